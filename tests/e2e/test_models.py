from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from tests.e2e.trials import (
    REQUEST,
    ask_for_fit,
    ask_to_predict,
    body_of,
    fit,
    patients,
    predict,
    problem_of,
    the_trial,
    upload,
    with_cells,
)
from tests.support.process import wait_until

MANY_BATCHES = {"n_trees": 50_000, "max_depth": 1}


@pytest.fixture
def long_fit(service):
    """A fit that has finished a few batches and has many to go."""
    location = ask_for_fit(service.client, the_trial(20_000), **MANY_BATCHES).headers["location"]
    wait_until(lambda: len(files_of(service, location.rpartition("/")[2])) >= 3, "a few finished steps")
    yield body_of(service.client.get(location))
    service.client.delete(location)


def files_of(service, model_id):
    return list((service.folder / "files").rglob(f"{model_id}*"))


def test_a_model_shows_its_request_with_the_defaults_filled_in(service):
    response = ask_for_fit(service.client, the_trial(), wait=60, name="First")
    model = body_of(response, 202)
    assert model.items() >= (REQUEST | {"name": "First", "control": 0, "treated": 1}).items()
    assert (model["status"], model["progress"], model["error"], model["n_patients"]) == (
        "ready",
        1,
        None,
        400,
    )
    assert model["mtry"] >= 1 and "spec" not in model
    assert body_of(service.client.get(response.headers["location"])) == model
    assert body_of(service.client.get("/v1/models"))["items"][0] == model
    assert wait_until(lambda: len(files_of(service, model["id"])) == 1, "the steps' files to go")


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"ntrees": 10}, "ntrees", "Did you mean 'n_trees'?"),
        ({"n_trees": 0}, "n_trees", "from 2 to 100,000"),
        ({"outcome": "yy"}, "outcome", "yy"),
        ({"covariates": ["x1", "x9"]}, "covariates", "x9"),
        ({"covariates": None}, "covariates", "a list of 1 or more"),
        ({"mtry": 6}, "mtry", "5"),
    ],
)
def test_a_bad_request_names_its_field(client, model, change, field, words):
    problem = problem_of(ask_for_fit(client, model["dataset_id"], **change))
    assert problem["field"] == field and words in problem["detail"]


@pytest.mark.parametrize("unknown", ["0" * 24, "a%00b"])
def test_an_unknown_id_is_not_found(service, unknown):
    assert problem_of(service.client.get(f"/v1/models/{unknown}"), 404)["field"] == "model_id"
    assert problem_of(ask_for_fit(service.client, unknown), 404)["field"] == "dataset_id"


@pytest.mark.parametrize("collection", ["datasets", "models"])
def test_one_idempotency_key_creates_one_thing(service, collection):
    body = {"rows": [{"a": 1}]}
    if collection == "models":
        body = REQUEST | {"dataset_id": upload(service.client, the_trial()), "seed": None}
    headers = {"Idempotency-Key": str(uuid4())}

    def send(body):
        return service.client.post(f"/v1/{collection}", json=body, headers=headers)

    with ThreadPoolExecutor(6) as threads:
        assert len({response.json()["id"] for response in threads.map(send, [body] * 6)}) == 1
    assert problem_of(send(body | {"name": "Another"}))["field"] == "Idempotency-Key"


def test_a_running_fit_shows_progress_and_holds_its_dataset(service, long_fit):
    assert long_fit["status"] == "running" and 0 < long_fit["progress"] < 1
    problem_of(ask_to_predict(service.client, long_fit, patients(1)), 409)
    problem_of(service.client.delete(f"/v1/datasets/{long_fit['dataset_id']}"), 409)


def test_a_small_fit_overtakes_a_long_one(service, long_fit):
    fit(service.client, the_trial())
    still = body_of(service.client.get(f"/v1/models/{long_fit['id']}", params={"wait": 0.1}))
    assert still["status"] == "running"


def test_a_cancelled_fit_stops_and_leaves_no_files(service, long_fit):
    assert body_of(service.client.post(f"/v1/models/{long_fit['id']}/cancel"))["status"] == "cancelled"
    assert wait_until(lambda: not files_of(service, long_fit["id"]), "the files to go")
    assert "cancelled" in problem_of(ask_to_predict(service.client, long_fit, patients(1)), 409)["detail"]


def test_cancelling_leaves_a_finished_model_as_it_is(client, model):
    assert body_of(client.post(f"/v1/models/{model['id']}/cancel")) == model


def test_a_deleted_model_is_gone_from_storage_and_cache(service):
    model = fit(service.client, the_trial())
    predict(service.client, model, patients(1))
    assert service.client.delete(f"/v1/models/{model['id']}").status_code == 204
    problem_of(ask_to_predict(service.client, model, patients(1)), 404)
    assert files_of(service, model["id"]) == []


def test_a_model_outlives_its_dataset(service):
    model = fit(service.client, the_trial())
    assert service.client.delete(f"/v1/datasets/{model['dataset_id']}").status_code == 204
    assert len(predict(service.client, model, patients(2))) == 2
    problem_of(service.client.get(f"/v1/models/{model['id']}/effects"), 410)


def test_patient_values_stay_out_of_the_logs(service):
    trial = with_cells(the_trial().cast({"y": str}), "y", [3], "Confidential")
    assert "Confidential" in problem_of(ask_for_fit(service.client, trial))["detail"]
    model = fit(service.client, the_trial())
    response = ask_to_predict(service.client, model, [patients(1).to_dicts()[0] | {"x1": "Confidential"}])
    assert wait_until(lambda: response.headers["x-request-id"] in service.log_text(), "the log line")
    assert "Confidential" not in service.log_text()
