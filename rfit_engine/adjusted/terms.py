"""Smooth terms: each is a basis function, or the product of two."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.adjusted.basis import BasisTable
from rfit_engine.arrays import F32, I32, I64, U32, Arrays, Flags, prefixed, section
from rfit_engine.kernels.jit import kernel, step

# A basis function has standard deviation 1. Halved, it has that of an even split, so one prior suits both.
TERM_SCALE = 0.5
NO_LIMIT = 1e9
PATIENTS_IN_BLOCK = 128


class Terms(NamedTuple):
    basis: BasisTable
    factors: I32  # (terms, 2) rows of `basis`
    limits: F32  # (terms,) on the size of each product, before it is scaled

    @classmethod
    def of(cls, basis: BasisTable, factors: I32, product_limit: float = NO_LIMIT) -> Self:
        return cls(basis, factors, np.where(factors[:, 1] > 0, product_limit, NO_LIMIT).astype(np.float32))

    def subset(self, kept: Flags | I64) -> "Terms":
        """Without the basis functions that those terms do not need. Row 0 stays the constant."""
        used = np.zeros(len(self.basis.covariate), np.bool_)
        used[0] = used[self.factors[kept]] = True
        factors = (np.cumsum(used, dtype=np.int32) - 1)[self.factors[kept]]
        return Terms(BasisTable._make(column[used] for column in self.basis), factors, self.limits[kept])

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
