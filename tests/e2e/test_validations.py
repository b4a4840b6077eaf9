import json
import sys

import pytest

from tests.e2e.test_stored_trials import upload_file
from tests.e2e.trials import (
    ask_to_validate,
    body_of,
    fit,
    predict,
    problem_of,
    summary_of,
    the_trial,
    upload,
    with_cells,
)
from tests.running.test_worked_example import NO_PROXY, block
from tests.support.checkout import run
from tests.support.command_line import rfit

SECOND = the_trial(600, seed=5).with_columns(id=the_trial(600)["id"] + 1000).rename({"y": "score"})


def test_a_validation_is_stored_listed_and_audited_and_outlives_its_dataset_but_not_its_model(service):
    client = service.client
    model, dataset = (
        fit(client, the_trial(), id_column="id", n_trees=50),
        upload(client, with_cells(SECOND, "score", [4], None)),
    )
    answer = ask_to_validate(client, model, dataset, outcome="score")
    found, route = body_of(answer, 202), answer.headers["location"]
    assert (found["status"], found["verdict"], found["trial"]["left_out"][0]["rows"]) == (
        "ready",
        "holds",
        [5],
    )
    assert (
        body_of(client.get(f"/v1/models/{model['id']}/validations"))["items"]
        == [found]
        == [body_of(client.get(route))]
    )
    (event,) = body_of(client.get("/v1/audit", params={"action": "validate", "model_id": model["id"]}))[
        "items"
    ]
    assert (event["dataset_id"], event["n_patients"]) == (dataset, 599)
    assert "own patients" in problem_of(ask_to_validate(client, model, the_trial().reverse()))["detail"]
    assert summary_of(client, model)["verdict"]

    assert client.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert body_of(client.get(route))["trial"]["left_out"][0]["rows"] == []
    assert "The model holds" in client.get(f"{route}/report").text
    assert client.delete(f"/v1/models/{model['id']}").status_code == 204
    problem_of(client.get(route), 404)


def test_an_imported_model_and_the_command_line_give_the_same_result(client, model, tmp_path):
    content = client.get(f"/v1/models/{model['id']}/file").content
    imported = body_of(client.post("/v1/models/import", content=content), 201)
    frame = SECOND.rename({"x2": "z"})
    served = body_of(ask_to_validate(client, imported, frame, outcome="score", covariates={"x2": "z"}), 202)
    assert "could not be looked for" in served["warnings"][0]
    (tmp_path / "model").write_bytes(content)
    words = ["validate", "model", "-", "--outcome", "score", "--covariates", "x2=z", "--report", "page.html"]
    done = rfit(tmp_path, *words, input=frame.write_csv().encode())
    assert done.returncode == 0, done.stderr
    local = json.loads(done.stdout)
    assert local == {name: served[name] for name in local}
    assert "The model holds" in (tmp_path / "page.html").read_text()


def test_a_threshold_is_taken_with_the_patients(client, model):
    helped = the_trial().filter(x2=the_trial()["x2"].max())
    assert [predict(client, model, helped, threshold=d)[0]["favours"] for d in (0, 2, 9)] == [
        "treated",
        "unclear",
        "control",
    ]


def test_gustos_published_odds_ratio_and_benefit_by_risk(client, real_data):
    dataset = upload_file(client, real_data / "gusto.rda")
    request = {
        "outcome": "day30",
        "treatment": "tx",
        "control": "SK",
        "treated": "tPA",
        "higher_is_better": False,
    }
    request |= {"covariates": ["age", "Killip", "sysbp", "pulse", "pmi", "miloc"], "n_trees": 20}
    summary = summary_of(client, fit(client, dataset, **request))
    ratio = summary["relative_effect"]
    assert [ratio[name] for name in ("estimate", "ci_low", "ci_high")] == pytest.approx(
        [0.81, 0.73, 0.90], abs=0.015
    )
    for group, benefit in zip(summary["risk_groups"], (0.002, 0.006, 0.010, 0.026), strict=True):
        assert abs(group["effect"]["estimate"] + benefit) < group["effect"]["se"]


def test_the_worked_validation_finds_what_the_text_says(sqlite_service, real_data):
    printed = run(
        [sys.executable, "-c", block("validation.md", "python", sqlite_service.url)], real_data, NO_PROXY
    )
    for finding in ("this trial is too small to say", "trial it was 1.4", "c-statistic under SK: 0.81"):
        assert finding in printed
