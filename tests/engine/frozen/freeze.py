"""Freeze a model of each method and family in the current format: python -m tests.engine.frozen.freeze

Run it, and raise `LAST_RELEASED_FORMAT`, when a new format is released.
Files that exist are the record of a release, and are never replaced.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl

from rfit_engine.model.predictions import NUMBERS, OPTIONAL_NUMBERS
from rfit_engine.storage.model_file import FORMAT_VERSION
from tests.engine.trials import COVARIATES, METHODS, model_of, step_trial, trial_of

LAST_RELEASED_FORMAT = 3
ROW = pl.int_range(200)
# The outcome, and the request's fields. A method's name stands for a continuous outcome.
CASES = {
    **{method: (pl.col("y"), {}) for method in METHODS},
    "binary": (pl.col("y") > 1, {}),
    "time_to_event": ((pl.col("y") / 2).exp().round(3), {"event": "event", "horizon": 2.0}),
    "count": ((pl.col("y") / 2).exp().floor(), {"exposure": "years"}),
    "amount": (pl.col("y").exp().round(2), {}),
    "score": (pl.col("y").round().clip(-1, 3), {}),
    "competing": ((pl.col("y") / 2).exp().round(3), {"event": "status", "competing": 2, "horizon": 2.0}),
    "arms": (pl.col("y") > 1, {"treatment": "dose", "control": 0, "arms": [1, 2]}),
}
FROM_FORMAT_3 = {
    "curves": (CASES["competing"][0], CASES["competing"][1] | {"horizons": [0.8, 1.4]}),
    "other_outcomes": (
        pl.col("y"),
        {
            "higher_is_better": True,
            "other_outcomes": [{"name": "harm", "outcome": "event", "higher_is_better": False}],
        },
    ),
    "pooled": (pl.col("y") > 1, {"study": "status", "strata": ["event"]}),
}


def frozen_names():
    of_format_1 = [f"{name}-1" for name in (*METHODS, "binary", "time_to_event")]
    return [
        *of_format_1,
        *(f"{name}-{version}" for name in CASES for version in range(2, LAST_RELEASED_FORMAT + 1)),
        *(f"{name}-{version}" for name in FROM_FORMAT_3 for version in range(3, LAST_RELEASED_FORMAT + 1)),
    ]


def frozen_trial(name):
    site = np.array(["A", "B", "C"])[np.arange(200) % 3]
    trial = step_trial(200).with_columns(
        site=site,
        x3=pl.when(pl.col("x3") > 0.1).then("x3"),
        y=pl.col("y") + 2 * pl.col("arm") * (site == "B"),
    )
    y, fields = (CASES | FROM_FORMAT_3)[name]
    return trial.with_columns(
        y=y, event=ROW % 4 > 0, years=1 + ROW % 3, status=ROW % 5 % 3, dose=pl.col("arm") * (1 + ROW // 7 % 2)
    ), {
        "covariates": [*COVARIATES, "site"],
        **fields,
    }


def numbers_of(answer):
    records = answer.to_records()
    return {field: [record[field] for record in records] for field in (*NUMBERS, *OPTIONAL_NUMBERS)}


def every_number_of(model, patients):
    """With the curves, the levels, each arm, the other outcomes and the net benefit."""
    answer = model.predict(patients, preferences={"harm": 2} if model.others else None)
    return answer.to_polars().select(pl.selectors.float()).to_dict(as_series=False)


if __name__ == "__main__":
    for name in CASES | FROM_FORMAT_3:
        path = Path(__file__).with_name(f"{name}-{FORMAT_VERSION}.rfit")
        if not path.exists():
            frame, fields = frozen_trial(name)
            model = model_of(frame, method=name if name in METHODS else "adjusted", n_trees=30, **fields)
            patients = frame[:12].select(fields["covariates"]).to_dicts()
            record = {
                "patients": patients,
                "answers": numbers_of(model.predict(patients)),
                "every_number": every_number_of(model, patients),
                "out_of_bag": numbers_of(model.effects(trial_of(frame, **fields), rows=slice(12))),
            }
            path.write_bytes(model.to_bytes())
            path.with_suffix(".json").write_text(json.dumps(record) + "\n")
