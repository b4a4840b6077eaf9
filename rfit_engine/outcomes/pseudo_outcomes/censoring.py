"""Doubly robust pseudo-outcomes for censored times (Rubin and van der Laan 2007).

Let f be the outcome of interest, Q_k its mean among like patients who outlive interval k, and c_k their chance
of being censored in it. Going back from the horizon, a patient's value is f where they have their event, Q_k
where they are censored, and Q_k + (value - Q_k) / (1 - c_k) in each interval that they come through. Its mean
is right if either the model of events or that of censoring is. With no covariates, it is Kaplan-Meier's.

A competing event settles f too, at its best, since the event will never come. The mean is then Aalen and Johansen's.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.outcomes.pseudo_outcomes.hazards import fit_hazard
from rfit_engine.runtime.arrays import F32, F64, I32, U8, Flags

MOST_INTERVALS = 250
MOST_CENSORING = 3.0  # a patient's cumulative hazard of it, so that nobody stands for more than about 20
MOST_CHANCE_OF_CENSORING = 0.95  # in one interval


class FollowUp(NamedTuple):
    time: F64
    event: Flags
    horizon: float
    restricted_mean: bool  # f is min(time, horizon); or else whether the patient outlives the horizon
    competing: Flags | None = None

    def subset(self, keep: Flags) -> "FollowUp":
        competing = None if self.competing is None else self.competing[keep]
        return self._replace(time=self.time[keep], event=self.event[keep], competing=competing)


def pseudo_outcomes(follow_up: FollowUp, treated: U8 | I32, features: F32, weight: F64) -> F64:
    """Each arm has models of its own."""
    values = np.empty(len(treated))
    for arm in (treated == k for k in np.unique(treated)):
        own = follow_up.subset(arm)
        values[arm] = outcomes_of_one_arm(own, features[arm], features[arm], weight[arm] / weight[arm].mean())
    return values


def outcomes_of_one_arm(
    follow_up: FollowUp, event_features: F32, censoring_features: F32, weight: F64
) -> F64:
    time, horizon = follow_up.time, follow_up.horizon
    event = follow_up.event & (time <= horizon)
    other = np.zeros_like(event) if follow_up.competing is None else follow_up.competing & (time <= horizon)
    censored = ~follow_up.event & ~other & (time < horizon)
    ends = np.unique(time[event | other | censored])
    if len(ends) > MOST_INTERVALS:
        ends = np.quantile(ends, np.arange(1, MOST_INTERVALS + 1) / MOST_INTERVALS, method="higher")
    n_intervals = len(ends)
    interval = np.where(event | other | censored, np.searchsorted(ends, time), n_intervals)
    best = horizon if follow_up.restricted_mean else 1.0
    f = np.where(event, time if follow_up.restricted_mean else 0.0, best)

    events = fit_hazard(event_features, interval, weight * event, weight, n_intervals)
    others = (
        fit_hazard(event_features, interval, weight * other, weight, n_intervals) if other.any() else None
    )
    last_at_risk_of_censoring = interval - (event | other)  # in a tie, the event is first
    censoring = fit_hazard(
        censoring_features, last_at_risk_of_censoring, weight * censored, weight, n_intervals
    )
    largest_risk = max(MOST_CENSORING / max(censoring.baseline.sum(), 1e-9), 1)
    censoring_risk = np.minimum(censoring.risk, largest_risk)
    weight_of_events = np.bincount(interval[event], weight[event], n_intervals)
    f_of_events = np.bincount(interval[event], (weight * f)[event], n_intervals) / np.maximum(
        weight_of_events, 1e-300
    )

    value = f.copy()
    q = np.full(len(time), best)
    for k in reversed(range(n_intervals)):
        c = np.minimum(censoring.baseline[k] * censoring_risk, MOST_CHANCE_OF_CENSORING)
        value = np.where(censored & (interval == k), q, value)
        value = np.where(interval > k, q + (value - q) / (1 - c), value)
        chance_of_event = np.minimum(events.baseline[k] * events.risk, 1)
        if others:
            chance_of_other = np.minimum(others.baseline[k] * others.risk, 1 - chance_of_event)
            q = q + chance_of_event * (f_of_events[k] - q) + chance_of_other * (best - q)
        else:
            q = q + chance_of_event * (f_of_events[k] - q)
    return np.asarray(value)
