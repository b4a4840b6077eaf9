"""Weighted sums of many terms, from the values of their basis functions: the products' would not fit the cache."""

from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted.terms.terms import NO_LIMIT, TERM_SCALE
from rfit_engine.runtime.arrays import F32, F64, I32
from rfit_engine.runtime.kernels.jit import kernel, step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, fill, load, maximum, minimum, sum_of_lanes

PATIENTS_IN_BLOCK = 512  # are added in float32, which would lose digits over more
STRIDE = 2 * WIDTH


class TermValues(NamedTuple):
    """As `Terms`, for some patients."""

    functions: F32  # (functions, patients padded with zeros to a multiple of STRIDE)
    factors: I32
    limits: F32

    @classmethod
    def alone(cls, functions: F32) -> "TermValues":
        """Each function but the first, which is the constant."""
        factors = np.zeros((len(functions) - 1, 2), np.int32)
        factors[:, 0] = np.arange(1, len(functions))
        return cls(functions, factors, np.full(len(factors), NO_LIMIT, np.float32))

    def of_term(self, term: int) -> F32:
        first, second = self.functions[self.factors[term]]
        return np.asarray(
            np.float32(TERM_SCALE) * (first * second).clip(-self.limits[term], self.limits[term])
        )

    def sums(self, weight: F32) -> F64:
        """Without BLAS, whose last digits depend on the machine and its threads."""
        sums = np.zeros(len(self.factors))
        _add_up(self, weight[None], False, sums)
        return TERM_SCALE * sums

    def squares(self, weight: F32) -> F64:
        sums = np.zeros(len(self.factors))
        _add_up(self, weight[None], True, sums)
        return TERM_SCALE**2 * sums


def with_padding(values: F32 | F64) -> F32:
    """For `TermValues`: the last axis is the patients'."""
    n = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], n + -n % STRIDE), np.float32)
    padded[..., :n] = values
    return padded


@kernel
def _add_up(terms: TermValues, weight: F32, squared: bool, sums: F64) -> None:
    n = weight.shape[1]
    for start in range(0, n, PATIENTS_IN_BLOCK):
        for term in range(len(sums)):
            f, g, limit = terms.factors[term, 0], terms.factors[term, 1], terms.limits[term]
            even = odd = fill(0)
            for i in range(start, min(start + PATIENTS_IN_BLOCK, n), STRIDE):
                even += _term(terms.functions, f, g, limit, squared, i) * load(weight, 0, i)
                odd += _term(terms.functions, f, g, limit, squared, i + WIDTH) * load(weight, 0, i + WIDTH)
            sums[term] += sum_of_lanes(even + odd)


@step
def _term(functions: F32, f: int, g: int, limit: float, squared: bool, i: int) -> Lanes:
    product = minimum(maximum(load(functions, f, i) * load(functions, g, i), -limit), limit)
    return product * product if squared else product
