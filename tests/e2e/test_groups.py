"""Named subgroups, strata, pooled trials and `average`, over HTTP and on the command line."""

import json

import polars as pl
import pytest

from tests.e2e.trials import REQUEST, ask_to_predict, body_of, fit, problem_of, summary_of
from tests.engine.test_studies import COVARIATES, pooled
from tests.support.command_line import rfit

TRIAL = pooled(n=150).with_columns(sex=pl.col("id") % 2, arm=pl.col("arm").cast(int))
NAMED = ["sex", {"column": "x2", "cuts": [-1, 1]}]


def test_pooled_trials_give_the_same_by_json_by_file_and_on_the_command_line(sqlite_service, tmp_path):
    client, patients = sqlite_service.client, TRIAL[:20].drop("trial", "sex")
    model = fit(client, TRIAL, covariates=COVARIATES, study="trial", strata=["sex"], subgroups_by=NAMED)
    summary = summary_of(client, model)
    assert [one["study"] for one in summary["studies"]] == ["north", "south", "west"]
    assert [len(one["groups"]) for one in summary["named_subgroups"]] == [2, 3]

    assert len(body_of(client.get(f"/v1/models/{model['id']}/inputs"))["x-model"]["studies"]) == 3
    anywhere = body_of(ask_to_predict(client, model, patients[:1]))
    assert "mean baseline of the 3 trials" in anywhere["baseline"] and "average" not in anywhere
    quick = body_of(ask_to_predict(client, model, patients[:1], study="south"))
    south = body_of(ask_to_predict(client, model, patients, study="south", average=True))
    assert "'south'" in south["baseline"] and quick["predictions"][0] == south["predictions"][0]
    assert south["predictions"][0]["outcome_control"] > anywhere["predictions"][0]["outcome_control"] + 2
    assert south["average"]["estimate"] == pytest.approx(pl.DataFrame(south["predictions"])["ite"].mean())
    assert problem_of(ask_to_predict(client, model, patients, study="east"))["field"] == "study"

    as_csv = client.post(
        f"/v1/models/{model['id']}/predict",
        params={"average": True},
        files={"file": patients.with_columns(trial=pl.lit("south")).write_csv().encode()},
        headers={"Accept": "text/csv"},
    )
    assert float(as_csv.headers["RFIT-average-ci-low"]) == south["average"]["ci_low"]
    assert pl.read_csv(as_csv.content)["study"].to_list() == ["south"] * 20

    TRIAL.write_csv(tmp_path / "trial.csv")
    patients.write_csv(tmp_path / "new.csv")
    settings = REQUEST | {"covariates": ",".join(COVARIATES), "study": "trial", "strata": "sex"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    for command in (
        [
            "fit",
            "trial.csv",
            *flags,
            "--subgroups-by",
            "sex",
            "--subgroups-by",
            "x2=-1,1",
            "--out",
            "model.rfit",
        ],
        ["summary", "model.rfit", "--out", "summary.json"],
        ["predict", "model.rfit", "new.csv", "--study", "south", "--average", "--out", "south.json"],
    ):
        done = rfit(tmp_path, *command, text=True, check=True)
    assert "Average effect: " in done.stderr
    assert json.loads((tmp_path / "south.json").read_text())["average"] == south["average"]
    assert (
        json.loads((tmp_path / "summary.json").read_text())["named_subgroups"] == summary["named_subgroups"]
    )
