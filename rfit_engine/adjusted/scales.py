"""How a patient's prognosis and noise set the scale of their effect and the weight of their outcome."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from rfit_engine.adjusted import constants
from rfit_engine.arrays import F64

NEWTON_STEPS = 10
LEAST_RELATIVE_RISK = 0.05


class Link(NamedTuple):
    """For a binary outcome: the risk, averaged over the arms, as a logistic function of the prognosis."""

    rate: float  # of events in the trial
    intercept: float
    slope: float

    def risk(self, prognosis: F64) -> F64:
        low, high = LEAST_RELATIVE_RISK * self.rate, 1 - LEAST_RELATIVE_RISK * (1 - self.rate)
        return np.asarray(expit(self.intercept + self.slope * prognosis).clip(low, high))

    def standardised(self, risk: F64) -> F64:
        return np.asarray((risk - self.rate) / np.sqrt(self.rate * (1 - self.rate)))

    def relative_variance(self, risk: F64) -> F64:
        """It is also how far a shift in log odds moves the risk, relative to an average patient's."""
        return risk * (1 - risk) / (self.rate * (1 - self.rate))


def fit_link(prognosis: F64, event: F64, offset: F64, sampling: F64) -> Link:
    """Logistic regression, with a unit normal prior on the slope around that of a calibrated prognosis.

    `offset`, in standard deviations, is taken off the events first. `sampling` are weights.
    """
    rate = float(event.mean())
    calibrated = 1 / np.sqrt(rate * (1 - rate))
    intercept, slope = logit(rate), calibrated
    for _ in range(NEWTON_STEPS):
        risk = expit(intercept + slope * prognosis)
        weight, miss = sampling * (risk * (1 - risk) + 1e-6), sampling * (event - offset / calibrated - risk)
        centre = np.average(prognosis, weights=weight)
        gradient = (miss * (prognosis - centre)).sum() - (slope - calibrated)
        change = np.clip(gradient / ((weight * (prognosis - centre) ** 2).sum() + 1), -1, 1)
        intercept, slope = (
            intercept + np.clip(miss.sum() / weight.sum(), -1, 1) - change * centre,
            slope + change,
        )
    return Link(rate, float(intercept), float(slope))


def noise_target(residual: F64) -> F64:
    """Square roots of absolute residuals, which heavy tails barely disturb, scaled to a mean of 1."""
    roots = np.sqrt(np.abs(residual)) + 1e-9
    return np.asarray(roots / roots.mean())


def noise_from(fitted: F64) -> F64:
    """A patient's standard deviation relative to the trial's, from the fit to `noise_target`."""
    return (np.maximum(fitted, 0) ** 2).clip(*constants.NOISE_RANGE)


def winsorise(residual: F64, noise: F64) -> F64:
    """Pull in outliers, as many on one side as on the other: a lone long tail is part of the mean."""
    z = residual / noise
    limit = constants.OUTLIER * z.std()
    k = int(min((z > limit).sum(), (z < -limit).sum()))
    ordered = np.sort(z)
    return np.asarray(z.clip(ordered[k], ordered[-k - 1]) * noise)
