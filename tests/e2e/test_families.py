import csv
import io
from pathlib import Path

import numpy as np
import polars as pl

from app.predictions.schemas import CurvePrediction
from benchmarks.curves.trials import OF_GRADES, OF_TIMES
from benchmarks.families.settings import SETTINGS
from tests.e2e.trials import REQUEST, body_of, fit, predict, problem_of, summary_of, upload, values
from tests.support.command_line import rfit

FROZEN = Path(__file__).parents[1] / "engine" / "frozen"
COVARIATES = ["x1", "x2", "x3", "x4", "x5", "x6"]
RELEASED_COLUMNS = "id,ite,se,bias_allowance,ci_low,ci_high,outcome_control,outcome_treated,favours,warnings"


def table_of(name):
    trial = next(setting for setting in SETTINGS if setting.name == name).draw(0)
    return trial.patients(trial.x).with_columns(arm=trial.arm, **trial.columns)


def test_a_rate_is_fitted_alike_over_http_and_on_the_command_line(sqlite_service, tmp_path):
    client, trial = sqlite_service.client, table_of("count, with exposure; strong")
    model = fit(client, upload(client, trial), covariates=COVARIATES, exposure="years")
    assert (model["family"], model["outcome_kind"]) == ("count", "continuous")
    assert "per unit of 'years'" in model["scale"]
    rates = trial.group_by("arm").agg(pl.sum("y") / pl.sum("years")).sort("arm")["y"]
    np.testing.assert_allclose(
        summary_of(client, model)["unadjusted_effect"]["estimate"], rates[1] - rates[0]
    )
    patient = predict(client, model, trial[:1])[0]
    assert (
        patient["ratio_low"] < patient["outcome_treated"] / patient["outcome_control"] < patient["ratio_high"]
    )
    assert patient["nnt"] is None

    trial.write_csv(tmp_path / "trial.csv")
    settings = REQUEST | {"covariates": ",".join(COVARIATES), "exposure": "years"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    rfit(tmp_path, "fit", "trial.csv", "--out", "model.rfit", *flags, check=True)
    assert (tmp_path / "model.rfit").read_bytes() == client.get(f"/v1/models/{model['id']}/file").content


def test_a_scores_bounds_are_reported_or_given_and_its_csv_leaves_the_ratio_blank(sqlite_service):
    client, trial = sqlite_service.client, table_of("score, 1 to 5; strong")
    dataset = upload(client, trial)
    model = fit(client, dataset, covariates=COVARIATES)
    assert (model["family"], model["bounds"]) == ("score", [1, 5])
    assert fit(client, dataset, covariates=COVARIATES, bounds=[0, 6])["bounds"] == [0, 6]
    for bounds, field in (([2, 5], "outcome"), ([5, 1], "bounds")):
        request = REQUEST | {"dataset_id": dataset, "covariates": COVARIATES, "bounds": bounds}
        assert problem_of(client.post("/v1/models", json=request))["field"] == field

    text = client.post(
        f"/v1/models/{model['id']}/predict",
        json={"patients": trial[:1].to_dicts()},
        headers={"Accept": "text/csv"},
    ).text
    assert text.startswith(f"{RELEASED_COLUMNS},outcome_control_low,")
    (row,) = csv.DictReader(io.StringIO(text))
    assert 1 < float(row["outcome_control_low"]) < float(row["outcome_control_high"]) < 5
    assert row["ratio"] == row["nnt"] == ""


def test_a_format_1_model_of_a_risk_says_with_every_answer_to_fit_it_again(sqlite_service):
    client = sqlite_service.client
    model = body_of(client.post("/v1/models/import", content=(FROZEN / "binary-1.rfit").read_bytes()), 201)
    patient = {"x1": 0.5, "x2": 0.9, "x3": 0.5, "x4": 0.5, "x5": 0.5, "site": "A"}
    answer = body_of(client.post(f"/v1/models/{model['id']}/predict", json={"patients": [patient]}))
    for warnings in (model["warnings"], answer["warnings"]):
        assert sum("Fit it again" in warning for warning in warnings) == 1
    assert model["family"] is answer["predictions"][0]["ratio"] is None
    assert values(answer["predictions"], "ite")[0] > 0


def test_curves_and_levels_come_over_http_and_on_the_command_line(sqlite_service, tmp_path):
    client, trial = sqlite_service.client, OF_TIMES[-1].draw(0).table
    fields = {"covariates": COVARIATES, "event": "status", "competing": 2, "horizon": 3, "horizons": [1, 2]}
    model = fit(client, trial, **fields)
    curve = predict(client, model, trial[:1])[0]["curve"]
    assert [point["time"] for point in curve] == [1, 2, 3]
    assert curve[0].keys() == CurvePrediction.model_fields.keys()
    assert [arm["arm"] for arm in summary_of(client, model)["incidence"]] == [0, 1]

    trial.write_csv(tmp_path / "trial.csv")
    settings = REQUEST | fields | {"covariates": ",".join(COVARIATES), "horizons": "1,2"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    rfit(tmp_path, "fit", "trial.csv", "--out", "model.rfit", *flags, check=True)
    rfit(tmp_path, "predict", "model.rfit", "trial.csv", "--out", "said.csv", check=True)
    assert pl.read_csv(tmp_path / "said.csv")["time_1_competing_treated"][0] == curve[1]["competing_treated"]

    grades = OF_GRADES[3].draw(0).table  # of so many patients, JSON is written in another way
    answers = predict(client, fit(client, grades, covariates=COVARIATES), grades)
    assert [row["level"] for row in answers[0]["levels"]] == [1, 2, 3, 4, 5, 6, 7]
