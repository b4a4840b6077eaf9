"""The points at which a curve is given."""

import numpy as np

from rfit_engine.runtime.arrays import F64


def round_numbers_near(size: float) -> F64:
    """1, 2 and 5 times the powers of ten, from a tenth of this size or less to over ten times it."""
    return np.outer(10 ** (np.floor(np.log10(size)) + np.arange(-1, 3)), [1, 2, 5]).ravel()


def multiples_of(step: float, count: int) -> list[float]:
    """From 0, and without the last digits that binary fractions leave."""
    return [float(f"{k * step:.10g}") for k in range(count + 1)]
