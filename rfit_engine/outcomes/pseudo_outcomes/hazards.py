"""Proportional hazards: for events, for censoring and, with a single interval, for rates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rfit_engine.outcomes.newton import newton
from rfit_engine.runtime.arrays import F32, F64, I64

MOST_FEATURES = 30
PRIOR_SD = 0.5  # of a log hazard ratio per standard deviation
NEWTON_STEPS, LONGEST_STEP = 8, 1.0
PROPORTIONALITY_P = 0.05  # over all features


class Hazard(NamedTuple):
    """A patient's chance in interval k, given that they are still at risk, is baseline[k] * risk."""

    baseline: F64  # (intervals,)
    risk: F64  # (n,)


class CumulativeHazard(NamedTuple):
    times: F64  # of events, rising
    jumps: F64

    def at(self, time: Any) -> Any:
        return np.append(0, np.cumsum(self.jumps))[np.searchsorted(self.times, time, "right")]


def fit_hazard(features: F32, last: I64, events: F64, weight: F64, n_intervals: int) -> Hazard:
    """A ridge Cox model with Breslow's ties, on the features with the largest scores.

    Patients are at risk, with their `weight`, up to interval `last`, which may be -1. There they have
    `events`, already weighted.
    """
    happened = events > 0
    events_in = np.bincount(last[happened], events[happened], n_intervals)[:n_intervals]

    def risk_sets(risk: F64) -> tuple[F64, F64]:
        """The total risk in each interval, and each patient's expected events."""
        total = np.maximum(at_risk(weight * risk, last, n_intervals), 1e-300)
        cumulative = np.append(0, np.cumsum(events_in / total))
        return total, weight * risk * cumulative[np.minimum(last + 1, n_intervals)]

    risk = np.ones(len(last))
    total, expected = risk_sets(risk)
    scores = np.abs(np.einsum("ij,i->j", features, events - expected))
    z = features[:, np.sort(np.argsort(-scores, kind="stable")[:MOST_FEATURES])].astype(np.float64)
    z -= z.mean(axis=0)

    def risk_under(beta: F64) -> F64:
        return np.asarray(np.exp(np.einsum("ij,j->i", z, beta).clip(-10, 10)))

    def step_from(beta: F64) -> tuple[F64, None]:
        risk = risk_under(beta)
        total, expected = risk_sets(risk)
        means = np.array([at_risk(weight * risk * column, last, n_intervals) for column in z.T]) / total
        gradient = np.einsum("ij,i->j", z, events - expected) - beta / PRIOR_SD**2
        second_moments = np.einsum("ij,ik->jk", z * expected[:, None], z)
        information = second_moments - np.einsum("jt,kt->jk", means * events_in, means)
        return np.linalg.solve(information + np.eye(len(beta)) / PRIOR_SD**2, gradient), None

    if z.shape[1] and happened.any():
        risk = risk_under(newton(step_from, np.zeros(z.shape[1]), LONGEST_STEP, NEWTON_STEPS)[0])
        total, _ = risk_sets(risk)
    return Hazard(events_in / total, risk)


def hazards_stay_proportional(features: F64, early: tuple[F64, F64], whole: tuple[F64, F64]) -> bool:
    """Whether no feature's hazard ratio changes between the early part of follow-up and the rest.

    Each part has every patient's observed and expected events. A feature's score over its information is how
    far that part would move its log hazard ratio, with variance 1 / information.
    """
    late = (whole[0] - early[0], whole[1] - early[1])
    moves, variances = [], []
    for events, expected in (early, late):
        if not events.any():
            return False
        centred = features - np.einsum("ij,i->j", features, expected) / expected.sum()
        information = np.maximum(np.einsum("ij,ij,i->j", centred, centred, expected), 1e-9)
        moves.append(np.einsum("ij,i->j", centred, events - expected) / information)
        variances.append(1 / information)
    z = (moves[0] - moves[1]) / np.sqrt(variances[0] + variances[1])
    return bool(np.abs(z).max() < -ndtri(PROPORTIONALITY_P / (2 * len(z))))


def at_risk(values: F64, last: I64, n_intervals: int) -> F64:
    """In each interval, the sum of the values of those still at risk."""
    leaving = np.bincount(last + 1, values, n_intervals + 2)
    return np.cumsum(leaving[::-1], dtype=np.float64)[::-1][1 : n_intervals + 1]
