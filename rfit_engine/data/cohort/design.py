"""How the trial was randomized and sampled."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.table.columns import Column, read_levels, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime.arrays import F64, I32, I64, U8, Flags
from rfit_engine.schema.parts import DesignSpec
from rfit_engine.trees.resampling import deal_groups

FEWEST_CLUSTERS, FEWEST_CLUSTERS_PER_ARM, FEW_CLUSTERS = 10, 4, 30
LEAST_PROPENSITY = 0.01
LEAST_RELATIVE_WEIGHT = 1e-6


class Design(NamedTuple):
    cluster: I32  # (n,) numbered from 0 without gaps; with no clusters, every patient is one
    propensity: F64  # (n,) the probability of the treated arm; with several, of any but the control
    weight: F64  # (n,) sampling weights, with mean 1

    @classmethod
    def simple(cls, treated: U8) -> Self:
        n = len(treated)
        return cls(np.arange(n, dtype=np.int32), np.full(n, (treated > 0).mean()), np.ones(n))

    @property
    def n_clusters(self) -> int:
        return int(self.cluster.max()) + 1

    def weight_in_arm(self, treated: U8) -> F64:
        """Weights under which each arm stands for the whole population."""
        if treated.max() > 1:  # with several arms, everyone had the same chances
            return np.asarray(self.weight / (np.bincount(treated) / len(treated))[treated])
        return np.asarray(self.weight / np.where(treated, self.propensity, 1 - self.propensity))

    def groups(self, arm: U8, n_groups: int, seed: int) -> I32:
        """Each patient's group, of that many random ones that share each arm evenly and divide no cluster."""
        mostly_arm = np.ceil(np.bincount(self.cluster, arm) / np.bincount(self.cluster) - 0.5)
        return deal_groups(mostly_arm.astype(np.uint8), n_groups, seed)[self.cluster]

    def effect(self, influence: F64) -> float:
        """The design effect: Kish's for the weights, times how far the clusters raise the variance of a mean.

        A cluster that is much of the trial hides its own error, so the others' correlation speaks for it.
        """
        seen = (np.bincount(self.cluster, influence) ** 2).sum() / max((influence**2).sum(), 1e-300)
        others_in_cluster = np.bincount(self.cluster)[self.cluster].mean() - 1
        implied = 1 + others_in_cluster * intracluster_correlation(influence, self.cluster)
        return float(np.mean(self.weight**2) * max(seen, implied))

    def subset(self, keep: Flags) -> "Design":
        cluster = np.unique(self.cluster[keep], return_inverse=True)[1].astype(np.int32)
        return Design(cluster, self.propensity[keep], self.weight[keep] / self.weight[keep].mean())


def intracluster_correlation(residual: F64, cluster: I32 | I64) -> float:
    """From 0 to 1. Each cluster counts once, whatever its size."""
    scaled = residual / (np.abs(residual).max() or 1.0)
    sizes, sums, squares = (np.bincount(cluster, values) for values in (None, scaled, scaled**2))
    sizes, sums, squares = (values[sizes > 1] for values in (sizes, sums, squares))
    if not squares.any():
        return 0.0
    products = (sums**2 - squares) / (sizes * (sizes - 1))
    return float(np.clip(products.sum() / (squares / sizes).sum(), 0, 1))


def read_design(rows: Rows, spec: DesignSpec, arm: U8) -> tuple[Design, list[str]]:
    design, warnings = Design.simple(arm), []
    if spec.cluster:
        column = rows.column(spec.cluster, "cluster")
        code = read_levels(column).code
        design = design._replace(cluster=np.unique(code, return_inverse=True)[1].astype(np.int32))
        per_arm = min(len(np.unique(code[arm == k])) for k in np.unique(arm))
        if design.n_clusters < FEWEST_CLUSTERS or per_arm < FEWEST_CLUSTERS_PER_ARM:
            raise column.error(
                f"has {design.n_clusters} clusters, {per_arm} of them in one arm. A standard error needs "
                f"{FEWEST_CLUSTERS}, and {FEWEST_CLUSTERS_PER_ARM} in each arm."
            )
        if design.n_clusters < FEW_CLUSTERS:
            warnings.append(
                f"With only {design.n_clusters} clusters, standard errors and tests are unreliable."
            )
    if spec.propensity:
        column = rows.column(spec.propensity, "propensity")
        chance = read_numbers(column)
        usable = (chance >= LEAST_PROPENSITY) & (chance <= 1 - LEAST_PROPENSITY)
        _refuse_any(
            column, ~usable, f"is not a probability from {LEAST_PROPENSITY} to {1 - LEAST_PROPENSITY}."
        )
        design = design._replace(propensity=chance)
        if _contradicts(chance, arm == 1, design.cluster):
            raise column.error(
                "does not fit the arms. It must be the probability of the treated arm, of the two compared."
            )
    if spec.weight:
        column = rows.column(spec.weight, "weight")
        weight = read_numbers(column)
        _refuse_any(column, ~(weight > 0), "is not above zero. Every patient needs a positive weight.")
        weight = weight / weight.max()
        _refuse_any(
            column,
            weight < LEAST_RELATIVE_WEIGHT,
            "is under a millionth of the largest weight. Leave the row out.",
        )
        design = design._replace(weight=weight / weight.mean())
        if (effective := len(weight) / np.mean(design.weight**2)) < len(weight) / 4:
            warnings.append(
                f"The weights are so uneven that the {len(weight)} patients count as {effective:.0f}."
            )
    return design, warnings


def _refuse_any(column: Column, faulty: Flags, problem: str) -> None:
    if faulty.any():
        raise column.error(problem, int(faulty.argmax()))


def in_one_arm(group: I32 | I64, treated: Flags) -> Flags:
    """For each group, whether all its patients have the same arm."""
    n_treated = np.bincount(group, treated)
    return np.asarray((n_treated == 0) | (n_treated == np.bincount(group)))


def _contradicts(chance: F64, treated: Flags, cluster: I32) -> bool:
    """Whether the arms stray far beyond chance from their probabilities, overall or along them."""
    whole = in_one_arm(cluster, treated)
    sizes = np.bincount(cluster)
    share = np.where(whole, 1 / sizes, 1)[cluster]  # a cluster that was randomized as one counts as one
    for contrast in (np.ones(len(chance)), np.round(chance - np.average(chance, weights=share), 9)):
        excess = np.bincount(cluster, share * contrast * (treated - chance))
        variance = (share * contrast**2 * chance * (1 - chance)).sum()
        if not whole.all():  # the periods or wards of a cluster may have been randomized together
            variance = max(variance, len(excess) * excess.var())
        if abs(excess.sum()) > 5 * np.sqrt(variance):
            return True
    return False
