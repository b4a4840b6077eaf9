"""Doubly robust pseudo-outcomes (Rubin and van der Laan 2007).

Let f be the outcome of interest, Q_k its mean among like patients who outlive interval k, and c_k their chance
of being censored in it. Going back from the horizon, a patient's value is f where they have their event, Q_k
where they are censored, and Q_k + (value - Q_k) / (1 - c_k) in each interval that they come through. Its mean
is right if either the model of events or that of censoring is. With no covariates, it is Kaplan-Meier's.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.arrays import F32, F64, U8, Flags
from rfit_engine.survival.hazards import fit_hazard

MOST_INTERVALS = 250
MOST_CENSORING = 3.0  # a patient's cumulative hazard of it, so that nobody stands for more than about 20
FEWEST_AT_RISK, LEAST_UNCENSORED = 5, 0.1  # in each arm, at the horizon


class FollowUp(NamedTuple):
    time: F64
    event: Flags
    horizon: float
    restricted_mean: bool  # f is min(time, horizon); or else whether the patient outlives the horizon


def pseudo_outcomes(follow_up: FollowUp, treated: U8, features: F32, weight: F64) -> F64:
    """Each arm has models of its own."""
    values = np.empty(len(treated))
    for arm in (treated == 0, treated == 1):
        own = follow_up._replace(time=follow_up.time[arm], event=follow_up.event[arm])
        values[arm] = _of_one_arm(own, features[arm], weight[arm] / weight[arm].mean())
    return values


def _of_one_arm(follow_up: FollowUp, features: F32, weight: F64) -> F64:
    time, event, horizon, restricted_mean = follow_up
    event, censored = event & (time <= horizon), ~event & (time < horizon)
    ends = np.unique(time[event | censored])
    if len(ends) > MOST_INTERVALS:
        ends = np.quantile(ends, np.arange(1, MOST_INTERVALS + 1) / MOST_INTERVALS, method="higher")
    interval = np.where(event | censored, np.searchsorted(ends, time), len(ends))
    f = np.minimum(time, horizon) if restricted_mean else 1.0 - event

    events = fit_hazard(features, interval, event, weight, len(ends))
    censoring = fit_hazard(
        features, interval - event, censored, weight, len(ends)
    )  # in a tie, the event is first
    censoring_risk = np.minimum(censoring.risk, max(MOST_CENSORING / max(censoring.baseline.sum(), 1e-9), 1))
    totals = (np.bincount(interval[event], w[event], len(ends)) for w in (weight * f, weight))
    f_of_events = next(totals) / np.maximum(next(totals), 1e-300)

    value, q = f.copy(), np.full(len(time), horizon if restricted_mean else 1.0)
    for k in reversed(range(len(ends))):
        chance = np.minimum(censoring.baseline[k] * censoring_risk, 1 - LEAST_UNCENSORED / 2)
        value = np.where(
            interval > k, q + (value - q) / (1 - chance), np.where(censored & (interval == k), q, value)
        )
        q = q + np.minimum(events.baseline[k] * events.risk, 1) * (f_of_events[k] - q)
    return np.asarray(value)


def longest_horizon(time: F64, event: Flags) -> float:
    """The last time of one arm with enough patients at risk, and enough chance of being still uncensored."""
    times, position = np.unique(time, return_inverse=True)
    leaving, censored = np.bincount(position), np.bincount(position, ~event)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    staying = 1 - censored / np.maximum(at_risk - (leaving - censored), 1)
    uncensored_before = np.concatenate([[1], np.cumprod(staying)[:-1]])
    return float(times[(at_risk >= FEWEST_AT_RISK) & (uncensored_before >= LEAST_UNCENSORED)].max())
