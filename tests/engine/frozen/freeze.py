"""Freeze a model of each method in the current format: python -m tests.engine.frozen.freeze

Run it once for each new format version. Files that exist are the record of a release, and are never replaced.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl

from rfit_engine.model_file import FORMAT_VERSION
from rfit_engine.predictions import NUMBERS
from tests.engine.trials import METHODS, model_of, step_trial

if __name__ == "__main__":
    site = np.array(["A", "B", "C"])[np.arange(200) % 3]
    trial = step_trial(200).with_columns(
        site=site,
        x3=pl.when(pl.col("x3") > 0.1).then("x3"),
        y=pl.col("y") + 2 * pl.col("arm") * (site == "B"),
    )
    for method in METHODS:
        path = Path(__file__).with_name(f"{method}-{FORMAT_VERSION}.rfit")
        if not path.exists():
            model, patients = (
                model_of(trial, method=method, n_trees=30),
                trial[:12].drop("arm", "y").to_dicts(),
            )
            answers = {field: model.predict(patients)[field].tolist() for field in NUMBERS}
            path.write_bytes(model.to_bytes())
            path.with_suffix(".json").write_text(
                json.dumps({"patients": patients, "answers": answers}) + "\n"
            )
