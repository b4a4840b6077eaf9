"""Weighted means and their standard errors. Patients of one cluster count as one draw."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from rfit_engine.runtime.arrays import F64, I32, Flags
from rfit_engine.schema.effect import Effect

# Each pair of folds meets twice, once in each role. With no real heterogeneity, that can double the variance.
SHARED_FOLDS = float(np.sqrt(2))


class InfluenceEstimate(NamedTuple):
    """An estimate, and each patient's influence on it."""

    estimate: float
    influence: F64
    counted: Flags

    def minus(self, other: "InfluenceEstimate") -> "InfluenceEstimate":
        return InfluenceEstimate(
            self.estimate - other.estimate, self.influence - other.influence, self.counted | other.counted
        )

    def se_and_freedom(self, cluster: I32) -> tuple[float, int]:
        units = np.count_nonzero(np.bincount(cluster[self.counted]))
        freedom = max(int(units) - 2, 1)
        return float(np.sqrt((np.bincount(cluster, self.influence) ** 2).sum() * units / freedom)), freedom

    def effect(self, cluster: I32, inflation: float = 1) -> Effect:
        se, freedom = self.se_and_freedom(cluster)
        return effect_of(self.estimate, se * inflation, freedom)

    def p_value(self, cluster: I32, inflation: float) -> float:
        """One-sided, against an estimate of zero or less."""
        se, freedom = self.se_and_freedom(cluster)
        return float(stdtr(freedom, -self.estimate / (se * inflation))) if se > 0 else 1.0


def effect_of(estimate: float, se: float, freedom: float = np.inf) -> Effect:
    margin = float(stdtrit(freedom, 0.975)) * se
    return Effect(estimate=estimate, se=se, ci_low=estimate - margin, ci_high=estimate + margin)


def mean_of(values: F64, weight: F64, among: Flags | None = None) -> InfluenceEstimate:
    among = np.ones(len(values), np.bool_) if among is None else among
    share = weight * among / (weight * among).sum()
    mean = float((share * values).sum())
    return InfluenceEstimate(mean, share * (values - mean), among)


def covariance_of(values: F64, others: F64, weight: F64) -> InfluenceEstimate:
    return mean_of(
        (values - mean_of(values, weight).estimate) * (others - mean_of(others, weight).estimate), weight
    )
