"""The expected outcomes that a trial can vouch for.

Each term is flat beyond the patients who support it. But terms add up, and a patient who is extreme in all of them
at once is like nobody in the trial. So the prognosis is flat too, beyond where an arm would leave the outcomes' range.
"""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64


class Support(NamedTuple):
    """On the link's scale."""

    low: float
    high: float

    @classmethod
    def of(cls, link: Link, observed: Observed) -> Self:
        """A side on which the link has a bound of its own needs none."""
        values = observed.value if observed.exposure is None else observed.value / observed.exposure
        margin = constants.SUPPORT_MARGIN * np.ptp(values)
        ends = [(values.min() - margin, link.low, -np.inf), (values.max() + margin, link.high, np.inf)]
        return cls._make(
            endless if np.isfinite(bound) else float(link.predictor(np.array(end)))
            for end, bound, endless in ends
        )

    def holding(self, predictors: F64) -> F64:
        """(arms, patients). A patient's arms move together, which keeps the effect wherever it fits."""
        above = np.maximum(predictors.max(axis=0) - self.high, 0)
        below = np.maximum(self.low - predictors.min(axis=0), 0)
        return np.asarray((predictors - above + below).clip(self.low, self.high))
