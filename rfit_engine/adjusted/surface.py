"""A fitted function of the covariates: in each resample, smooth terms plus a few trees."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rfit_engine.adjusted.shapes import N_KNOTS, ShapeTable
from rfit_engine.adjusted.terms import Terms, term_values
from rfit_engine.arrays import F32, F64, I32, U8, Arrays, prefixed, section
from rfit_engine.errors import require, require_array
from rfit_engine.growing.forest import Forest
from rfit_engine.growing.traversal import add_trees
from rfit_engine.kernels.jit import kernel
from rfit_engine.resampling import trees_for
from rfit_engine.variance import deviations, mean_of_trees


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


def term_arrays(terms: Terms) -> Arrays:
    return {"factors": terms.factors, **prefixed("shapes", terms.shapes._asdict())}


class Surface:
    def __init__(self, terms: Terms, resamples: Resamples, n_levels: I32) -> None:
        self.terms = terms
        self.resamples = resamples
        self._n_levels = n_levels

    def to_arrays(self) -> Arrays:
        return term_arrays(self.terms) | self.resamples.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32) -> Self:
        n_forests = sum(name.endswith(".n_nodes") for name in arrays)
        forests = [Forest.from_arrays(arrays, f"forest{number}") for number in range(n_forests)]
        terms = Terms(ShapeTable(**section("shapes", arrays)), arrays["factors"])
        return cls(terms, Resamples(arrays["counts"], arrays["coefficients"], forests), n_levels)

    def check(self, n_groups: int, n_columns: int) -> None:
        (table, factors), counts = self.terms, self.resamples.counts
        require_array(counts, np.uint8, (len(counts), n_groups), 0, 1)
        require(len(counts) >= 2)
        require_array(table.covariate, np.int32, (len(table.knots),), 0, n_columns - 1)
        require_array(table.if_missing, np.float32, (len(table.knots),))
        for array in (table.knots, table.values):
            require_array(array, np.float32, (len(table.knots), N_KNOTS))
        require_array(factors, np.int32, (len(factors), 2), 0, len(table.knots) - 1)
        require_array(self.resamples.coefficients, np.float32, (len(counts), len(factors)))
        for forest in self.resamples.forests:
            forest.check(len(counts), self._n_levels)

    @property
    def is_flat(self) -> bool:
        return len(self.terms.factors) == 1 and all(f.n_nodes.max() == 1 for f in self.resamples.forests)

    def estimates(self, x: F32) -> F32:
        """Every resample's value for every patient, (resamples, patients)."""
        estimates = _combine(self.resamples.coefficients, np.ascontiguousarray(term_values(self.terms, x).T))
        for forest in self.resamples.forests:
            add_trees(forest, self._n_levels, x, estimates, estimates[:0])
        return estimates

    def mean_and_spread(self, x: F32, group: I32 | None) -> tuple[F64, F64]:
        """The mean and the variance over the resamples; given the patients' groups, out of bag."""
        estimates, used = self.estimates(x), trees_for(self.resamples.counts, len(x), group)
        n_used, mean = mean_of_trees(estimates, used)
        return mean, deviations(estimates, used, mean, np.zeros(len(used)))[1] / n_used


@kernel
def _combine(coefficients: F32, values: F32) -> F32:
    """coefficients @ values, term by term so that no other patient changes a digit. Most are zero."""
    result = np.zeros((len(coefficients), values.shape[1]), np.float32)
    for b in range(len(coefficients)):
        row = result[b]
        if len(row) == 1:  # the same sum, with no branch to mispredict
            total = np.float32(0)
            for term in range(len(values)):
                total += coefficients[b, term] * values[term, 0]
            row[0] = total
            continue
        for term in range(len(values)):
            coefficient, column = coefficients[b, term], values[term]
            if coefficient != 0:
                for i in range(len(row)):
                    row[i] += coefficient * column[i]
    return result
