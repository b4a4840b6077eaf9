"""How the trial was randomized and sampled."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.cohort.strata import (
    completed,
    crossed,
    with_thin_strata_whole,
)
from rfit_engine.runtime.arrays import F64, I32, I64, U8, Arrays, Flags
from rfit_engine.trees.resampling import deal_groups


class Design(NamedTuple):
    cluster: I32  # (n,) numbered from 0 without gaps; with no clusters, every patient is one
    propensity: F64  # (n,) the probability of the treated arm; with several, of any but the control
    weight: F64  # (n,) sampling weights, with mean 1
    stratum: I32 | None = None  # (n,) each has every arm, and lies in one study
    study: I32 | None = None  # (n,) a place in the description's `studies`

    @classmethod
    def simple(cls, treated: U8) -> Self:
        n = len(treated)
        return cls(np.arange(n, dtype=np.int32), np.full(n, (treated > 0).mean()), np.ones(n))

    @property
    def n_clusters(self) -> int:
        return int(self.cluster.max()) + 1

    def weight_in_arm(self, treated: U8) -> F64:
        """Weights under which each arm stands for the whole population."""
        if treated.max() > 1:  # with several arms, everyone in a stratum had the same chances
            chance = (np.bincount(treated) / len(treated))[treated]
        else:
            chance = np.where(treated, self.propensity, 1 - self.propensity)
        return self.balanced(self.weight / chance, treated)

    def balanced(self, in_arm: F64, arm: U8) -> F64:
        """These weights, scaled so that in every stratum each arm weighs as much as the stratum does."""
        if self.stratum is None:
            return np.asarray(in_arm)
        cell = self.stratum.astype(np.int64) * (int(arm.max()) + 1) + arm
        return np.asarray(
            in_arm * np.bincount(self.stratum, self.weight)[self.stratum] / np.bincount(cell, in_arm)[cell]
        )

    def share_of(self, chosen: Flags) -> F64:
        """For each patient, the share of their stratum who are chosen."""
        if self.stratum is None:
            return np.full(len(chosen), chosen.mean())
        return np.asarray((np.bincount(self.stratum, chosen) / np.bincount(self.stratum))[self.stratum])

    def stratified(self, stratum: I32, study: I32 | None, arm: U8) -> Self:
        stratum = completed(stratum, study, arm)
        cluster = with_thin_strata_whole(self.cluster, stratum, arm)
        return self._replace(cluster=cluster, stratum=stratum, study=study)

    def groups(self, arm: U8, n_groups: int, seed: int) -> I32:
        """Each patient's group, of that many random ones that share each arm evenly and divide no cluster."""
        mostly_arm = np.ceil(np.bincount(self.cluster, arm) / np.bincount(self.cluster) - 0.5)
        pile = mostly_arm.astype(np.int32)
        if self.study is not None:  # each trial is shared evenly too
            pile[self.cluster] += (int(arm.max()) + 1) * self.study
        return deal_groups(pile, n_groups, seed)[self.cluster]

    def effect(self, influence: F64) -> float:
        """The design effect: Kish's for the weights, times how far the clusters raise the variance of a mean.

        A cluster that is much of the trial hides its own error, so the others' correlation speaks for it.
        """
        seen = (np.bincount(self.cluster, influence) ** 2).sum() / max((influence**2).sum(), 1e-300)
        others_in_cluster = np.bincount(self.cluster)[self.cluster].mean() - 1
        implied = 1 + others_in_cluster * intracluster_correlation(influence, self.cluster)
        return float(np.mean(self.weight**2) * max(seen, implied))

    def subset(self, keep: Flags, arm: U8 | None = None) -> "Design":
        """Strata need the `arm` of the patients who are kept, since some may now lack one."""
        weight, study, stratum = self.weight[keep], None if self.study is None else self.study[keep], None
        if self.stratum is not None:
            assert arm is not None
            stratum = completed(self.stratum[keep], study, arm)
        return Design(
            crossed(self.cluster[keep], None), self.propensity[keep], weight / weight.mean(), stratum, study
        )

    def to_arrays(self) -> Arrays:
        return {name: array for name, array in self._asdict().items() if array is not None}


def centred_within(part: I32 | None, values: F64, weight: F64) -> F64:
    """Less the weighted mean of each patient's part, such as their trial. With no parts, of everyone."""
    if part is None:
        return np.asarray(values - np.average(values, weights=weight))
    return np.asarray(values - np.bincount(part, weight * values)[part] / np.bincount(part, weight)[part])


def intracluster_correlation(residual: F64, cluster: I32 | I64) -> float:
    """From 0 to 1. Each cluster counts once, whatever its size."""
    scaled = residual / (np.abs(residual).max() or 1.0)
    sizes, sums, squares = (np.bincount(cluster, values) for values in (None, scaled, scaled**2))
    sizes, sums, squares = (values[sizes > 1] for values in (sizes, sums, squares))
    if not squares.any():
        return 0.0
    products = (sums**2 - squares) / (sizes * (sizes - 1))
    return float(np.clip(products.sum() / (squares / sizes).sum(), 0, 1))


def in_one_arm(group: I32 | I64, treated: Flags) -> Flags:
    """For each group, whether all its patients have the same arm."""
    n_treated = np.bincount(group, treated)
    return np.asarray((n_treated == 0) | (n_treated == np.bincount(group)))
