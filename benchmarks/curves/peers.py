"""What a statistician would fit instead. Each gives what `Simulated.truth` holds, unless it says otherwise."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.curves.trials import COVARIATES, CUTS, HORIZON, TIMES, Simulated
from rfit_engine.runtime.arrays import F64

GRF = """
arguments <- commandArgs(TRUE)
trial <- read.csv(arguments[1])
new <- as.matrix(read.csv(arguments[2]))
forest <- grf::causal_survival_forest(
  as.matrix(trial[colnames(new)]), trial$y, trial$arm, trial$status, W.hat = 0.5,
  target = "survival.probability", horizon = as.numeric(arguments[3]), num.threads = 1, seed = 1)
cat(predict(forest, new)$predictions)
"""


def survival_forests(trial: Simulated, seed: int) -> F64:
    from sksurv.ensemble import RandomSurvivalForest
    from sksurv.util import Surv

    curves = []
    for arm in (trial.table.filter(arm=0), trial.table.filter(arm=1)):
        forest = RandomSurvivalForest(n_estimators=300, min_samples_leaf=15, random_state=seed)
        forest.fit(
            arm[COVARIATES].to_numpy(), Surv.from_arrays(arm["status"].to_numpy() == 1, arm["y"].to_numpy())
        )
        steps = forest.predict_survival_function(trial.new.to_numpy(), return_array=True)
        curves.append(steps[:, np.searchsorted(forest.unique_times_, TIMES, "right") - 1])
    return np.array(curves)


def causal_survival_forest(trial: Simulated, rscript: str) -> F64:
    """grf's, with its defaults: the effects at the horizon."""
    with tempfile.TemporaryDirectory() as folder:
        script, table, new = (Path(folder, name) for name in ("fit.R", "trial.csv", "new.csv"))
        script.write_text(GRF)
        trial.table.write_csv(table)
        trial.new.write_csv(new)
        done = subprocess.run([rscript, script, table, new, str(HORIZON)], capture_output=True, check=True)
    return np.array(done.stdout.split(), np.float64)


def proportional_odds(trial: Simulated) -> F64:
    """On the arm and all the covariates."""
    x, grade = trial.table[[*COVARIATES, "arm"]].to_numpy(), trial.table["y"].to_numpy() - 1

    def chances(parameters: F64, columns: F64) -> Any:
        cuts, slopes = np.split(parameters, [len(CUTS)])
        return np.diff(expit(np.sort(cuts) - (columns @ slopes)[:, None]), prepend=0, append=1)

    def loss(parameters: F64) -> float:
        return float(-np.log(chances(parameters, x)[np.arange(len(x)), grade] + 1e-12).mean())

    best = minimize(loss, np.append(CUTS, np.zeros(x.shape[1]))).x
    return np.array(
        [chances(best, np.column_stack([trial.new, np.full(len(trial.new), arm)])) for arm in (0, 1)]
    )
