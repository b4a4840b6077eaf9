"""Newton's method, for Cox's model and for the small regressions of the evidence."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from rfit_engine.runtime.arrays import F64

Fit = TypeVar("Fit")


def newton(
    step_from: Callable[[F64], tuple[F64, Fit]],
    start: F64,
    longest_step: float,
    most_steps: int,
    settled: float = 0.0,
) -> tuple[F64, Fit]:
    """The coefficients, and whatever else `step_from` worked out for the last step.

    No coefficient moves by more than `longest_step` at once. It ends early when none would move by `settled`.
    """
    beta = start
    for _ in range(most_steps):
        step, fit = step_from(beta)
        size = np.abs(step).max()
        beta = beta + step / max(size / longest_step, 1)
        if size < settled:
            break
    return beta, fit
