"""The incidence of the competing events, which have a fit of their own.

Two fits could give the sickest patients chances that add up to over 1. So the second is read as a share of those who
escape the event by the last time, and that share is bent to stay under 1. A factor for each time and arm gives back
what the bend took from the trial's mean.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq

from rfit_engine.methods.adjusted.prediction.estimator import Adjusted
from rfit_engine.runtime.arrays import F64, Arrays, section
from rfit_engine.runtime.errors import require, require_array
from rfit_engine.storage.header import Header

MOST_UNBENT = 0.95
LARGEST_FACTOR = 100.0
PATIENTS_MATCHED = 5000  # of the trial, for the factors


class Competing(NamedTuple):
    estimator: Adjusted
    factors: F64  # (times, arms)

    @classmethod
    def from_arrays(cls, arrays: Arrays, header: Header) -> Self:
        """From all of a model's arrays."""
        own = section("competing", arrays)
        require(header.description.spec.competing is not None and "thresholds.points" in own)
        shape = (len(own["thresholds.points"]), len(header.description.arm_sizes))
        require_array(arrays["competing_factors"], np.float64, shape, 1, LARGEST_FACTOR)
        return cls(Adjusted(own, header.of_the_competing_events()), arrays["competing_factors"])


def incidence_beside(escaping: F64, as_fitted: F64, factors: F64) -> F64:
    """(times, arms, patients), as are the chances of `escaping` the event and the incidence `as_fitted`."""
    shares = _short_of_one(factors[..., None] * as_fitted / escaping[-1])
    return np.asarray(escaping[-1] * np.maximum.accumulate(shares))


def factors_for(escaping: F64, as_fitted: F64, weight: F64) -> F64:
    """From the trial's patients."""

    def factor(time: int, arm: int) -> float:
        room, wanted = escaping[-1, arm], as_fitted[time, arm]

        def excess(factor: float) -> float:
            return float(np.average(room * _short_of_one(factor * wanted / room) - wanted, weights=weight))

        if excess(1.0) >= 0:
            return 1.0
        return LARGEST_FACTOR if excess(LARGEST_FACTOR) <= 0 else float(brentq(excess, 1, LARGEST_FACTOR))

    return np.reshape([factor(*place) for place in np.ndindex(as_fitted.shape[:2])], as_fitted.shape[:2])


def _short_of_one(share: F64) -> F64:
    room, excess = 1 - MOST_UNBENT, (share - MOST_UNBENT).clip(0)
    return np.asarray(np.minimum(share, MOST_UNBENT) + room * excess / (room + excess))
