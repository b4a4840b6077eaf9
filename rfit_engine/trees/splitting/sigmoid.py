"""The sigmoid is exp(a c) / (exp(a c) + exp(a x)): with exp(a x) kept, trying a cut needs no exp for each x."""

import numpy as np

from rfit_engine.runtime.kernels.exponential import LOG2_E, exp2
from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import Lanes, minimum, where

NEGLIGIBLE = 1e20  # no share is let fall below 1 / this: arithmetic on denormal numbers is slow


@step
def sigmoid_exponential(x: Lanes, middle: Lanes, steepness: Lanes) -> Lanes:
    """exp(a x). A missing x lies beyond every cut."""
    return where(x == x, exp2((x - middle) * (steepness * LOG2_E)), np.inf)


@step
def share_left(exp_x: Lanes, exp_c: Lanes) -> Lanes:
    return exp_c / (exp_c + minimum(exp_x, exp_c * NEGLIGIBLE))
