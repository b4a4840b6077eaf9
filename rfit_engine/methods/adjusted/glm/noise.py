"""A patient's noise: the standard deviation of their outcome, relative to the trial's."""

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.learner.learner import Anchor, Problem
from rfit_engine.methods.protocol import Training
from rfit_engine.runtime.arrays import F64


def noise_problem(residuals: F64, training: Training) -> Problem:
    """The target is the root of the absolute residual, which heavy tails barely disturb, with a mean of 1."""
    roots = np.sqrt(np.abs(residuals)) + 1e-100
    target, weight = roots / roots.mean(), training.design.weight
    return Problem(
        target=target,
        precision=np.ones(len(target)),
        treatment_residual=training.cohort.arm.astype(np.float64) - 0.5,
        anchor=Anchor(weight, weight * target),
        is_bounded=False,
    )


def noise_from(fitted: F64) -> F64:
    """It has no upper limit: a few very noisy patients, if counted as less so, would pass for a subgroup."""
    return np.asarray((fitted.clip(np.sqrt(constants.LEAST_NOISE)) ** 2) ** constants.NOISE_POWER)
