"""Simulated trials for the engine's tests."""

from typing import get_args

import numpy as np
import polars as pl

from rfit_engine import Options, TrialSpec, fit, read_trial, summarise
from rfit_engine.evidence.arms import arm_summaries
from rfit_engine.schema.options import Method

METHODS = get_args(Method)
COVARIATES = ["x1", "x2", "x3", "x4", "x5"]


def step_trial(n=400, seed=0):
    """y = x1 + 2 T [x2 > 0.5] + N(0, 1), with arms 1:1."""
    rng = np.random.default_rng(seed)
    x, arm = rng.random((n, 5)), rng.permutation(n) % 2
    y = x[:, 0] + 2 * arm * (x[:, 1] > 0.5) + rng.normal(size=n)
    return pl.DataFrame(x, schema=COVARIATES).with_columns(arm=arm, y=y)


def trial_of(frame, **spec):
    covariates = [name for name in frame.columns if name not in ("arm", "y", spec.get("id_column"))]
    return read_trial(
        frame, TrialSpec(**{"outcome": "y", "treatment": "arm", "covariates": covariates} | spec)
    )


def model_of(frame, **settings):
    spec = {name: settings.pop(name) for name in TrialSpec.model_fields if name in settings}
    return fit(trial_of(frame, **spec), Options(**{"n_trees": 200, "seed": 1} | settings))


def unadjusted_effect(trial):
    """As a summary has it. No fit is needed: it uses nothing that a model expects."""
    nothing = np.zeros((len(trial.description.arm_sizes), len(trial.y)))
    return arm_summaries(trial, nothing, [1.0] * len(nothing))[1].unadjusted_effect


def analysed(frame, seed=1, **spec):
    """The trial, its default model and its summary. The seed shuffles the rows and the columns too."""
    columns = np.random.default_rng(seed).permutation(frame.columns).tolist()
    trial = trial_of(frame.sample(fraction=1, shuffle=True, seed=seed).select(columns), **spec)
    model = fit(trial, Options(seed=seed), n_jobs=1)
    return trial, model, summarise(model, trial, n_jobs=1)
