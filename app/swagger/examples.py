"""A simulated trial, and requests that work on it."""

import csv
import io
from typing import Any

import numpy as np

from app.web.schemas import LAST_DATASET, LAST_MODEL, PREVIOUS_DATASET

ALIAS = "current"
N_PATIENTS = 500

FIT = {
    "dataset_id": LAST_DATASET,
    "outcome": "improvement",
    "higher_is_better": True,
    "treatment": "arm",
    "covariates": ["age", "sex", "biomarker"],
    "control": "placebo",
    "treated": "drug",
    "id_column": "id",
    "where": {"id": {"max": 300}},
    "seed": 1,
}
RENAMING = {
    "name": "Simulated trial",
    "labels": {"arm": {"levels": {"drug": "Examplamab"}}, "age": {"unit": "years"}},
}
VALIDATION = {"dataset_id": LAST_DATASET, "where": {"id": {"min": 301}}}
JOIN = {"left": LAST_DATASET, "right": LAST_DATASET, "on": "id"}
STACK = {"datasets": {"first": PREVIOUS_DATASET, "second": LAST_DATASET}, "column": "study"}

CDS_SERVICE_ID = "examplamab"
CDS_SERVICE = {
    "model": LAST_MODEL,
    "hook": "patient-view",
    "title": "Expected improvement",
    "applies_to": {"min_age": 18},
    "covariates": {
        "age": {"from": "age"},
        "sex": {"from": "gender", "levels": {"female": "female", "male": "male"}},
        "biomarker": {
            "from": "observation",
            "codes": ["urn:example|biomarker"],
            "unit": "ng/mL",
            "within_days": 36_500,
        },
    },
}
_BIOMARKER = {
    "resourceType": "Observation",
    "status": "final",
    "code": {"coding": [{"system": "urn:example", "code": "biomarker"}]},
    "effectiveDateTime": "2026-01-15",
    "valueQuantity": {"value": 8.2, "code": "ng/mL"},
}
CDS_CALL = {
    "hook": "patient-view",
    "hookInstance": "5b0c1d0e-7a35-4c53-9d0b-0f6f3f1c2a11",
    "context": {"userId": "Practitioner/1", "patientId": "1001"},
    "prefetch": {
        "patient": {"resourceType": "Patient", "id": "1001", "gender": "female", "birthDate": "1972-03-04"},
        "observation3": {"resourceType": "Bundle", "type": "searchset", "entry": [{"resource": _BIOMARKER}]},
    },
}
CDS_FEEDBACK = {
    "feedback": [
        {
            "card": "0c9a6f0e-52d1-4a0b-8a7e-3d1f4b6c7e22",
            "outcome": "overridden",
            "outcomeTimestamp": "2026-01-16T09:30:00Z",
        }
    ]
}


def uploads() -> dict[str, Any]:
    """The drug adds 4 points where the biomarker is above 5, and nothing elsewhere."""
    random = np.random.default_rng(1)
    rows = []
    for number, arm in enumerate(random.permutation(["placebo", "drug"] * (N_PATIENTS // 2)).tolist(), 1):
        age, biomarker = int(random.integers(30, 80)), round(random.uniform(0, 10), 1)
        improvement = 8 - age / 20 + 4 * (arm == "drug" and biomarker > 5) + random.normal()
        sex = "female" if random.random() < 0.5 else "male"
        baseline = {"id": number, "age": age, "sex": sex, "biomarker": biomarker}
        rows.append(baseline | {"arm": arm, "improvement": round(improvement, 1)})
    return {"text/csv": _as_csv(rows), "application/json": {"name": "Simulated trial", "rows": rows}}


def new_patients() -> dict[str, Any]:
    patients = [
        {"id": 1001, "age": 54, "sex": "female", "biomarker": 8.2},
        {"id": 1002, "age": 61, "sex": "male", "biomarker": 1.7},
    ]
    return {"application/json": {"patients": patients, "level": 0.95}, "text/csv": _as_csv(patients)}


def _as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
