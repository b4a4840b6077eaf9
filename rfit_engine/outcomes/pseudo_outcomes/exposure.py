"""Doubly robust rates, from counts over a follow-up that varies.

With r(x) a model of the rate and e(x) one of the mean exposure, a patient's value is

    r + (count - exposure r) / e

Its mean is r + (rate - r) E[exposure | x] / e, which is the true rate if either model is right. With no
covariates, an arm's mean is its events over its exposure. Unlike count / exposure, it stays moderate for a
patient who was followed for a day.
"""

import numpy as np

from rfit_engine.outcomes.pseudo_outcomes.hazards import fit_hazard
from rfit_engine.runtime.arrays import F32, F64, I32, U8


def pseudo_rates(counts: F64, exposure: F64, treated: U8 | I32, features: F32, weight: F64) -> F64:
    """Each arm has models of its own."""
    values = np.empty(len(treated))
    for arm in (treated == k for k in np.unique(treated)):
        own_weight = weight[arm] / weight[arm].mean()
        values[arm] = rates_of_one_arm(counts[arm], exposure[arm], features[arm], features[arm], own_weight)
    return values


def rates_of_one_arm(
    counts: F64, exposure: F64, rate_features: F32, exposure_features: F32, weight: F64
) -> F64:
    rate = _poisson_regression(rate_features, weight * counts, weight * exposure)
    mean_exposure = exposure.mean()
    expected_exposure = mean_exposure * _poisson_regression(
        exposure_features, weight * exposure / mean_exposure, weight
    )
    return np.asarray(rate + (counts - exposure * rate) / expected_exposure)


def _poisson_regression(features: F32, events: F64, exposure: F64) -> F64:
    """Each patient's fitted rate. It is the Cox model with a single interval."""
    hazard = fit_hazard(features, np.zeros(len(events), np.int64), events, exposure, 1)
    return np.asarray(hazard.baseline[0] * hazard.risk)
