"""Proportional hazards on a grid of intervals, for events and for censoring alike."""

from typing import NamedTuple

import numpy as np

from rfit_engine.arrays import F32, F64, I32, I64, Flags

MOST_FEATURES = 30
COMMONEST_LEVELS = 10
PRIOR_SD = 0.5  # of a log hazard ratio per standard deviation
NEWTON_STEPS = 8


class Hazard(NamedTuple):
    """A patient's chance in interval k, given that they are still at risk, is baseline[k] * risk."""

    baseline: F64  # (intervals,)
    risk: F64  # (n,)


def features_of(x: F32, n_levels: I32) -> F32:
    """Standardised numbers with a gap at the mean, and indicators of gaps and of common levels."""
    columns = [np.zeros((len(x), 0), np.float32)]
    for j, levels in enumerate(n_levels):
        column, missing = x[:, j], np.isnan(x[:, j])
        if missing.all():
            continue
        if levels:
            common = np.argsort(-np.bincount(column[~missing].astype(np.int64)), kind="stable")[
                :COMMONEST_LEVELS
            ]
            columns.append((column[:, None] == common).astype(np.float32))
        else:
            clipped = column.clip(*np.quantile(column[~missing], [0.005, 0.995], method="nearest"))
            standard = (clipped - np.nanmean(clipped)) / max(
                float(np.nanstd(clipped, dtype=np.float64)), 1e-9
            )
            columns.append(np.nan_to_num(standard)[:, None])
        if missing.any():
            columns.append(missing.astype(np.float32)[:, None])
    return np.hstack(columns, dtype=np.float32)


def fit_hazard(features: F32, last: I64, happened: Flags, weight: F64, n_intervals: int) -> Hazard:
    """A ridge Cox model (Breslow's ties). Patients are at risk up to interval `last`, which may be -1."""
    counts = np.bincount(last[happened], weight[happened], n_intervals)[:n_intervals]

    def at_risk(values: F64) -> F64:
        leaving = np.bincount(last + 1, values, n_intervals + 2)
        return np.cumsum(leaving[::-1], dtype=np.float64)[::-1][1 : n_intervals + 1]

    def state(risk: F64) -> tuple[F64, F64, F64]:
        """The weight at risk in each interval, its baseline hazard, and each patient's expected count."""
        total = np.maximum(at_risk(weight * risk), 1e-300)
        cumulative = np.concatenate([[0], np.cumsum(counts / total)])
        return total, counts / total, weight * risk * cumulative[np.minimum(last + 1, n_intervals)]

    risk = np.ones(len(last))
    pull = np.abs(np.einsum("ij,i->j", features, weight * happened - state(risk)[2]))
    z = features[:, np.sort(np.argsort(-pull, kind="stable")[:MOST_FEATURES])].astype(np.float64)
    z, beta = z - z.mean(axis=0), np.zeros(z.shape[1])
    for _ in range(NEWTON_STEPS if len(beta) and happened.any() else 0):
        total, _, expected = state(risk)
        means = np.array([at_risk(weight * risk * column) for column in z.T]) / total
        gradient = np.einsum("ij,i->j", z, weight * happened - expected) - beta / PRIOR_SD**2
        curvature = np.einsum("ij,ik->jk", z * expected[:, None], z) - np.einsum(
            "jt,kt->jk", means * counts, means
        )
        change = np.linalg.solve(curvature + np.eye(len(beta)) / PRIOR_SD**2, gradient)
        beta += change / max(np.abs(change).max(), 1)
        risk = np.exp(np.einsum("ij,j->i", z, beta).clip(-10, 10))
    return Hazard(state(risk)[1], risk)
