"""Smooth terms: each is a basis function, or the product of two."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.methods.adjusted.terms.basis import BasisTable
from rfit_engine.runtime.arrays import F32, I32, I64, U32, Arrays, Flags, prefixed, section
from rfit_engine.runtime.errors import require, require_array
from rfit_engine.runtime.kernels.jit import kernel, step

# A basis function has standard deviation 1. Halved, it has that of an even split, so one prior suits both.
TERM_SCALE = 0.5
NO_LIMIT = 1e9
PATIENTS_IN_BLOCK = 128
# Well above what a fit makes. A prediction takes memory in step with the first.
MOST_TERMS = 400
MOST_KNOTS = 100
LARGEST_BASIS_VALUE = 1000


class Terms(NamedTuple):
    basis: BasisTable
    factors: I32  # (terms, 2) rows of `basis`
    limits: F32  # (terms,) on the size of each, before it is scaled

    @classmethod
    def of(
        cls, basis: BasisTable, factors: I32, limit: float = NO_LIMIT, product_limit: float = NO_LIMIT
    ) -> Self:
        limits = np.where(factors[:, 1] > 0, min(limit, product_limit), limit)
        return cls(basis, factors, limits.astype(np.float32))

    def subset(self, kept: Flags | I64) -> "Terms":
        """Without the basis functions that those terms do not need. Row 0 stays the constant."""
        used = np.zeros(len(self.basis.covariate), np.bool_)
        used[0] = used[self.factors[kept]] = True
        factors = (np.cumsum(used, dtype=np.int32) - 1)[self.factors[kept]]
        return Terms(BasisTable._make(column[used] for column in self.basis), factors, self.limits[kept])

    def columns_read(self) -> I32:
        return np.asarray(self.basis.covariate[self.factors.ravel()])

    def to_arrays(self) -> Arrays:
        return {"factors": self.factors, "limits": self.limits, **prefixed("basis", self.basis._asdict())}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(BasisTable(**section("basis", arrays)), arrays["factors"], arrays["limits"])


def values_by_term(terms: Terms, x: F32) -> F32:
    """(terms, patients)."""
    values, size = np.empty((len(terms.factors), len(x)), np.float32), min(len(x), PATIENTS_IN_BLOCK)
    scratch = np.empty((len(terms.basis.covariate) + 2, size), np.float32)
    _fill_terms(terms, x, scratch, np.empty(size, np.uint32), values)
    return values


@kernel
def _fill_terms(terms: Terms, x: F32, scratch: F32, below: U32, result: F32) -> None:
    """A block of patients at a time, so that every inner loop runs along patients, in vector registers."""
    basis, factors, limits = terms
    functions, column, share = scratch[2:], scratch[0], scratch[1]
    for start in range(0, len(x), PATIENTS_IN_BLOCK):
        n = min(len(x) - start, PATIENTS_IN_BLOCK)
        for f in range(len(functions)):
            if not _same_knots(basis, f):
                for i in range(n):
                    column[i] = x[start + i, basis.covariate[f]]
                _locate(basis.knots[f], column[:n], below, share)
            values, own, if_missing = basis.values[f], functions[f], basis.if_missing[f]
            for i in range(n):
                low, high = values[below[i]], values[below[i] + np.uint32(1)]
                own[i] = low + share[i] * (high - low) if column[i] == column[i] else if_missing
        for t in range(len(factors)):
            first, second, limit = functions[factors[t, 0]], functions[factors[t, 1]], limits[t]
            row = result[t, start : start + n]
            for i in range(n):
                row[i] = np.float32(TERM_SCALE) * min(max(first[i] * second[i], -limit), limit)


@step
def _same_knots(basis: BasisTable, f: int) -> bool:
    """The curves of one covariate follow each other and share their knots."""
    same_ends = basis.knots[f, 0] == basis.knots[f - 1, 0] and basis.knots[f, -1] == basis.knots[f - 1, -1]
    return bool(f > 0 and basis.covariate[f] == basis.covariate[f - 1] and same_ends)


@step
def _locate(knots: F32, values: F32, below: U32, share: F32) -> None:
    """For each value, the knot below it, and how far it is from there to the next one, from 0 to 1."""
    for i in range(len(values)):
        below[i] = 0
    for k in range(1, len(knots) - 1):
        knot = knots[k]
        for i in range(len(values)):
            below[i] += np.uint32(knot <= values[i])
    for i in range(len(values)):
        low, high = knots[below[i]], knots[below[i] + np.uint32(1)]
        share[i] = (min(max(values[i], low), high) - low) / (high - low) if high > low else np.float32(0)


def check_terms(terms: Terms, n_columns: int) -> None:
    basis, factors, limits = terms
    n_functions = len(basis.knots)
    require(len(factors) <= MOST_TERMS and basis.knots.ndim == 2 and 2 <= basis.knots.shape[1] <= MOST_KNOTS)
    require_array(basis.covariate, np.int32, (n_functions,), 0, n_columns - 1)
    require_array(basis.knots, np.float32, basis.knots.shape)
    require((np.diff(basis.knots) >= 0).all())
    require_array(basis.values, np.float32, basis.knots.shape, -LARGEST_BASIS_VALUE, LARGEST_BASIS_VALUE)
    require_array(basis.if_missing, np.float32, (n_functions,), -LARGEST_BASIS_VALUE, LARGEST_BASIS_VALUE)
    require_array(factors, np.int32, (len(factors), 2), 0, n_functions - 1)
    require_array(limits, np.float32, (len(factors),), 0)


def combine(terms: Terms, coefficients: F32, x: F32) -> F32:
    """For each row of coefficients, every patient's sum of the terms: (rows, patients)."""
    return _combine(coefficients, values_by_term(terms, x))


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
