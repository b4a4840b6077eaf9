"""The simulated trial of examples/, put through a running service."""

from tests.support.process import REPO

TRIAL = REPO / "examples" / "trial.csv"
PATIENTS = [{"site": "north", "renin": 0.3, "sbp": 160}, {"site": "north", "renin": 3.0, "sbp": 160}]


def fit_example(client):
    """The id of a small model, once it is ready."""
    dataset = client.post("/v1/datasets", files={"file": (TRIAL.name, TRIAL.read_bytes())})
    assert dataset.status_code == 201, dataset.text
    request = {
        "dataset_id": dataset.json()["id"],
        "outcome": "sbp_drop",
        "treatment": "arm",
        "control": "placebo",
        "treated": "drug",
        "covariates": list(PATIENTS[0]),
        "n_trees": 100,
        "seed": 1,
    }
    model = client.post("/v1/models?wait=60", json=request)
    assert model.json().get("status") == "ready", model.text
    return model.json()["id"]


def predict_example(client, model_id):
    answer = client.post(f"/v1/models/{model_id}/predict", json={"patients": PATIENTS})
    assert answer.status_code == 200, answer.text
    return answer.json()["predictions"]


def assert_fits_and_predicts(client):
    low_renin, high_renin = predict_example(client, fit_example(client))
    assert low_renin["ite"] > high_renin["ite"] + 5  # The simulation's true gap is 10.8.
    assert low_renin["se"] > 0
