"""No patient's effect is surer than the average effect.

The jackknife and the delta method are for large samples, and an arm without events shows them no noise at all. The
average's interval is made for few patients, clusters and events, so it sets a floor.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from rfit_engine.methods.arm_means import ArmMean, difference
from rfit_engine.methods.protocol import Pair
from rfit_engine.runtime.arrays import F64, Arrays
from rfit_engine.runtime.errors import require_array
from rfit_engine.schema.summary import SIGNIFICANCE

LARGEST = 1e200


class ErrorFloor(NamedTuple):
    of_averages: F64  # (arms, arms) the longer side of each difference's interval, as a normal standard error
    slopes: F64  # (arms,) the link's, averaged over the patients

    @classmethod
    def of(cls, means: list[ArmMean], slopes: F64) -> Self:
        effects = [[difference(one, other) for other in means] for one in means]
        margins = [
            [max(one.ci_high - one.estimate, one.estimate - one.ci_low) for one in row] for row in effects
        ]
        return cls(np.array(margins) / ndtri(1 - SIGNIFICANCE / 2), slopes)

    def of_patients(self, slopes: F64, pair: Pair) -> F64:
        """Given their own slopes, (arms, patients). Those near a bound have less room to be wrong."""
        room = slopes[list(pair)].sum(axis=0) / self.slopes[list(pair)].sum()
        return np.asarray(self.of_averages[pair] * np.minimum(room, 1))

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_arms: int) -> Self:
        require_array(arrays["of_averages"], np.float64, (n_arms, n_arms), 0, LARGEST)
        require_array(arrays["slopes"], np.float64, (n_arms,), 1 / LARGEST, LARGEST)
        return cls(**arrays)
