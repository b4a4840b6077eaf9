"""Compile the kernels ahead of the first request."""

from collections.abc import Iterable
from typing import get_args

import numpy as np

from rfit_engine.data.cohort.design import Design
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.trial import Trial
from rfit_engine.fitting.stages import assemble, grow, prepare
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.runtime.kernels.lanes import WIDTH
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.options import Method, Options
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.trees.resampling import random_signs

N_PATIENTS, N_TREES = 60, 4


def warm_up(methods: Iterable[Method] = get_args(Method)) -> None:
    """Fit and use a tiny model of each method. Safe before a fork: it starts no thread and runs no polars.

    The default method's kernels are all that any model needs in order to predict.
    """
    trial = _tiny_trial()
    for method in methods:
        plan = prepare(trial, Options(method=method, n_trees=N_TREES, seed=0))
        assemble(plan, [grow(plan, 0, N_TREES)]).effects(trial)
    random_signs(1, 1, 0)


def _tiny_trial() -> Trial:
    rows = np.arange(N_PATIENTS)
    x = np.zeros((N_PATIENTS, WIDTH), np.float32)
    x[:, 0] = rows / N_PATIENTS
    covariates: list[Covariate] = [Numeric(name="x", had_missing=False, low=0, high=1, centre=0, scale=1)]
    description = TrialDescription(
        spec=TrialSpec(outcome="y", treatment="arm", covariates=["x"], family="continuous"),
        n_patients=N_PATIENTS,
        n_control=N_PATIENTS // 2,
        n_treated=N_PATIENTS // 2,
        n_left_out=0,
        left_out=[],
        outcome_kind="continuous",
        contrast="",
        scale="",
        warnings=[],
    )
    treated = (rows % 2).astype(np.uint8)
    return Trial(
        description,
        covariates,
        x,
        treated,
        Observed(np.sin(rows) + rows / 10),
        rows + 1,
        None,
        False,
        Design.simple(treated),
    )
