"""Real trials as their analysts would ask for them, each with a well patient and a sick one."""

from typing import NamedTuple

from benchmarks.real_trials import BYAR_DEATHS
from tests.e2e.trials import body_of, with_evidence


class Bedside(NamedTuple):
    file: str
    request: dict
    well: dict
    sick: dict

    def fit(self, client, folder, **changes):
        file = {"file": (self.file, (folder / self.file).read_bytes())}
        dataset = body_of(client.post("/v1/datasets", files=file), 201)
        request = {"dataset_id": dataset["id"], "covariates": list(self.well), "seed": 1} | self.request
        return with_evidence(client, body_of(client.post("/v1/models?wait=60", json=request | changes), 202))


def survival(time, event, horizon, **fields):
    return {
        "outcome": time,
        "event": event,
        "horizon": horizon,
        "measure": "survival_probability",
        "higher_is_better": True,
    } | fields


def named(**levels):
    return {"levels": {code.removeprefix("_"): name for code, name in levels.items()}}


DAYS = {"unit": "days"}
VASCULAR = [f"dead - {cause}" for cause in ("heart or vascular", "cerebrovascular", "pulmonary embolus")]
PROSTATE = "dead - prostatic ca"

BEDSIDES = {
    "GUSTO": Bedside(
        "gusto.rda",
        {
            "outcome": "day30",
            "higher_is_better": False,
            "treatment": "tx",
            "control": "SK",
            "treated": "tPA",
            "where": {"sex": "female"},
            "labels": {"day30": {"label": "Death within 30 days"}, "age": {"label": "Age", "unit": "years"}},
        },
        {"age": 40, "Killip": "I", "sysbp": 130, "pulse": 70},
        {"age": 82, "Killip": "III", "sysbp": 95, "pulse": 110},
    ),
    "colon": Bedside(
        "colon.csv",
        survival("time", "status", 1826, horizons=[365, 730, 1096, 1461])
        | {
            "treatment": "rx",
            "control": "Obs",
            "arms": ["Lev", "Lev+5FU"],
            "where": {"etype": 2},
            "labels": {"time": DAYS, "status": {"label": "Death"}, "sex": named(_0="Female", _1="Male")},
        },
        {"sex": 0, "age": 50, "nodes": 1, "obstruct": 0, "extent": 2},
        {"sex": 1, "age": 72, "nodes": 14, "obstruct": 1, "extent": 4},
    ),
    "pbc": Bedside(
        "pbc.csv",
        survival("time", "status", 1826, positive=1, competing=2)
        | {
            "treatment": "trt",
            "control": 2,
            "treated": 1,
            "labels": {
                "time": DAYS,
                "status": named(_1="Liver transplant", _2="Death"),
                "trt": named(_1="D-penicillamine", _2="placebo"),
                "albumin": {"label": "Albumin", "unit": "g/dl"},
            },
        },
        {"age": 45, "bili": 0.6, "albumin": 4, "protime": 10, "edema": 0},
        {"age": 68, "bili": 18, "albumin": 2.4, "protime": 13, "edema": 1},
    ),
    "Byar": Bedside(
        "byar_prostate.rda",
        survival("dtime", "status", 60, horizons=[12, 36], positive=PROSTATE)
        | {
            "competing": [death for death in BYAR_DEATHS if death != PROSTATE],
            "treatment": "rx",
            "control": ["placebo", "0.2 mg estrogen"],
            "treated": ["1.0 mg estrogen", "5.0 mg estrogen"],
            "other_outcomes": [
                survival("dtime", "status", 60, name="Vascular death", positive=VASCULAR)
                | {"competing": [death for death in BYAR_DEATHS if death not in VASCULAR]}
            ],
            "labels": {
                "dtime": {"unit": "months"},
                "status": {
                    "levels": dict.fromkeys(BYAR_DEATHS, "Other death") | {PROSTATE: "Prostate death"}
                },
            },
        },
        {"age": 62, "stage": 3, "hx": 0, "hg": 14.5, "sz": 5, "sg": 8},
        {"age": 80, "stage": 4, "hx": 1, "hg": 10, "sz": 35, "sg": 13},
    ),
    "DIG": Bedside(
        "DIGdata.csv.gz",
        survival("WHFDAYS", "WHF", 730, horizons=[365])
        | {
            "treatment": "TRTMT",
            "other_outcomes": [survival("DIGDAYS", "DIG", 730, name="Admission for toxicity")],
            "labels": {
                "WHFDAYS": DAYS,
                "DIGDAYS": DAYS,
                "WHF": {"label": "Admission for heart failure"},
                "TRTMT": named(_0="placebo", _1="digoxin"),
            },
        },
        {"AGE": 55, "EJFPER": 42, "FUNCTCLS": 1, "CHESTX": 0.45},
        {"AGE": 78, "EJFPER": 15, "FUNCTCLS": 4, "CHESTX": 0.65},
    ),
    "adtte": Bedside(
        "adtte.xpt",
        {
            "outcome": "AVAL",
            "censored": "CNSR",
            "horizon": 60,
            "higher_is_better": True,
            "where": {"PARAMCD": "TTDE", "SAFFL": "Y"},
            "treatment": "TRTP",
            "control": "Placebo",
            "treated": "Xanomeline High Dose",
        },
        {"AGE": 60, "SEX": "F"},
        {"AGE": 86, "SEX": "M"},
    ),
    "alteplase": Bedside(
        "alteplase.rda",
        {
            "outcome": "mRS",
            "higher_is_better": False,
            "treatment": "treat",
            "control": "Placebo",
            "labels": {"mRS": {"label": "Disability grade"} | named(_1="No symptoms", _7="Dead")},
        },
        {"time": "0-90"},
        {"time": "271-360"},
    ),
}
