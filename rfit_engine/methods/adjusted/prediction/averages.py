"""What the arms' adjusted means tell each patient: how sure the average effect is, and the one ratio that gives it.

The jackknife and the delta method are for large samples, and an arm without events shows them no noise at all. The
average effect's interval is made for few patients, clusters and events, so every patient's distribution builds on it.
"""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.runtime.arrays import F64
from rfit_engine.runtime.errors import require, require_array

LARGEST = 1e200


class Averages(NamedTuple):
    """In each (arms, arms), the effect is the second arm's against the first."""

    upward_se: F64  # (arms, arms) from the average effect up to its interval's end, as a standard error
    slopes: F64  # (arms,) of the expected outcome in f, averaged over the patients
    prognosis: F64  # (2,) its mean and standard deviation over the patients, each weighted by their precision
    common_effects: F64  # (arms, arms, 3) on the link's scale, with the ends of its interval

    @classmethod
    def unknown(cls, n_arms: int) -> Self:
        """Of a fit that is asked only for expected outcomes."""
        return cls(
            np.zeros((n_arms, n_arms)), np.ones(n_arms), np.array([0.0, 1.0]), np.zeros((n_arms, n_arms, 3))
        )

    def check(self, n_arms: int, largest_predictor: float) -> None:
        require_array(self.upward_se, np.float64, (n_arms, n_arms), 0, LARGEST)
        require_array(self.slopes, np.float64, (n_arms,), 1 / LARGEST, LARGEST)
        require_array(self.prognosis, np.float64, (2,), -largest_predictor, largest_predictor)
        require(self.prognosis[1] >= 1 / largest_predictor)
        require_array(
            self.common_effects, np.float64, (n_arms, n_arms, 3), -largest_predictor, largest_predictor
        )
