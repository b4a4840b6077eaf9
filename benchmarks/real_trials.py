"""Published trials, each with the request that its analyst would make. The files are not part of the project."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from app.tables import read_table
from rfit_engine import Trial, TrialSpec, read_trial


class RealTrial(NamedTuple):
    file: str
    treatment: str
    outcome: str
    covariates: str  # with spaces between
    fields: dict[str, Any]

    def table(self, folder: Path) -> pl.DataFrame:
        return read_table((folder / self.file).read_bytes()).frame

    def read(self, table: pl.DataFrame, order: int | None = None) -> Trial:
        """Given an `order`, with the rows and the covariates shuffled."""
        covariates = self.covariates.split()
        if order is not None:
            table = table.sample(fraction=1, shuffle=True, seed=order)
            covariates = np.random.default_rng(order).permutation(covariates).tolist()
        roles = {"treatment": self.treatment, "outcome": self.outcome, "covariates": covariates}
        return read_trial(table, TrialSpec(**roles | self.fields))


HIGHER, LOWER = {"higher_is_better": True}, {"higher_is_better": False}
BYAR_DEATHS = [
    f"dead - {cause}"
    for cause in (
        "cerebrovascular",
        "heart or vascular",
        "other ca",
        "other specific non-ca",
        "prostatic ca",
        "pulmonary embolus",
        "respiratory disease",
        "unknown cause",
        "unspecified non-ca",
    )
]

REAL_TRIALS = {
    "acupuncture": RealTrial(
        "acupuncture.csv",
        "group",
        "delta5",
        "age sex migraine chronicity pk1 f1 pf1 rlp1 rle1 ef1 ewb1 sf1 p1 gen1 hc1 painmedspk1 prophmqs1 "
        "allmedsbaseline",
        HIGHER,
    ),
    "ACTG 175": RealTrial(
        "ACTG175.txt",
        "arms",
        "cd420",
        "age wtkg hemo homo drugs karnof oprior z30 preanti race gender str2 symptom cd40 cd80",
        HIGHER | {"control": 0, "treated": 1},
    ),
    "HELP": RealTrial(
        "help.sav",
        "treat",
        "linkstatus",
        "age female racegrp substance homeless pcs mcs cesd",
        HIGHER | {"control": 0},
    ),
    "indomethacin": RealTrial(
        "indo_rct.dta", "rx", "outcome", "site age gender risk sod pep recpanc", LOWER | {"control": 0}
    ),
    "CDISC, days treated": RealTrial(
        "adsl.xpt",
        "TRT01P",
        "TRTDURD",
        "AGE SEX RACE BMIBL MMSETOT",
        HIGHER | {"control": "Placebo", "treated": "Xanomeline High Dose"},
    ),
    "CDISC, skin events": RealTrial(
        "adtte.xpt",
        "TRTP",
        "AVAL",
        "AGE SEX RACE",
        {"control": "Placebo", "treated": "Xanomeline Low Dose", "censored": "CNSR", "horizon": 60},
    ),
    "colon": RealTrial(
        "colon.csv",
        "rx",
        "time",
        "sex age obstruct perfor adhere nodes differ extent surg",
        {"control": "Obs", "treated": "Lev+5FU", "event": "status", "horizon": 1826, "where": {"etype": 2}},
    ),
    "pbc": RealTrial(
        "pbc.csv",
        "trt",
        "time",
        "age sex edema bili albumin protime stage",
        {"control": 2, "treated": 1, "event": "status", "positive": 2, "competing": 1, "horizon": 1826},
    ),
    "Byar": RealTrial(
        "byar_prostate.rda",
        "rx",
        "dtime",
        "stage age wt pf hx sbp dbp ekg hg sz sg ap bm",
        {
            "control": ["placebo", "0.2 mg estrogen"],
            "treated": ["1.0 mg estrogen", "5.0 mg estrogen"],
            "event": "status",
            "positive": BYAR_DEATHS,
            "horizon": 60,
        },
    ),
    "PPACT": RealTrial(
        "ppact.rda",
        "INTERVENTION",
        "PEGS",
        "AGE FEMALE comorbid pain_count PEGS_bl",
        LOWER | {"cluster": "CLUST"},
    ),
    "alteplase": RealTrial("alteplase.rda", "treat", "mRS", "time", LOWER | {"control": "Placebo"}),
    "severe malaria": RealTrial(
        "severe_malaria.RData",
        "drug_AS",
        "outcome",
        "AgeInYear coma shock convulsions poedema HCT LPAR_pct BD rr BUN hypoglycaemia",
        LOWER | {"where": {"studyID": ["SEAQUAMAT", "AQUAMAT"]}},
    ),
    "DIG": RealTrial(
        "DIGdata.csv.gz",
        "TRTMT",
        "WHFDAYS",
        "AGE SEX EJFPER CHESTX FUNCTCLS BMI CREAT NSYM DIABETES",
        {"event": "WHF", "horizon": 730},
    ),
    "GUSTO": RealTrial(
        "gusto.rda",
        "tx",
        "day30",
        "age Killip sysbp pulse pmi miloc",
        LOWER | {"control": "SK", "treated": "tPA"},
    ),
    "Hillstrom": RealTrial(
        "hillstrom.csv",
        "segment",
        "visit",
        "recency history_segment history mens womens zip_code newbie channel",
        HIGHER | {"control": "No E-Mail", "treated": "Womens E-Mail"},
    ),
}
