"""A fitted function of the covariates: in each resample, smooth terms plus a few trees."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.methods.adjusted.terms.terms import TERM_SCALE, Terms, check_terms, combine
from rfit_engine.runtime.arrays import F32, F64, I32, U8, Arrays
from rfit_engine.runtime.cores import in_blocks
from rfit_engine.runtime.errors import LARGEST_EFFECT, require, require_array
from rfit_engine.trees.growing.forest import LEAF, Forest
from rfit_engine.trees.growing.traversal import add_trees
from rfit_engine.trees.jackknife import deviations, mean_of_trees
from rfit_engine.trees.resampling import trees_for

ESTIMATES_AT_ONCE = 1_000_000
PATIENTS_LEVELLED = 2000  # over whom a resample's level is taken


@dataclass(frozen=True)
class Resamples:
    """Joining the arrays of several of these gives the arrays of their union."""

    counts: U8  # (resamples, K)
    coefficients: F32  # (resamples, terms)
    forests: list[Forest]  # each holds one tree of every resample

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {"counts": self.counts, "coefficients": self.coefficients}
        for number, forest in enumerate(self.forests):
            arrays |= forest.to_arrays(f"forest{number}")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        n_forests = sum(name.startswith("forest") and name.endswith(".n_nodes") for name in arrays)
        forests = [Forest.from_arrays(arrays, f"forest{number}") for number in range(n_forests)]
        return cls(arrays["counts"], arrays["coefficients"], forests)


class Units(NamedTuple):
    """The kernels work in float32 on a standardised target, which is (the real one - centre) / scale."""

    centre: float
    scale: float

    def real(self, standardised: F64) -> F64:
        return self.centre + self.scale * standardised


class Average(NamedTuple):
    """Over the resamples, for each patient, in standardised units."""

    mean: F64
    spread: F64  # the variance between the resamples


@dataclass(frozen=True)
class Ensemble:
    terms: Terms
    resamples: Resamples
    units: Units
    n_levels: I32

    def to_arrays(self) -> Arrays:
        return self.terms.to_arrays() | self.resamples.to_arrays() | {"units": np.array(self.units)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32) -> Self:
        return cls(
            Terms.from_arrays(arrays), Resamples.from_arrays(arrays), Units(*arrays["units"]), n_levels
        )

    def check(self, n_groups: int, n_columns: int, most_resamples: int) -> None:
        """Refuse arrays that would send a kernel out of bounds, exhaust the memory or overflow."""
        check_terms(self.terms, n_columns)
        self.check_resamples(n_groups, most_resamples)

    def check_resamples(self, n_groups: int, most_resamples: int) -> None:
        counts = self.resamples.counts
        require_array(counts, np.uint8, (len(counts), n_groups), 0, 1)
        require(2 <= len(counts) <= most_resamples and self.units.scale > 0)
        shape = (len(counts), len(self.terms.factors))
        require_array(self.resamples.coefficients, np.float32, shape, -LARGEST_EFFECT, LARGEST_EFFECT)
        require(self.resamples.forests)
        for forest in self.resamples.forests:
            forest.check(len(counts), self.n_levels)

    @property
    def is_flat(self) -> bool:
        return len(self.terms.factors) == 1 and all(f.n_nodes.max() == 1 for f in self.resamples.forests)

    def columns_read(self) -> I32:
        of_trees = [forest.columns_read() for forest in self.resamples.forests]
        return np.concatenate([self._terms_in_use[0].columns_read(), *of_trees])

    def share_using(self, least_coefficient: float) -> F64:
        """For each covariate, the share of resamples that split on it or give a term of it that coefficient."""
        basis, factors, _ = self.terms
        p = len(self.n_levels)
        uses = np.zeros((len(self.resamples.counts), max(p, basis.covariate.max() + 1)), np.bool_)
        resample, term = np.nonzero(np.abs(self.resamples.coefficients) >= least_coefficient)
        for function in factors[term].T:
            uses[resample[function > 0], basis.covariate[function[function > 0]]] = True
        for forest in self.resamples.forests:
            resample, is_split = np.repeat(np.arange(len(uses)), forest.n_nodes), forest.covariate != LEAF
            uses[resample[is_split], forest.covariate[is_split]] = True
        return np.asarray(uses[:, :p].mean(axis=0))

    @cached_property
    def _terms_in_use(self) -> tuple[Terms, F32]:
        """Of a few resamples, many terms have no coefficient in any."""
        in_use = np.flatnonzero(self.resamples.coefficients.any(axis=0))
        return self.terms.subset(in_use), np.ascontiguousarray(self.resamples.coefficients[:, in_use])

    def estimates(self, x: F32) -> F32:
        """Every resample's standardised value for every patient, (resamples, patients)."""
        estimates = combine(*self._terms_in_use, x)
        no_controls = estimates[:0]
        for forest in self.resamples.forests:
            add_trees(forest, self.n_levels, x, estimates, no_controls)
        return estimates

    def mean(self, x: F32, group: I32 | None = None) -> F64:
        """Standardised; given the patients' groups, out of bag."""
        return mean_of_trees(self.estimates(x), trees_for(self.resamples.counts, len(x), group))[1]

    @property
    def patients_at_once(self) -> int:
        return max(ESTIMATES_AT_ONCE // len(self.resamples.counts), 1)

    def levels(self, x: F32, weight: F64) -> F64:
        """How far each resample's mean over these patients lies from the others'.

        It is low just where high outcomes were left out. So unless the levels are evened out, a patient's out-of-bag
        value says, upside down, what the outcomes of their own group were.
        """

        def of_block(rows: slice) -> F64:
            return np.asarray(np.einsum("bi,i->b", self.estimates(x[rows]), weight[rows]))

        levels = np.sum(in_blocks(of_block, len(x), self.patients_at_once, 1), axis=0) / weight.sum()
        return np.asarray(levels - levels.mean())

    def moved(self, moves: F64) -> "Ensemble":
        """With a constant added to each resample."""
        coefficients = self.resamples.coefficients.copy()
        coefficients[:, 0] += moves / TERM_SCALE
        return replace(self, resamples=replace(self.resamples, coefficients=coefficients))

    def average(self, x: F32, group: I32 | None) -> Average:
        estimates, used = self.estimates(x), trees_for(self.resamples.counts, len(x), group)
        n_used, mean = mean_of_trees(estimates, used)
        _, squares, _ = deviations(estimates, used, mean, np.zeros(len(used)))
        return Average(mean, squares / n_used)
