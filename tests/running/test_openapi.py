"""Schemathesis against a real server. To search further, set FUZZ_SEED and FUZZ_EXAMPLES."""

import json
import os
from pathlib import Path

from app.swagger.examples import (
    CDS_CALL,
    CDS_FEEDBACK,
    CDS_SERVICE,
    FIT,
    RENAMING,
    VALIDATION,
    new_patients,
    uploads,
)
from tests.e2e.trials import body_of, fit, summary_of
from tests.support.checkout import run
from tests.support.metrics import scrape
from tests.support.process import BIN, RFIT
from tests.support.stack import Stack

OPTIONS = [
    *("--seed", os.environ.get("FUZZ_SEED", "1")),
    *("--max-examples", os.environ.get("FUZZ_EXAMPLES", "10")),
    # No schema can say which columns a trial has, so a request that fits it may still be a 422.
    *("--exclude-checks", "positive_data_acceptance"),
    *("--suppress-health-check", "all"),  # they go by the clock
    *("--request-timeout", "90"),
    "--no-shrink",
    "--continue-on-failure",
]
SETTINGS = {"RFIT_MAX_TREES": "100"}
SMALL_FIT = FIT | {"n_trees": 20}


def create_resources(client, alias):
    dataset_id = body_of(client.post("/v1/datasets", content=uploads()["text/csv"]), 201)["id"]
    model_id = summary_of(client, fit(client, dataset_id, **SMALL_FIT | {"dataset_id": dataset_id}))[
        "model_id"
    ]
    validation = client.post(
        f"/v1/models/{model_id}/validations?wait=60", json=VALIDATION | {"dataset_id": dataset_id}
    )
    return {
        "dataset_id": dataset_id,
        "model_id": model_id,
        "alias": alias,
        "service_id": alias,
        "validation_id": validation.json()["id"],
    }


def write_real_ids(client, folder):
    kept, spare = create_resources(client, "kept"), create_resources(client, "spare")
    definition = CDS_SERVICE | {"model": kept["model_id"]}
    for ids in (kept, spare):
        body_of(client.put(f"/v1/cds-services/{ids['service_id']}", json=definition))
        body_of(client.put(f"/v1/aliases/{ids['alias']}", json={"model_id": kept["model_id"]}))
    # Deleting the spare model would take its own with it.
    again = client.post(
        f"/v1/models/{kept['model_id']}/validations?wait=60",
        json=VALIDATION | {"dataset_id": kept["dataset_id"]},
    )
    spare["validation_id"] = again.json()["id"]
    second = body_of(client.post("/v1/datasets", content=uploads()["text/csv"]), 201)["id"]
    bodies = {
        "fit_a_model": SMALL_FIT | {"dataset_id": kept["dataset_id"]},
        "join_two_datasets": {"left": kept["dataset_id"], "right": kept["dataset_id"], "on": "id"},
        "stack_datasets": {"datasets": {"first": kept["dataset_id"], "second": second}},
        "validate_a_model": VALIDATION | {"dataset_id": kept["dataset_id"]},
        "predict_for_new_patients": new_patients()["application/json"],
        "define_a_cds_service": definition,
        "call_a_cds_service": CDS_CALL,
        "give_feedback_on_cards": CDS_FEEDBACK,
        "rename_a_model": RENAMING,
        "set_an_alias": {"model_id": kept["model_id"]},
    }
    (folder / "real.json").write_text(json.dumps({"kept": kept, "spare": spare, "bodies": bodies}))
    (folder / "model.rfit").write_bytes(client.get(f"/v1/models/{kept['model_id']}/file").content)


def successes(before, after):
    """The method and route of what was answered with a 2xx between two scrapes."""
    return {
        key[1:3]
        for key, count in after.items()
        if key[0] == "rfit_http_requests_total" and key[3].startswith("2") and count > before.get(key, 0)
    }


def test_no_request_gets_a_500_or_an_answer_that_the_document_does_not_describe(postgres, tmp_path):
    # PostgreSQL, since it refuses text and numbers that SQLite takes.
    with Stack(tmp_path, postgres.new_database(), SETTINGS) as stack:
        client = stack.start(concurrency=1).client
        key = run([RFIT, "keys", "create", "--role", "admin"], tmp_path, stack.env).strip()
        client.headers["Authorization"] = f"Bearer {key}"
        write_real_ids(client, tmp_path)
        before = scrape(client)

        env = {"SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("real_ids.py")), "no_proxy": "127.0.0.1"}
        target = [f"{stack.url}/openapi.json", "--header", f"Authorization: Bearer {key}"]
        print(run([BIN / "schemathesis", "run", *target, *OPTIONS], tmp_path, env))

        after, paths = scrape(client), client.get("/openapi.json").json()["paths"]
    operations = {(method.upper(), path) for path in paths for method in paths[path]}
    assert operations - successes(before, after) == set(), "These need real ids or bodies."
    assert "request_failed" not in stack.log_text()
    assert after["rfit_models", "failed"] == 0
