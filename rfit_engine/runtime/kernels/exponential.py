"""The exponential function on lanes, which LLVM would otherwise take one lane at a time."""

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import Lanes, maximum, minimum, power_of_two

LOG2_E = 1.4426950408889634
ROUNDER = 1.5 * 2**23  # adding and subtracting this rounds a float32 to a whole number
LIMIT = 120.0  # keeps the result, and a sum of two results, inside float32


@step
def exp2(x: Lanes) -> Lanes:
    """2^x to a relative 1e-4, as 2^k 2^r with a cubic for |r| <= 1/2."""
    x = minimum(maximum(x, -LIMIT), LIMIT)
    k = (x + ROUNDER) - ROUNDER
    r = x - k
    return power_of_two(k) * ((0.9999288 + 0.6932764 * r) + r * r * (0.2426071 + 0.0550891 * r))
