from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.e2e.trials import ask_to_predict, body_of, fit, patients, problem_of, summary_of


def point(client, alias, model):
    return client.put(f"/v1/aliases/{alias}", json={"model_id": model["id"]})


def answer(client, name):
    return body_of(ask_to_predict(client, {"id": name}, patients(1)))


def test_while_an_alias_moves_each_answer_is_wholly_that_of_the_model_it_names(ours, model):
    models = [model, fit(ours.analyst, model["dataset_id"], n_trees=20, seed=2)]
    summary_of(ours.analyst, models[1])  # whose arrival changes the answers
    expected = [answer(ours.predict, m["id"]) for m in models]

    def move_and_ask(turn):
        assert body_of(point(ours.analyst, "moving", models[turn % 2]))["warnings"] == []
        return answer(ours.predict, "moving")

    with ThreadPoolExecutor(4) as pool:
        assert all(given in expected for given in pool.map(move_and_ask, range(24)))
    assert [move_and_ask(turn) for turn in range(2)] == expected


def test_moving_to_a_model_of_the_opposite_contrast_warns(ours, model):
    flipped = fit(ours.analyst, model["dataset_id"], n_trees=20, control=1, treated=0)
    assert body_of(point(ours.analyst, "v1.0", model))["previous_model_id"] is None
    moved = body_of(point(ours.analyst, "v1.0", flipped))
    assert moved["previous_model_id"] == model["id"]
    assert "`contrast`" in moved["warnings"][0]
    assert body_of(ours.analyst.get("/v1/models/v1.0"))["aliases"] == ["v1.0"]


def test_moving_to_a_model_that_recommends_no_arm_warns(ours, model):
    stated, assumed = (
        fit(ours.analyst, model["dataset_id"], n_trees=20, higher_is_better=told) for told in (True, None)
    )
    point(ours.analyst, "direction", stated)
    (warning,) = body_of(point(ours.analyst, "direction", assumed))["warnings"]
    assert "`direction`, from 'stated' to 'not stated'" in warning


def test_projects_share_no_alias_and_one_goes_with_its_model(ours, theirs, model):
    file = ours.analyst.get("/v1/models/ours/file").content
    copy = body_of(theirs.analyst.post("/v1/models/import", content=file), 201)
    body_of(point(theirs.analyst, "ours", copy))
    assert [answer(p.predict, "ours")["model_id"] for p in (ours, theirs)] == [model["id"], copy["id"]]
    assert theirs.analyst.delete("/v1/models/ours").status_code == 204
    problem_of(theirs.analyst.get("/v1/aliases/ours"), 404)
    assert answer(ours.predict, "ours")["model_id"] == model["id"]


def test_deleting_an_alias_keeps_the_model(ours, model):
    body_of(point(ours.analyst, "brief", model))
    assert ours.analyst.delete("/v1/aliases/brief").status_code == 204
    problem_of(ours.analyst.get("/v1/models/brief"), 404)
    body_of(ours.analyst.get(f"/v1/models/{model['id']}"))


@pytest.mark.parametrize("name", ["0" * 24, "import", "a b", "a%00", "a%0A", "x" * 65])
def test_a_name_that_could_mislead_is_refused(ours, model, name):
    assert problem_of(point(ours.analyst, name, model))["field"] == "alias"
