"""A card's time beside that of a prediction for the same values: python -m benchmarks.cards"""

import http.client
import json
from contextlib import closing
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.common import print_table
from benchmarks.speed.measuring import timed
from benchmarks.speed.server import Client, Server, serve

WARM_UP, ROUNDS, N_VISITS = 50, 1000, 10
TRIAL = Path(__file__).parents[1] / "examples" / "trial.csv"
LOINC, SNOMED = "http://loinc.org", "http://snomed.info/sct"
MEASURES = {
    "sbp": ("8480-6", "mm[Hg]", 164),
    "bmi": ("39156-5", "kg/m2", 29),
    "egfr": ("33914-3", "mL/min/{1.73_m2}", 80),
}
COVARIATES: dict[str, dict[str, Any]] = {
    "age": {"from": "age"},
    "sex": {"from": "gender", "levels": {"female": "female", "male": "male"}},
    "diabetes": {"from": "condition", "codes": [f"{SNOMED}|44054006"]},
    **{
        name: {"from": "observation", "codes": [f"{LOINC}|{code}"], "unit": unit}
        for name, (code, unit, _) in MEASURES.items()
    },
}


def define(server: Server) -> tuple[str, dict[str, str]]:
    """The id of a model with the default options, and its service's queries."""
    request = {
        "dataset_id": server.call("/v1/datasets", TRIAL.read_bytes(), "text/csv")["id"],
        "outcome": "sbp_drop",
        "treatment": "arm",
        "control": "placebo",
        "covariates": list(COVARIATES),
        "higher_is_better": True,
        "seed": 1,
    }
    _, model_id = server.fit(json.dumps(request).encode())
    definition = {"model": model_id, "hook": "patient-view", "title": "Fall", "covariates": COVARIATES}
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request(
            "PUT", "/v1/cds-services/pressure", json.dumps(definition), {"Content-Type": "application/json"}
        )
        return model_id, json.load(connection.getresponse())["prefetch"]


def results(code: str, unit: str, value: float) -> dict[str, Any]:
    visits = [
        {
            "resourceType": "Observation",
            "status": "final",
            "subject": {"reference": "Patient/1"},
            "code": {"coding": [{"system": LOINC, "code": code}]},
            "effectiveDateTime": f"{date.today() - timedelta(days=90 * visit + 1)}T09:30:00+01:00",
            "valueQuantity": {"value": value + visit, "system": "http://unitsofmeasure.org", "code": unit},
        }
        for visit in range(N_VISITS)
    ]
    return {"resourceType": "Bundle", "type": "searchset", "entry": [{"resource": one} for one in visits]}


def call_for(queries: dict[str, str]) -> bytes:
    prefetch = {
        key: next((results(*one) for one in MEASURES.values() if one[0] in query), None)
        for key, query in queries.items()
    }
    born = f"{date.today().year - 58}-01-01"
    prefetch["patient"] = {"resourceType": "Patient", "id": "1", "gender": "female", "birthDate": born}
    call = {"hook": "patient-view", "hookInstance": "1", "context": {"patientId": "1"}, "prefetch": prefetch}
    return json.dumps(call).encode()


def main() -> None:
    with serve() as server:
        model_id, queries = define(server)
        card = "/cds-services/pressure", call_for(queries)
        numbers = server.call(*card)["cards"][0]["extension"]["rfit"]
        path, patients = f"/v1/models/{model_id}/predict", {"patients": [numbers["values"]]}
        in_words = path, json.dumps(patients | {"statement": True}).encode()
        if server.call(*in_words)["predictions"] != [numbers["prediction"]]:
            raise RuntimeError("The card's numbers are not the prediction's")
        requests = {
            "a prediction": (path, json.dumps(patients).encode()),
            "with its statement": in_words,
            f"a card, from {N_VISITS * len(MEASURES)} observations": card,
        }
        client = Client(server.port)
        rounds = [
            [timed(partial(client.send, *one))[0] for one in requests.values()]
            for _ in range(WARM_UP + ROUNDS)
        ]
    medians = [1000 * median(own) for own in zip(*rounds[WARM_UP:], strict=True)]
    rows = [[name, own, own / medians[0]] for name, own in zip(requests, medians, strict=True)]
    print_table(["request", "median, ms", "times a prediction's"], rows)


if __name__ == "__main__":
    main()
