"""Benefit against harm, over HTTP and on the command line."""

import json

import polars as pl

from app.predictions.schemas import NetBenefit, OtherPrediction
from benchmarks.net_benefit import COVARIATES, HARM, Setting
from tests.e2e.trials import (
    REQUEST,
    ask_to_predict,
    ask_to_validate,
    body_of,
    fit,
    problem_of,
    summary_of,
    upload,
)
from tests.support.command_line import rfit

TRIAL, SECOND = (Setting("both vary", 0.8).draw(seed)[0] for seed in (0, 1))
FIELDS = {"covariates": COVARIATES, "higher_is_better": True, "other_outcomes": [HARM]}


def test_net_benefit_is_the_same_by_json_by_file_and_on_the_command_line(sqlite_service, tmp_path):
    client = sqlite_service.client
    model = fit(client, TRIAL, **FIELDS)
    url, query = f"/v1/models/{model['id']}", {"preferences": '{"harm": 2}'}
    assert summary_of(client, model)["other_outcomes"][0]["preference_curve"]
    (said,) = body_of(ask_to_predict(client, model, TRIAL[:1], preferences={"harm": 2}, statement=True))[
        "predictions"
    ]
    assert (
        said["net_benefit"].keys() == NetBenefit.model_fields.keys() and "taken together" in said["statement"]
    )
    assert said["other_outcomes"][0].keys() == OtherPrediction.model_fields.keys() - {
        "arms",
        "curve",
        "levels",
        "study",
    }
    (plain,) = body_of(ask_to_predict(client, model, TRIAL[:1]))["predictions"]
    assert "net_benefit" not in plain and plain["other_outcomes"] == said["other_outcomes"]

    of_a_file = client.post(f"{url}/predict", params=query, files={"file": TRIAL.write_csv().encode()})
    assert body_of(of_a_file)["predictions"][0]["net_benefit"] == said["net_benefit"]
    assert (
        "net_benefit" in body_of(client.get(f"{url}/effects", params=query | {"limit": 1}))["predictions"][0]
    )
    for wrong in ("harm=2", '{"harm": -2}', '{"bleed": 2}'):
        assert problem_of(client.get(f"{url}/effects", params={"preferences": wrong}))["field"].startswith(
            "preferences"
        )
    negative = problem_of(ask_to_predict(client, model, TRIAL[:1], preferences={"harm": -2}))
    assert "needs no minus sign" in negative["detail"]

    TRIAL.write_csv(tmp_path / "trial.csv")
    settings = REQUEST | {"covariates": ",".join(COVARIATES), "other_outcomes": json.dumps(HARM)}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    for command in (
        ["fit", "trial.csv", "--out", "model.rfit", "--higher-is-better", *flags],
        ["predict", "model.rfit", "trial.csv", "--preferences", "harm=2", "--out", "said.csv"],
    ):
        rfit(tmp_path, *command, check=True)
    assert pl.read_csv(tmp_path / "said.csv")["net_benefit_ci_low"][0] == said["net_benefit"]["ci_low"]


def test_each_outcome_is_validated_and_deleting_the_dataset_forgets_each_ones_rows(sqlite_service):
    client = sqlite_service.client
    dataset = upload(client, TRIAL)
    model = fit(client, dataset, **FIELDS)
    summary_of(client, model)
    second = upload(client, SECOND)
    found = ask_to_validate(client, model, second).json()
    assert [other["name"] for other in found["other_outcomes"]] == ["harm"]

    assert model["other_descriptions"][0]["left_out"][0]["rows"]
    assert found["other_outcomes"][0]["trial"]["left_out"][0]["rows"]
    assert all(client.delete(f"/v1/datasets/{one}").is_success for one in (dataset, second))
    after = body_of(client.get(f"/v1/models/{model['id']}"))
    found = body_of(client.get(f"/v1/validations/{found['id']}"))
    others = [one["other_outcomes"][0]["trial"] for one in (summary_of(client, model), found)]
    assert [one["left_out"][0]["rows"] for one in (*after["other_descriptions"], *others)] == [[]] * 3


def test_a_second_trial_can_rename_an_outcome_over_http_and_on_the_command_line(sqlite_service, tmp_path):
    client, renamed = sqlite_service.client, {"name": "harm", "outcome": "bled"}
    model, second = fit(client, TRIAL, **FIELDS), SECOND.rename({"harm": "bled"})
    found = ask_to_validate(client, model, second, other_outcomes=[renamed]).json()
    (harm,) = found["other_outcomes"]
    assert any(warning.startswith("Outcome 'harm': ") for warning in found["warnings"])
    assert "not at hand" not in " ".join(harm["warnings"])

    (tmp_path / "model.rfit").write_bytes(client.get(f"/v1/models/{model['id']}/file").content)
    second.write_csv(tmp_path / "second.csv")
    command = ["validate", "model.rfit", "second.csv", "--other-outcomes", json.dumps(renamed)]
    said = rfit(tmp_path, *command, check=True).stdout
    assert json.loads(said)["other_outcomes"][0]["average_effect"] == harm["average_effect"]
