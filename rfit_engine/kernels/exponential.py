"""The exponential function on lanes, which LLVM would otherwise take one lane at a time."""

from rfit_engine.kernels.jit import inline
from rfit_engine.kernels.lanes import Lanes, maximum, minimum, power_of_two

LOG2_E = 1.4426950408889634
LN_2 = 0.6931471805599453
ROUNDER = 1.5 * 2**23  # adding and subtracting this rounds a float32 to a whole number
LIMIT = 80.0  # keeps the result, and a sum of two results, inside float32


@inline
def exp(x: Lanes) -> Lanes:
    """exp(x) to a relative 1e-5, as 2^k exp(r) with a Taylor series for |r| <= ln(2) / 2."""
    x = minimum(maximum(x, -LIMIT), LIMIT)
    k = (x * LOG2_E + ROUNDER) - ROUNDER
    r = x - k * LN_2
    return power_of_two(k) * (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120))))))
