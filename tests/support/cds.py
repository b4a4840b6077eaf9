"""A CDS Hooks service for the simulated trial of tests/e2e/trials.py, and requests that it takes."""

from app.swagger.examples import CDS_CALL, CDS_FEEDBACK
from tests.e2e.trials import COVARIATES


def definition_for(model_name):
    covariates = {name: {"from": "age"} for name in COVARIATES}
    return {"model": model_name, "hook": "patient-view", "title": "Ours", "covariates": covariates}


def bodies_for(model_name):
    return {
        "PUT /v1/cds-services/{service_id}": definition_for(model_name),
        "POST /cds-services/{service_id}": CDS_CALL,
        "POST /cds-services/{service_id}/feedback": CDS_FEEDBACK,
    }
