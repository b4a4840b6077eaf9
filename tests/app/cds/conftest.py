from functools import cache

import numpy as np
import polars as pl
import pytest

from app.cli.startup.environment import database_url_in
from app.store.database.migrate import upgrade
from rfit_engine import Options, TrialSpec, fit, read_trial, summarise
from tests.app.cds.records import BMI, CHOLESTEROL, HYPERTENSION, NOW, SYSTOLIC, THIAZIDE, answers
from tests.e2e.trials import body_of
from tests.support.in_process import serving

DEFINITION = {
    "model": "pressure",
    "hook": "patient-view",
    "title": "Expected fall in blood pressure",
    "covariates": {
        "age": {"from": "age"},
        "sex": {"from": "gender", "levels": {"female": "F", "male": "M"}},
        "sbp": {"from": "observation", "codes": [SYSTOLIC], "unit": "mm[Hg]", "within_days": 730},
        "bmi": {"from": "observation", "codes": [BMI], "unit": "kg/m2", "within_days": 730},
        "chol": {
            "from": "observation",
            "codes": [CHOLESTEROL],
            "unit": "mg/dL",
            "within_days": 730,
            "conversions": {"mmol/L": 38.67},
        },
        "htn": {"from": "condition", "codes": [HYPERTENSION]},
        "thiazide": {"from": "medication", "codes": [THIAZIDE]},
    },
}


@cache
def model_file():
    rng, n = np.random.default_rng(0), 800
    ranges = {"age": (20, 85), "sbp": (100, 200), "bmi": (15, 40), "chol": (120, 300)}
    trial = pl.DataFrame({name: rng.uniform(*ends, n) for name, ends in ranges.items()}).with_columns(
        sex=rng.choice(["F", "M"], n),
        htn=rng.integers(0, 2, n),
        thiazide=rng.choice(["no", "yes"], n),
        arm=np.arange(n) % 2,
    )
    trial = trial.with_columns(
        fall=pl.col("arm") * (pl.col("sbp") - 80) / 8 + 3 * pl.col("htn") + rng.normal(0, 4, n)
    )
    labels = {
        "sbp": {"label": "Systolic pressure", "unit": "mmHg"},
        "bmi": {"unit": "kg/m²"},
        "chol": {"unit": "mg/dl"},
    }
    labels |= {"arm": {"levels": {"0": "placebo", "1": "the drug"}}, "fall": {"unit": "mmHg"}}
    spec = TrialSpec(
        outcome="fall",
        treatment="arm",
        covariates=[*DEFINITION["covariates"]],
        higher_is_better=True,
        labels=labels,
    )
    model = fit(own := read_trial(trial, spec), Options(seed=1, n_trees=50))
    return model.with_summary(summarise(model, own, n_jobs=1)).to_bytes()


class Hospital:
    """A service with the model under the alias `pressure`."""

    def __init__(self, client):
        self.client = client
        self.model_id = self.new_model()
        body_of(client.put("/v1/aliases/pressure", json={"model_id": self.model_id}))
        self.set_clock(NOW)

    def new_model(self):
        return body_of(self.client.post("/v1/models/import", content=model_file()), 201)["id"]

    def set_clock(self, moment):
        self.client.app.state.service.clock = lambda: moment

    def define(self, covariates=None, **changes):
        merged = {name: one for name, one in (DEFINITION["covariates"] | (covariates or {})).items() if one}
        return self.client.put("/v1/cds-services/bp", json=DEFINITION | changes | {"covariates": merged})

    def call(self, resources, context=None, without=(), **prefetch):
        """As a record system does: by what discovery asks for."""
        (offer,) = body_of(self.client.get("/cds-services"))["services"]
        found = answers({key: one for key, one in offer["prefetch"].items() if key not in without}, resources)
        request = {"hook": offer["hook"], "hookInstance": "1", "prefetch": found | prefetch}
        request["context"] = {
            "userId": "Practitioner/1",
            "patientId": found.get("patient", {"id": "1"})["id"],
        } | (context or {})
        return self.client.post("/cds-services/bp", json=request)

    def cards(self, resources, **options):
        return body_of(self.call(resources, **options))["cards"]


@pytest.fixture(scope="module")
def shared_hospital(tmp_path_factory, redis_url):
    folder = tmp_path_factory.mktemp("cds")
    upgrade(url := database_url_in(folder))
    with serving({"database_url": url, "broker_url": redis_url, "storage_url": str(folder)}) as client:
        yield Hospital(client)


@pytest.fixture
def hospital(shared_hospital):
    shared_hospital.set_clock(NOW)
    body_of(shared_hospital.define())
    return shared_hospital
