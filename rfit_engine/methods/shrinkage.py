"""Draw several noisy estimates towards each other: the normal random-effects model.

The true values scatter with an unknown standard deviation, which is integrated out. Its prior is log-logistic
(DuMouchel's): its median is in units of a typical standard error, and its tail is long enough for any data to
overrule.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.effect import USUAL_Z, Effect
from rfit_engine.schema.summary import SIGNIFICANCE

LOG_SCATTERS = np.linspace(-6, 12, 181)[:, None]  # over the prior's median
# That median. With less, a few trials' interval holds a further one's under 90% of the time.
BETWEEN_TRIALS = 2.0


class Mixture(NamedTuple):
    """Of normal distributions, one for each scatter."""

    chances: F64
    means: F64
    sds: F64

    @property
    def mean(self) -> float:
        return float((self.chances * self.means).sum())

    def ends(self) -> tuple[float, float]:
        """Of its 95% interval."""
        unit = float((self.chances * self.sds).sum())
        means, sds = (self.means - self.mean) / unit, self.sds / unit
        reach = float((np.abs(means) + 10 * sds).max())

        def excess(at: float, share: float) -> float:
            return float((self.chances * ndtr((at - means) / sds)).sum()) - share

        low, high = (
            brentq(excess, -reach, reach, (share,)) for share in (SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2)
        )
        return self.mean + unit * low, self.mean + unit * high

    def effect(self, largest: float = np.inf) -> Effect:
        """Its `se` is that of a normal interval as wide, since the tails may be too long to have one."""
        low, high = self.ends()
        estimate, ci_low, ci_high = np.clip([self.mean, low, high], -largest, largest)
        return Effect(estimate=estimate, se=(high - low) / (2 * USUAL_Z), ci_low=ci_low, ci_high=ci_high)

    @property
    def margin(self) -> float:
        low, high = self.ends()
        return (high - low) / 2


class RandomEffects(NamedTuple):
    own: list[Mixture]  # the posterior of each true value
    new: Mixture  # and of a further one

    @classmethod
    def of(
        cls, estimates: F64, ses: F64, prior_median: float = BETWEEN_TRIALS, centre_ses: F64 | float = 0.0
    ) -> Self:
        """`prior_median` is in typical standard errors. What each is drawn towards has at least the `centre_ses`."""
        unit = float(np.mean((ses / ses.max()) ** -2) ** -0.5 * ses.max())
        estimates, noise = estimates / unit, (ses / unit) ** 2
        scatter = (prior_median * np.exp(LOG_SCATTERS)) ** 2
        weights = 1 / (noise + scatter)
        total = weights.sum(axis=1, keepdims=True)
        centre = (weights * estimates).sum(axis=1, keepdims=True) / total
        deviance = (weights * (estimates - centre) ** 2 - np.log(weights)).sum(
            axis=1, keepdims=True
        ) + np.log(total)
        chances = _chances_of_scatters(deviance)

        def mixture(means: F64, variances: F64) -> Mixture:
            return Mixture(chances, unit * means.ravel(), unit * np.sqrt(variances).ravel())

        pull = noise * weights
        means, variances = (
            estimates + pull * (centre - estimates),
            pull * scatter + pull**2 * np.maximum(1 / total, (centre_ses / unit) ** 2),
        )
        return cls(
            [mixture(*one) for one in zip(means.T, variances.T, strict=True)],
            mixture(centre, scatter + 1 / total),
        )


def expected_noise(estimates: F64, covariance: F64, contrasts: F64, typical: F64) -> F64:
    """The posterior mean of the error of correlated estimates, of which only some `contrasts` are thought small.

    The true contrasts have the covariance `typical`, times the square of the unknown scatter.
    """
    seen, with_contrasts = contrasts @ estimates, covariance @ contrasts.T
    # In this basis the contrasts are independent whatever the scatter, and their noise is 1.
    signal, basis = eigh(typical, contrasts @ with_contrasts)
    z, variances = seen @ basis, 1 + signal.clip(0) * np.exp(2 * LOG_SCATTERS)
    chances = _chances_of_scatters((z**2 / variances + np.log(variances)).sum(axis=1, keepdims=True))
    return np.asarray(with_contrasts @ basis @ (chances @ (z / variances)))


def _chances_of_scatters(deviance: F64) -> F64:
    return np.asarray(softmax(LOG_SCATTERS - 2 * np.logaddexp(0, LOG_SCATTERS) - deviance / 2).ravel())
