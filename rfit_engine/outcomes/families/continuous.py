"""Any number: the identity link, with a variance that is learnt from the residuals."""

import numpy as np

from rfit_engine.outcomes.families.family import Family, Working
from rfit_engine.outcomes.families.links import Identity
from rfit_engine.runtime.arrays import F64

OUTLIER = 2.5  # standard deviations
ALWAYS_WINSORISED = 5  # outliers on each side, so that no term rests on them alone


class Continuous(Family):
    name = "continuous"
    title = "Any number"
    precedence = 100
    has_free_variance = True
    link = Identity()

    @staticmethod
    def suits(values: F64) -> bool:
        return True

    def variance(self, predictor: F64) -> F64:
        return np.ones_like(predictor)

    def winsorised(self, working: Working) -> F64:
        return winsorised_on_both_sides(working)


def winsorised_on_both_sides(working: Working) -> F64:
    """Winsorise as many outliers on one side as on the other: a lone long tail, but for its tip, is signal."""
    root_precision = np.sqrt(working.precision)
    standardised = working.residual * root_precision
    limit = OUTLIER * standardised.std()
    n_outliers = int(min((standardised > limit).sum(), (standardised < -limit).sum()))
    ordered, n_outliers = (
        np.sort(standardised),
        max(n_outliers, min(ALWAYS_WINSORISED, len(standardised) // 5)),
    )
    low, high = min(ordered[n_outliers], -limit), max(ordered[-n_outliers - 1], limit)
    return np.asarray(standardised.clip(low, high) / root_precision)
