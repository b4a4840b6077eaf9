"""How the trial was randomized and sampled."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.arrays import F64, I32, U8, Flags


class Design(NamedTuple):
    cluster: I32  # (n,) numbered from 0 without gaps; with no clusters, every patient is one
    propensity: F64  # (n,) the probability of the treated arm
    weight: F64  # (n,) sampling weights, with mean 1

    @classmethod
    def simple(cls, treated: U8) -> Self:
        n = len(treated)
        return cls(np.arange(n, dtype=np.int32), np.full(n, treated.mean()), np.ones(n))

    @property
    def n_clusters(self) -> int:
        return int(self.cluster.max()) + 1

    def weight_in_arm(self, treated: U8) -> F64:
        """Weights under which each arm stands for the whole population."""
        return np.asarray(self.weight / np.where(treated, self.propensity, 1 - self.propensity))

    def subset(self, keep: Flags) -> "Design":
        cluster = np.unique(self.cluster[keep], return_inverse=True)[1].astype(np.int32)
        return Design(cluster, self.propensity[keep], self.weight[keep] / self.weight[keep].mean())
