"""Costs and days in hospital: the log link, and a variance that is a power of the mean, as Tweedie's is."""

from typing import Self

import numpy as np

from rfit_engine.outcomes.families.family import Cohort, Family, Impossible, Working
from rfit_engine.outcomes.families.links import Log
from rfit_engine.runtime.arrays import F64

LEAST_VARIATION, LEAST_SKEWNESS = 0.4, 0.5
POWERS = np.linspace(0, 2, 9)
WINSORISED_PER_ROOT = 0.8  # of m patients with more than nothing, this times the root of m are pulled in
LEAST_SHARE_LEFT = 0.6


def is_held_up_by_zero(values: F64) -> bool:
    """Whether no value is negative, and zero is near enough to shape their distribution."""
    mean, spread = values.mean(), values.std()
    if values.min() < 0 or spread < LEAST_VARIATION * mean:
        return False
    skewness = np.mean(((values - mean) / spread) ** 3)
    return bool(skewness > LEAST_SKEWNESS or (values == 0).sum() > 1)


class Amount(Family):
    name = "amount"
    title = "A cost or another amount"
    precedence = 40
    ratio_words = "ratio of means"
    first_parameters = (2.0,)  # the power
    link = Log()

    @staticmethod
    def suits(values: F64) -> bool:
        return is_held_up_by_zero(values)

    def impossible(self, values: F64) -> Impossible:
        return Impossible(values < 0, "is negative, which an amount cannot be. Choose another `family`.")

    def variance(self, predictor: F64) -> F64:
        return np.asarray(self.link.mean(predictor) ** self.parameters[0])

    def has_sound_parameters(self) -> bool:
        return super().has_sound_parameters() and bool(POWERS[0] <= self.parameters[0] <= POWERS[-1])

    def refit(self, cohort: Cohort, predictor: F64) -> Self:
        """The power under which the residuals are likeliest, were they normal (the pseudo-likelihood).

        With the constant factor at its best, that is the power that minimises mean(residual^2 / mean^power)
        once the means are scaled to a geometric mean of 1.
        """
        working = self.working(cohort.observed.value, predictor)
        log_mean = predictor - predictor.mean()
        relative_squares = self.winsorised(working) ** 2  # (residual / mean)^2
        losses = [np.mean(relative_squares * np.exp((2 - power) * log_mean)) for power in POWERS]
        return type(self)(self.definition, POWERS[[np.argmin(losses)]])

    def winsorised(self, working: Working) -> F64:
        """Winsorise the largest few. The share pulled in falls as the trial grows, and so does its bias.

        A residual that is pulled in no longer moves with the mean. As in any M-estimator, all are divided by the
        share of that response which is left, or every slope would come out too flat.
        """
        root_precision = np.sqrt(working.precision)
        standardised = working.residual * root_precision
        multiples = np.maximum(working.residual + 1, 0)  # value / mean
        n_winsorised = int(WINSORISED_PER_ROOT * np.sqrt(np.count_nonzero(multiples)))
        limit = np.sort(standardised)[-1 - n_winsorised]
        responses = working.precision * multiples
        share_left = responses[standardised <= limit].sum() / (responses.sum() or 1.0)
        return np.asarray(
            np.minimum(standardised, limit) / root_precision / max(share_left, LEAST_SHARE_LEFT)
        )
