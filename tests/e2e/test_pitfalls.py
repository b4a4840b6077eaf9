"""What went wrong for users of similar tools, as a client would meet it."""

from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import polars as pl
import psutil
import pytest

from tests.e2e.trials import (
    COVARIATES,
    ask_for_fit,
    ask_to_predict,
    body_of,
    fit,
    patients,
    predict,
    problem_of,
    the_trial,
    upload,
    values,
    with_cells,
    with_evidence,
)

NEW = patients(20)


def test_few_trees_give_positive_standard_errors_and_a_warning(client):
    model = fit(client, the_trial(), n_trees=50)
    se = values(predict(client, model, patients(1000)), "se")
    assert np.isfinite(se).all() and (se > 0).all()
    assert any("trees" in warning for warning in model["warnings"])


@pytest.mark.parametrize("n", [20, 21, 5000])
def test_a_patient_gets_the_same_numbers_alone_and_among_others(client, model, n):
    batch = patients(n)
    assert predict(client, model, batch)[-1:] == predict(client, model, batch.tail(1))


def test_no_patients_give_no_predictions(client, model):
    assert predict(client, model, []) == []


def test_100_000_patients_need_less_memory_than_one_number_a_patient_and_tree(sqlite_service, client):
    n_patients, n_trees = 100_000, 1000
    url = f"/v1/models/{fit(client, the_trial(), n_trees=n_trees, max_depth=1)['id']}/predict"
    api = psutil.Process(sqlite_service.api.pid)
    idle = peak = api.memory_info().rss
    with ThreadPoolExecutor() as threads:
        request = threads.submit(client.post, url, content=patients(n_patients).write_csv())
        while wait([request], timeout=0.01).not_done:
            peak = max(peak, api.memory_info().rss)
    assert len(body_of(request.result())["predictions"]) == n_patients
    assert peak - idle < n_patients * n_trees * np.float32().nbytes


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_effects_and_standard_errors_scale_with_the_outcome(client, model, factor):
    scaled = predict(client, fit(client, the_trial().with_columns(pl.col("y") * factor)), NEW)
    plain = predict(client, model, NEW)
    for name in ("ite", "se"):
        np.testing.assert_allclose(values(scaled, name) / factor, values(plain, name), rtol=1e-4, atol=1e-5)


def test_a_constant_outcome_is_refused(client):
    assert problem_of(ask_for_fit(client, the_trial().with_columns(y=3.0)))["column"] == "y"


def test_the_seed_that_was_drawn_is_reported_and_gives_the_model_again(client):
    drawn, other = (fit(client, the_trial(), seed=None) for _ in range(2))
    again = fit(client, the_trial(), seed=drawn["seed"])
    assert predict(client, again, NEW) == predict(client, drawn, NEW) != predict(client, other, NEW)


def test_the_order_of_a_patients_fields_does_not_matter(client, model):
    assert predict(client, model, NEW.select(COVARIATES[::-1])) == predict(client, model, NEW)


def test_a_misspelt_covariate_is_named_with_the_likely_one(client, model):
    detail = problem_of(ask_to_predict(client, model, NEW.rename({"x2": "xx2"})))["detail"]
    assert "xx2" in detail and "x2" in detail.replace("xx2", "")


def test_a_lone_level_is_itself_and_an_unseen_one_is_named(client):
    trial = the_trial().with_columns(site=pl.Series(list("ABC" * 134)[:400]))
    trial = trial.with_columns(y=pl.col("y") + 5 * pl.col("arm") * (pl.col("site") == "C"))
    model = fit(client, trial, covariates=["x1", "site"])
    a, _, c, d = predict(client, model, [{"x1": 0.5, "site": site} for site in "ABCD"])
    assert predict(client, model, [{"x1": 0.5, "site": "C"}]) == [c]
    assert c["ite"] > a["ite"] + 2 and c["warnings"] == []
    assert np.isfinite(d["ite"]) and "D" in d["warnings"][0] and "site" in d["warnings"][0]


def test_blank_outcomes_and_arms_are_counted_and_blank_covariates_used(client):
    trial = with_cells(with_cells(the_trial(), "y", [0, 1, 2], None), "arm", [10, 11], None)
    model = fit(client, with_cells(trial, "x1", list(range(20, 40)), None))
    assert (model["n_patients"], model["n_left_out"]) == (395, 5)
    assert sorted(group["rows"] for group in model["left_out"]) == [[1, 2, 3], [11, 12]]


@pytest.mark.parametrize("column", ["y", "x3"])
def test_infinity_is_refused_with_its_place(client, column):
    problem = problem_of(ask_for_fit(client, with_cells(the_trial(), column, [6], float("inf"))))
    assert (problem["column"], problem["row"]) == (column, 7)


@pytest.mark.parametrize(("first", "second"), [("Placebo", "Drug"), (1, 2)])
def test_unclear_arms_must_be_named_and_swapping_them_flips_the_sign(client, first, second):
    dataset = upload(client, the_trial().with_columns(arm=pl.Series([first, second] * 200)))
    assert "control" in problem_of(ask_for_fit(client, dataset))["detail"]
    one_way = predict(client, fit(client, dataset, control=first, treated=second), NEW)
    other_way = predict(client, fit(client, dataset, control=second, treated=first), NEW)
    assert values(one_way, "ite").mean() > 0.3
    np.testing.assert_allclose(values(other_way, "ite"), -values(one_way, "ite"), atol=1e-5)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("n_trees", 300),
        ("seed", 2),
        ("splitter", "greedy"),
        ("mtry", 3),
        ("min_split", 80),
        ("min_arm", 15),
        ("max_depth", 2),
        ("sigmoid_scale", 2),
        ("n_groups", 40),
        ("resample", "patients"),
        ("variance", "exact"),
    ],
)
def test_each_option_reaches_the_model(client, model, option, value):
    changed = fit(client, model["dataset_id"], id_column="id", **{option: value})
    assert changed[option] == value
    assert predict(client, changed, NEW) != predict(client, model, NEW)


@pytest.mark.parametrize("n_treated", [0, 4])
def test_too_few_in_an_arm_are_refused_before_anything_is_queued(client, n_treated):
    trial = the_trial(200).with_columns(arm=(pl.int_range(200) < n_treated).cast(int))
    before = body_of(client.get("/v1/models"))["total"]
    assert problem_of(ask_for_fit(client, trial))["column"] == "arm"
    assert body_of(client.get("/v1/models"))["total"] == before


@pytest.mark.parametrize(
    ("trial", "options"),
    [
        (the_trial(30), {"min_split": 31}),
        (the_trial(30).with_columns(**dict.fromkeys(COVARIATES, 1.0)), {}),
        (the_trial().with_columns(**dict.fromkeys(COVARIATES, 1.0)), {}),
    ],
)
def test_a_trial_that_cannot_be_split_says_so_and_answers(client, trial, options):
    model = with_evidence(client, fit(client, trial, **options))
    answer = body_of(ask_to_predict(client, model, NEW))
    assert answer["heterogeneity_p_value"] > 0.05
    assert any("split" in warning for warning in model["warnings"])
    assert answer["warnings"] == model["warnings"]
    assert np.isfinite(values(answer["predictions"], "ite")).all()
    assert (values(answer["predictions"], "se") > 0).all()


def test_risks_of_a_rare_event_stay_between_0_and_1(client):
    trial = the_trial().with_columns(y=(pl.int_range(400) % 51 == 0).cast(int))
    answer = body_of(ask_to_predict(client, fit(client, trial), patients(500)))
    risks = np.array([values(answer["predictions"], f"outcome_{arm}") for arm in ("control", "treated")])
    assert risks.min() >= 0 and risks.max() <= 1
    assert "risk" in answer["scale"].lower()


def test_the_trials_own_rows_get_another_kind_of_estimate_out_of_bag(client, model):
    as_new = body_of(ask_to_predict(client, model, the_trial()))
    out_of_bag = body_of(client.get(f"/v1/models/{model['id']}/effects"))
    assert as_new["estimate_kind"] != out_of_bag["estimate_kind"]
    assert values(out_of_bag["predictions"], "id").tolist() == list(range(1, 401))
    assert (values(as_new["predictions"], "ite") != values(out_of_bag["predictions"], "ite")).all()
