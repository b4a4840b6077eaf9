"""Freeze this version's data folder, model file, answers and names: python -m tests.running.frozen.freeze

It replaces the folder of the version in pyproject.toml. Those of released versions are a record: raise the
version first. The trial is simulated, and the key opens nothing but this folder.
"""

import json
import shutil
import tarfile
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.e2e.trials import ask_to_validate, body_of, fit, summary_of
from tests.running.surface import surface
from tests.support.checkout import run
from tests.support.example import TRIAL
from tests.support.process import RFIT
from tests.support.serve import Serve

N_PATIENTS = 300
ALIAS = "current"
FIT = {
    "outcome": "sbp_drop",
    "treatment": "arm",
    "control": "placebo",
    "treated": "drug",
    "covariates": ["site", "bmi", "renin", "sbp"],
    "id_column": "id",
    "n_trees": 40,
}
PATIENTS = [
    {"id": "low renin", "site": "north", "bmi": 31.0, "renin": 0.3, "sbp": 165},
    {"id": "high renin", "site": "south", "bmi": 24.5, "renin": 3.0, "sbp": 150},
    {"id": "a gap", "site": "east", "bmi": None, "renin": 0.9, "sbp": 158},
    {"id": "a new site", "site": "abroad", "bmi": 28.0, "renin": 0.6, "sbp": 172},
]
CDS_SERVICE = "/v1/cds-services/pressure"
SOURCES = {
    "site": {"codes": ["urn:example|site"], "levels": {"urn:example|north": "north"}, "optional": True},
    "bmi": {"codes": ["http://loinc.org|39156-5"], "unit": "kg/m2"},
    "renin": {"codes": ["http://loinc.org|2915-7"], "unit": "ng/mL/h"},
    "sbp": {"codes": ["http://loinc.org|8480-6"], "unit": "mm[Hg]", "conversions": {"kPa": 7.5}},
}
DEFINITION = {
    "model": ALIAS,
    "hook": "patient-view",
    "title": "Expected fall in blood pressure",
    "applies_to": {"min_age": 18},
    "covariates": {name: {"from": "observation"} | source for name, source in SOURCES.items()},
}


def record(client):
    """Fill a service, and note what it answers."""
    header, *rows = TRIAL.read_text().splitlines(keepends=True)
    dataset, others = (
        body_of(client.post("/v1/datasets", content="".join([header, *part])), 201)
        for part in (rows[:N_PATIENTS], rows[N_PATIENTS : 2 * N_PATIENTS])
    )
    model = fit(client, dataset["id"], **FIT)
    body_of(client.put(f"/v1/aliases/{ALIAS}", json={"model_id": model["id"]}))
    body_of(client.put(CDS_SERVICE, json=DEFINITION))
    body_of(client.patch(f"/v1/models/{ALIAS}", json={"labels": {"sbp": {"label": "Systolic pressure"}}}))
    validation = body_of(ask_to_validate(client, model, others["id"]), 202)
    predicted = body_of(client.post(f"/v1/models/{ALIAS}/predict", json={"patients": PATIENTS}))
    return {
        "dataset_id": dataset["id"],
        "model_id": model["id"],
        "alias": ALIAS,
        "verdict": summary_of(client, model)["verdict"],
        "validation": {name: validation[name] for name in ("id", "verdict")},
        "cds_services": body_of(client.get("/cds-services"))["services"],
        "patients": PATIENTS,
        "predictions": predicted["predictions"],
        "effects": body_of(client.get(f"/v1/models/{ALIAS}/effects?limit=10"))["predictions"],
    }


def without_owner(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def freeze(folder, target):
    key = run([RFIT, "keys", "create", "--role", "admin"], folder).strip()
    with Serve(folder) as serve:
        serve.client.headers["Authorization"] = f"Bearer {key}"
        answers = record(serve.client) | {"key": key}
        model_file = serve.client.get(f"/v1/models/{ALIAS}/file").raise_for_status().content
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    (target / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
    (target / "surface.txt").write_text("\n".join(surface()) + "\n")
    (target / "model.rfit").write_bytes(model_file)
    (folder / "rfit-data" / "broker.log").unlink(missing_ok=True)
    with tarfile.open(target / "rfit-data.tar.gz", "w:gz") as archive:
        archive.add(folder / "rfit-data", "rfit-data", filter=without_owner)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        freeze(Path(scratch), Path(__file__).with_name(version("rfit")))
