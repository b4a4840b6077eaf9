"""Smooth terms: each is a shape, or the product of two."""

from typing import NamedTuple

import numpy as np

from rfit_engine.adjusted.shapes import N_KNOTS, ShapeTable
from rfit_engine.arrays import F32, I32
from rfit_engine.kernels.jit import kernel, step

# A shape has standard deviation 1. Halved, it has that of an even split, so one prior suits both.
TERM_SCALE = 0.5


class Terms(NamedTuple):
    shapes: ShapeTable
    factors: I32  # (terms, 2) rows of `shapes`


@kernel
def term_values(terms: Terms, x: F32) -> F32:
    """(patients, terms)."""
    table, factors = terms
    result = np.empty((len(x), len(factors)), np.float32)
    shapes = np.empty(len(table.covariate), np.float32)
    for i in range(len(x)):
        below, share = 0, np.float32(0)
        for s in range(len(shapes)):
            value = x[i, table.covariate[s]]
            if value != value:
                shapes[s] = table.if_missing[s]
                continue
            if not _same_knots(table, s):
                below, share = _locate(table.knots, s, value)
            shapes[s] = table.values[s, below] + share * (table.values[s, below + 1] - table.values[s, below])
        for t in range(len(factors)):
            result[i, t] = np.float32(TERM_SCALE) * shapes[factors[t, 0]] * shapes[factors[t, 1]]
    return result


@step
def _same_knots(table: ShapeTable, s: int) -> bool:
    """The curves of one covariate follow each other and share their knots."""
    same_ends = table.knots[s, 0] == table.knots[s - 1, 0] and table.knots[s, -1] == table.knots[s - 1, -1]
    return bool(s > 0 and table.covariate[s] == table.covariate[s - 1] and same_ends)


@step
def _locate(knots: F32, s: int, value: np.float32) -> tuple[int, np.float32]:
    """The knot below the value, and how far the value is from there to the next one, from 0 to 1."""
    below = 0
    for k in range(1, N_KNOTS - 1):
        below += knots[s, k] <= value
    low, high = knots[s, below], knots[s, below + 1]
    return below, (min(max(value, low), high) - low) / (high - low) if high > low else np.float32(0)
