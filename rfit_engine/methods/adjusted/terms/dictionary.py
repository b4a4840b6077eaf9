"""What smooth terms are made from: the basis functions, and their values for the patients that are screened."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.methods.adjusted.terms.basis import BasisFunction, standardised, tabulate
from rfit_engine.methods.adjusted.terms.term_sums import with_padding
from rfit_engine.methods.adjusted.terms.terms import NO_LIMIT, TERM_SCALE, Terms, values_by_term
from rfit_engine.runtime.arrays import F32, F64, I64, Flags

CELLS_AT_ONCE = 8_000_000


class Dictionary(NamedTuple):
    functions: list[BasisFunction]
    x: F32  # (n, columns) the covariates, and any that index.py adds
    relevance: F64  # (covariates,) see `Candidates`
    rows: I64  # the patients that the screening looks at
    known: F32  # `values_of` the first functions, which every screening of a fit shares
    has_steps: bool  # whether trees may add to the smooth terms
    prognosis_relevance: float = 1.0  # multiplies the odds of each term that has the prognosis in it
    term_limit: float = NO_LIMIT  # see `Terms.limits`

    @classmethod
    def of(
        cls, functions: list[BasisFunction], x: F32, n_covariates: int, rows: I64, has_steps: bool
    ) -> Self:
        known = function_values(functions[: CELLS_AT_ONCE // len(rows)], x[rows])
        return cls(functions, x, np.ones(n_covariates), rows, known, has_steps)

    @property
    def n_covariates(self) -> int:
        return len(self.relevance)

    def only_of(self, is_kept: Flags) -> Self:
        """With the functions of some covariates, and no tree if of none."""
        if is_kept.all():
            return self
        functions = [one for one in self.functions if is_kept[one.covariate]]
        return self.of(
            functions, self.x, self.n_covariates, self.rows, self.has_steps and bool(is_kept.any())
        )

    def values_of(self, places: Sequence[int]) -> F32:
        """Of the constant, and then the functions at these places, which are in order: see `TermValues`."""
        known = [0, *(1 + f for f in places if 1 + f < len(self.known))]
        others = [self.functions[f] for f in places[len(known) - 1 :]]
        values = np.empty((1 + len(places), self.known.shape[1]), np.float32)
        self.known.take(known, axis=0, out=values[: len(known)], mode="clip")
        if others:
            values[len(known) :] = function_values(others, self.x[self.rows])[1:]
        return values


def function_values(functions: list[BasisFunction], x: F32) -> F32:
    """Of the constant, and then each function."""
    factors = np.zeros((1 + len(functions), 2), np.int32)
    factors[:, 0] = np.arange(len(factors))
    values = with_padding(values_by_term(Terms.of(tabulate(functions), factors), x))
    values /= TERM_SCALE
    return values


def detrended_curves(functions: list[BasisFunction], x: F32, weight: F64) -> list[BasisFunction]:
    """A column's curves, each less its own best line where the weight lies: else it could stand in for that."""
    if len(functions) < 2:
        return []
    line, *curves = functions
    at_patients = function_values(functions, x)[1:, : len(x)]
    centred_line = at_patients[0] - np.average(at_patients[0], weights=weight)
    slopes = (at_patients[1:] * (weight * centred_line)).sum(axis=1) / (weight * centred_line**2).sum()
    detrended = standardised(np.array([curve.values for curve in curves]) - slopes[:, None] * line.values)
    return [
        BasisFunction(line.covariate, curve.kind, line.knots, values)
        for curve, values in zip(curves, detrended, strict=True)
    ]
