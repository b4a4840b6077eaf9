"""The summary, the report, and what the evidence adds to predictions."""

import html

import numpy as np
import polars as pl
import pytest

from rfit_engine import Model, TrialSpec, read_trial, summarise
from tests.e2e.trials import (
    COVARIATES,
    ask_for_fit,
    ask_to_predict,
    body_of,
    fit,
    patients,
    predict,
    problem_of,
    summary_of,
    the_trial,
    with_cells,
)

ROUTES = ("summary", "report")
AS_CSV = {"Accept": "text/csv"}


def get(client, model, route, **params):
    return client.get(f"/v1/models/{model['id']}/{route}", params=params)


def imported(client, content):
    return body_of(client.post("/v1/models/import", content=content), 201)


def test_the_summary_is_the_librarys_and_travels_with_the_file(client, model):
    served, file = summary_of(client, model), get(client, model, "file").content
    loaded = Model.from_bytes(file)
    spec = TrialSpec(outcome="y", treatment="arm", covariates=COVARIATES, id_column="id")
    expected = summarise(loaded, read_trial(the_trial(), spec))
    assert served == expected.model_dump(mode="json") | {"model_id": model["id"]}
    assert served["heterogeneity"]["detected"] and served["importance"][0]["covariate"] == "x2"
    assert loaded.summary == expected
    copy = imported(client, file)
    assert body_of(get(client, copy, "summary")) == served | {"model_id": copy["id"]}


def test_the_report_is_a_page_with_the_verdict(client, model):
    report = get(client, model, "report")
    assert (report.status_code, report.headers["content-type"]) == (200, "text/html; charset=utf-8")
    assert summary_of(client, model)["verdict"][0] in html.unescape(report.text)


def test_a_model_imported_without_a_summary_says_so_and_predicts(client, model):
    whole = Model.from_bytes(get(client, model, "file").content)
    copy = imported(client, whole.with_summary(None).to_bytes())
    for route in ROUTES:
        assert "imported" in problem_of(get(client, copy, route, wait=60), 409)["detail"]
    assert body_of(ask_to_predict(client, copy, patients(1)))["heterogeneity_p_value"] is None
    problem_of(ask_to_predict(client, copy, patients(1), similar=1), 409)


def test_both_routes_answer_202_while_the_fit_runs_and_409_once_it_is_cancelled(client):
    model = body_of(ask_for_fit(client, the_trial(5000), n_trees=50_000), 202)
    early = [get(client, model, route, wait=0.05) for route in ROUTES]
    client.post(f"/v1/models/{model['id']}/cancel")
    for route, response in zip(ROUTES, early, strict=True):
        assert body_of(response, 202)["model_id"] == model["id"] and int(response.headers["retry-after"]) > 0
        assert "cancelled" in problem_of(get(client, model, route, wait=60), 409)["detail"]


def test_without_evidence_of_differences_every_answer_says_so_once(client, model):
    noise = np.random.default_rng(3).normal(size=400)
    flat = fit(client, the_trial().with_columns(y=pl.col("arm") + pl.Series(noise)))
    predict(client, flat, patients(1))  # cached, as a rule before the evidence is there
    p_value = summary_of(client, flat)["heterogeneity"]["p_value"]
    copy = imported(client, get(client, flat, "file").content)
    answers = [ask_to_predict(client, one, patients(1)) for one in (flat, copy)]
    for answer in map(body_of, [*answers, get(client, flat, "effects", limit=1)]):
        assert answer["heterogeneity_p_value"] == p_value > 0.05
        assert sum("no evidence" in warning for warning in answer["warnings"]) == 1
        assert answer["warnings"] == body_of(client.get(f"/v1/models/{flat['id']}"))["warnings"]
    real = body_of(ask_to_predict(client, model, patients(1)))
    assert real["heterogeneity_p_value"] < 0.05 and "no evidence" not in str(real["warnings"])


def test_a_deleted_dataset_takes_row_numbers_and_similar_patients_and_leaves_the_summary(service):
    client = service.client
    model = fit(client, with_cells(the_trial(), "y", [3], None))
    before = summary_of(client, model)
    assert len(predict(client, model, patients(1), similar=2)[0]["similar_patients"]) == 2
    assert client.delete(f"/v1/datasets/{model['dataset_id']}").status_code == 204
    assert before["trial"]["left_out"][0]["rows"] == [4]
    before["trial"]["left_out"][0]["rows"] = []
    assert summary_of(client, model) == before
    problem_of(ask_to_predict(client, model, patients(1), similar=2), 410)


def test_an_explanation_adds_up_and_similar_patients_are_the_trials(client, model):
    new, trial = patients(2).with_columns(x2=pl.Series([0.1, 0.9])), the_trial()
    detailed = predict(client, model, new, explain=True, similar=5)
    path = f"/v1/models/{model['id']}/predict?explain=true&similar=5"
    assert body_of(client.post(path, content=new.write_csv()))["predictions"] == detailed
    for one, plain, benefits in zip(detailed, predict(client, model, new), (False, True), strict=True):
        explanation, similar = one.pop("explanation"), one.pop("similar_patients")
        assert one == plain and (one["favours"] == "treated") == benefits
        assert explanation["parts"][0]["covariate"] == "x2"
        total = explanation["average"] + sum(part["value"] for part in explanation["parts"])
        assert total == pytest.approx(one["ite"], abs=1e-5)
        rows = trial[[patient["row"] - 1 for patient in similar]]
        assert [(p["id"], p["outcome"]) for p in similar] == rows.select("id", "y").rows()
        assert (rows["x2"] > 0.5).to_list() == [benefits] * 5


@pytest.mark.parametrize(("field", "value"), [("explain", True), ("similar", 1)])
def test_details_are_refused_for_a_crowd_and_as_csv(client, model, field, value):
    assert problem_of(ask_to_predict(client, model, patients(101), **{field: value}))["field"] == field
    request = {"patients": patients(1).to_dicts(), field: value}
    as_csv = client.post(f"/v1/models/{model['id']}/predict", json=request, headers=AS_CSV)
    assert problem_of(as_csv)["field"] == field
    assert predict(client, model, [], **{field: value}) == []
