"""A fitted function of the covariates: in each resample, smooth terms plus a few trees."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rfit_engine.adjusted.shapes import N_KNOTS, ShapeTable
from rfit_engine.adjusted.terms import Terms, term_values
from rfit_engine.arrays import F32, F64, I32, U8, Arrays, prefixed, section
from rfit_engine.errors import require, require_array
from rfit_engine.growing.forest import Forest
from rfit_engine.growing.traversal import add_effects
from rfit_engine.kernels.jit import kernel
from rfit_engine.resampling import trees_for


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
        self._by_term = np.ascontiguousarray(resamples.coefficients.T)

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
        """Every resample's value for every patient, (patients, resamples)."""
        estimates = _combine(term_values(self.terms, x), self._by_term)
        for forest in self.resamples.forests:
            add_effects(forest, self._n_levels, x, estimates)
        return estimates

    def mean_and_spread(self, x: F32, group: I32 | None) -> tuple[F64, F64]:
        """The mean and the variance over the resamples; given the patients' groups, out of bag."""
        estimates, used = (
            self.estimates(x).astype(np.float64),
            trees_for(self.resamples.counts, len(x), group),
        )
        n_used = used.sum(axis=1)
        mean = (estimates * used).sum(axis=1) / n_used
        return mean, ((estimates - mean[:, None]) ** 2 * used).sum(axis=1) / n_used


@kernel
def _combine(values: F32, by_term: F32) -> F32:
    """values @ by_term, one patient at a time so that no one else changes a digit."""
    result = np.zeros((len(values), by_term.shape[1]), np.float32)
    for i in range(len(values)):
        row = result[i]
        for term in range(len(by_term)):
            value, coefficients = values[i, term], by_term[term]
            for b in range(len(row)):
                row[b] += value * coefficients[b]
    return result
