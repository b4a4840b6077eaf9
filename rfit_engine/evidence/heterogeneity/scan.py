"""A test that patients differ in their effect: does their score go with any of many simple patterns?

Each pattern is a function of the covariates, such as a rank, a step or a product, and gets a z statistic for its
correlation with the score. The test's statistic is their mean Bayes factor,

    the sum over patterns of  prior * exp(z^2 / 2 * v / (1 + v)) / sqrt(1 + v)

where v is the variance that a real effect adds to z. One more term is for all ranks together, each a little. The
prior only decides where the power goes. The p-value comes from flipping the signs of the centred scores at random,
cluster by cluster, and so holds whatever the patterns' number and correlation.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from rfit_engine.data.cohort.design import centred_within
from rfit_engine.evidence.heterogeneity.patterns import Patterns
from rfit_engine.runtime.arrays import F64, I32, I64, U8
from rfit_engine.trees.resampling import deal_groups, random_signs

# Signs are flipped until this many flips beat the trial, which settles a p-value to a twentieth (Besag and Clifford
# 1991); or until next to none has.
FLIPS_AT_ONCE, MOST_FLIPS, ENOUGH_BEATING = 2000, 20_000, 400
MOST_UNITS = 1000  # whose signs are flipped: a larger trial's clusters are dealt into this many
SPARSE_VARIANCE, DENSE_VARIANCE = 9.0, 0.7  # v
# How the prior is shared among the kinds of pattern, and all ranks together.
PRIOR = {"rank": 0.45, "step": 0.2, "square": 0.03, "product": 0.12, "prognosis": 0.12}
DENSE_PRIOR = 0.08
OF_SEVERAL = -1  # in place of a pattern's covariate


class Targets(NamedTuple):
    """Each is (patients,)."""

    values: F64  # whose mean is the effect, in any subgroup
    weight: F64  # precision times sampling weight
    limit: F64  # the standard deviations at which a value is winsorised
    arm: U8
    study: I32 | None = None  # patients are compared only within it

    def subset(self, rows: I64) -> "Targets":
        return Targets._make(None if part is None else part[rows] for part in self)

    def weighted_residuals(self) -> F64:
        """Centred, winsorised, and of about unit size."""
        weight = self.weight / self.weight.mean()
        standardised = centred_within(self.study, self.values, weight) * np.sqrt(weight)
        standardised /= standardised.std() or 1.0
        residuals = standardised.clip(-self.limit, self.limit) * np.sqrt(weight)
        return np.asarray(residuals - weight * residuals.mean())

    def centred(self, patterns: F64) -> F64:
        """(patients, patterns)."""
        if self.study is None:
            return np.asarray(patterns - np.average(patterns, axis=0, weights=self.weight))
        shares = self.weight / np.bincount(self.study, self.weight)[self.study]
        means = sparse.csr_array((shares, (self.study, np.arange(len(shares))))) @ patterns
        return np.asarray(patterns - means[self.study])

    def beside_other_clusters(self, residuals: F64, cluster: I32) -> F64:
        """As if each arm's mean had come from its other clusters: a large one pulls that mean to itself."""
        cell = 2 * cluster.astype(np.int64) + self.arm
        (of_arm, weight_of_arm), (of_cell, weight_of_cell) = (
            (np.bincount(part, residuals)[part], np.bincount(part, self.weight)[part])
            for part in (self.arm, cell)
        )
        others = np.maximum(weight_of_arm - weight_of_cell, 1e-9 * weight_of_arm)
        return np.asarray(residuals + self.weight * (of_arm / weight_of_arm - (of_arm - of_cell) / others))


class Finding(NamedTuple):
    p_value: float = 1.0  # of an effect that is the same for everyone
    single_p_value: float = 1.0  # the same, from the patterns of single covariates alone
    leader: int | None = None  # the covariate whose own patterns hold the most evidence


class _Statistic(NamedTuple):
    """Each array has a column for each pattern."""

    z: F64  # of the trial as it is
    contributions: F64  # of each unit, with a sum of squares of 1. A flip's z is their signed sum.
    prior: F64
    kind: I64
    covariate: I64

    @classmethod
    def of(cls, targets: Targets, patterns: Iterable[Patterns], cluster: I32, seed: int) -> Self | None:
        n_clusters = int(cluster.max()) + 1
        unit = deal_groups(np.zeros(n_clusters, np.uint8), min(n_clusters, MOST_UNITS), seed)
        residuals = targets.weighted_residuals()
        as_they_are_in_clusters, into_clusters = (
            sparse.csr_array((own, (cluster, np.arange(len(cluster)))))
            for own in (residuals, targets.beside_other_clusters(residuals, cluster))
        )
        into_units = sparse.csr_array((np.ones(n_clusters), (unit, np.arange(n_clusters))))
        parts, shares = [], dict(PRIOR)
        for kind, values, prior, covariate, kind_weight in patterns:
            shares[kind] = kind_weight * PRIOR[kind]
            centred = targets.centred(values)
            of_clusters = into_clusters @ centred
            of_units = into_units @ of_clusters
            as_they_are = as_they_are_in_clusters @ centred
            z = as_they_are.sum(axis=0) / np.maximum(_norms(as_they_are), _norms(of_clusters))
            contributions = of_units / _norms(of_units)
            whose = np.full(len(z), OF_SEVERAL) if covariate is None else covariate
            parts.append((z, contributions, prior, np.full(len(z), list(PRIOR).index(kind)), whose))
        if not parts:
            return None
        joined = cls._make(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        of_kind = (
            np.array(list(shares.values()))[joined.kind] / np.bincount(joined.kind, joined.prior)[joined.kind]
        )
        return joined._replace(prior=joined.prior * of_kind)

    def log_factors(self, z: F64) -> F64:
        """For each row of z: the mean Bayes factor of all patterns, and of those of single covariates."""
        each = _log_bayes_factors(z, SPARSE_VARIANCE)
        largest = each.max(axis=1)
        priors = np.array([self.prior, self.prior * (self.covariate != OF_SEVERAL)])
        of_all, of_singles = largest + np.log(priors @ np.exp(each - largest[:, None]).T + 1e-300)
        return np.array([np.logaddexp(of_all, np.log(DENSE_PRIOR) + self._log_dense_factor(z)), of_singles])

    def leader(self) -> int | None:
        is_single = self.covariate != OF_SEVERAL
        if not is_single.any():
            return None
        each = _log_bayes_factors(self.z[is_single], SPARSE_VARIANCE)
        return int(
            np.bincount(self.covariate[is_single], self.prior[is_single] * np.exp(each - each.max())).argmax()
        )

    def _log_dense_factor(self, z: F64) -> F64:
        """If every slope is drawn alike, the z's principal components are independent, and each gains variance
        in step with its eigenvalue."""
        is_rank = self.kind == list(PRIOR).index("rank")
        ranks = self.contributions[:, is_rank]
        eigenvalues, directions = np.linalg.eigh(ranks.T @ ranks)
        variances = DENSE_VARIANCE * np.maximum(eigenvalues, 0)
        gains = (z[:, is_rank] @ directions) ** 2 * DENSE_VARIANCE / (1 + variances)
        return np.asarray((gains - np.log1p(variances)).sum(axis=1) / 2)


def scan(targets: Targets, patterns: Iterable[Patterns], cluster: I32, seed: int) -> Finding:
    """The signs of one cluster are flipped together."""
    if not (statistic := _Statistic.of(targets, patterns, cluster, seed)):
        return Finding()
    observed, n_beating, n_flips = statistic.log_factors(statistic.z[None]), np.ones(2), 1
    while n_flips < MOST_FLIPS:
        signs = random_signs(FLIPS_AT_ONCE, len(statistic.contributions), seed + n_flips)
        n_beating += (statistic.log_factors(signs @ statistic.contributions) >= observed - 1e-9).sum(axis=1)
        n_flips += FLIPS_AT_ONCE
        if not 1 < n_beating[0] < ENOUGH_BEATING:
            break
    p_value, single_p_value = (n_beating / n_flips).tolist()
    return Finding(p_value, single_p_value, statistic.leader())


def _norms(columns: F64) -> F64:
    return np.asarray(np.maximum(np.linalg.norm(columns, axis=0), 1e-12))


def _log_bayes_factors(z: F64, variance: float) -> F64:
    return np.asarray(z**2 / 2 * variance / (1 + variance) - np.log1p(variance) / 2)
