import polars as pl

from benchmarks.accuracy.designs import COVARIATES, table_of
from tests.e2e.trials import REQUEST, body_of, fit, problem_of, upload
from tests.support.command_line import rfit

FIELDS = {"event": "event", "horizon": 1.2, "cluster": "clinic", "propensity": "chance", "weight": "w"}
ROW = pl.int_range(600)
TRIAL = table_of("time to event", 0).with_columns(clinic=ROW // 10, chance=0.5, w=1 + ROW % 3)


def test_all_designs_at_once_give_one_model_over_http_and_on_the_command_line(sqlite_service, tmp_path):
    client = sqlite_service.client
    model = fit(client, upload(client, TRIAL), covariates=COVARIATES, **FIELDS)
    assert (model["outcome_kind"], model["n_groups"]) == ("time_to_event", 60)
    assert "restricted mean survival time" in client.get(f"/v1/models/{model['id']}/report?wait=60").text
    effects = body_of(client.get(f"/v1/models/{model['id']}/effects"))["predictions"]
    assert all(0 <= patient["outcome_treated"] <= 1.2 for patient in effects)

    TRIAL.write_csv(tmp_path / "trial.csv")
    settings = REQUEST | FIELDS | {"covariates": ",".join(COVARIATES)}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    rfit(tmp_path, "fit", "trial.csv", "--out", "model.rfit", *flags, check=True)
    assert (tmp_path / "model.rfit").read_bytes() == client.get(f"/v1/models/{model['id']}/file").content


def test_a_horizon_beyond_follow_up_is_refused_before_anything_is_queued(sqlite_service):
    request = REQUEST | FIELDS | {"covariates": COVARIATES, "horizon": 9}
    response = sqlite_service.client.post(
        "/v1/models", json=request | {"dataset_id": upload(sqlite_service.client, TRIAL)}
    )
    problem = problem_of(response)
    assert problem["field"] == "horizon"
    assert "largest usable one is 1.5" in problem["detail"]
