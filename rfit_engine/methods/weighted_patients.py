"""The patients as an arm's mean counts them: with their weights, and within their strata."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rfit_engine.data.cohort.design import Design
from rfit_engine.data.cohort.strata import crossed
from rfit_engine.runtime.arrays import F64, I32, U8, Flags

FEWEST_WITH_SPREAD = 1.5  # clusters, in effect: between one and two


class Patients(NamedTuple):
    """Each array is (n,)."""

    response: F64
    arm: U8
    cluster: I32
    weight: F64  # in the population that the means are of; 0 for those outside it
    weight_in_arm: F64  # under which each arm stands for that population; 0 for those without a response
    stratum: I32 | None = None  # in each of which those weights are balanced

    @classmethod
    def of(cls, response: F64, arm: U8, design: Design, among: Flags | bool = True) -> Self:
        if design.stratum is None or isinstance(among, bool):
            weights = among * design.weight, among * design.weight_in_arm(arm)
            return cls(response, arm, design.cluster, *weights, design.stratum)
        own, in_arm, stratum = (
            design.subset(among, arm[among]),
            np.zeros(len(arm)),
            np.zeros_like(design.stratum),
        )
        assert own.stratum is not None
        in_arm[among], stratum[among] = own.weight_in_arm(arm[among]), own.stratum
        return cls(response, arm, design.cluster, among * design.weight, in_arm, stratum)


def within_strata(residual: F64, patients: Patients) -> tuple[F64, F64, list[float]]:
    """What is left of each residual; each arm's mean one in the patient's stratum, (arms, n); and see `share_free`.

    A stratum with one cluster in some arm keeps its residuals, since it would have none left.
    """
    _, arm, cluster, _, weight, stratum = patients
    n_arms = int(arm.max()) + 1
    if stratum is None:
        return residual, np.zeros((n_arms, 1)), [1.0] * n_arms
    shape = (int(stratum.max()) + 1, n_arms)
    cell = np.ravel_multi_index((stratum, arm), shape)
    part = crossed(cell, cluster)

    def by_cell(values: ArrayLike) -> F64:
        return np.asarray(np.bincount(cell, weight * np.asarray(values)).reshape(shape), np.float64)

    totals = by_cell(1)
    clusters = totals**2 / by_cell(np.bincount(part, weight)[part])  # Kish's effective number
    has_spread = (clusters >= FEWEST_WITH_SPREAD).all(axis=1, keepdims=True)
    means = has_spread * by_cell(residual) / totals
    # Those means took their noise from the residuals, and a little of it comes back through the means' own spread.
    kept = (1 - 1 / clusters) / (1 - 1 / clusters.sum(axis=1, keepdims=True))
    restoring = np.where(has_spread, kept, 1.0) ** -0.5
    shares_free = 1 - max(has_spread.sum() - 1, 0) / clusters.sum(axis=0)
    return (residual - means[stratum, arm]) * restoring[stratum, arm], means[stratum].T, shares_free.tolist()
