"""Brent's (1973) bounded maximiser, with one independent search in each lane.

The caller loops: `propose` a point, evaluate it, `accept` the value, while any lane is `unfinished`.
"""

from typing import NamedTuple

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import Lanes, Mask, fill, maximum, where

GOLDEN_SECTION = 0.3819660112501051


class Search(NamedTuple):
    low: Lanes  # the bracket
    high: Lanes
    tolerance: Lanes  # the search ends with the maximum bracketed within twice this
    best: Lanes  # the three best points so far, and their values
    second: Lanes
    third: Lanes
    f_best: Lanes
    f_second: Lanes
    f_third: Lanes


class Move(NamedTuple):
    point: Lanes
    step: Lanes
    earlier_step: Lanes


@step
def first_move(low: Lanes, high: Lanes) -> Move:
    return Move(low + GOLDEN_SECTION * (high - low), fill(0), fill(0))


@step
def begin(low: Lanes, high: Lanes, tolerance: Lanes, point: Lanes, value: Lanes) -> Search:
    return Search(low, high, tolerance, point, point, point, value, value, value)


@step
def unfinished(s: Search) -> Mask:
    return maximum(s.best - s.low, s.high - s.best) > 2 * s.tolerance


@step
def propose(s: Search, last: Move) -> Move:
    """Step to the top of the parabola through the three best points if safe, else by golden section."""
    via_second = (s.best - s.second) * (s.f_best - s.f_third)
    via_third = (s.best - s.third) * (s.f_best - s.f_second)
    to_top = ((s.best - s.second) * via_second - (s.best - s.third) * via_third) / (
        2 * (via_third - via_second)
    )
    top = s.best + to_top
    converging = (abs(last.earlier_step) > s.tolerance) & (abs(to_top) < 0.5 * abs(last.earlier_step))
    parabolic = converging & (top > s.low) & (top < s.high)

    in_upper_half = s.best >= 0.5 * (s.low + s.high)
    at_edge = (top - s.low < 2 * s.tolerance) | (s.high - top < 2 * s.tolerance)
    to_top = where(at_edge, where(in_upper_half, -s.tolerance, s.tolerance), to_top)
    to_far_end = where(in_upper_half, s.low, s.high) - s.best

    step = where(parabolic, to_top, GOLDEN_SECTION * to_far_end)
    length = maximum(abs(step), s.tolerance)
    return Move(s.best + where(step < 0, -length, length), step, where(parabolic, last.step, to_far_end))


@step
def accept(s: Search, point: Lanes, value: Lanes) -> Search:
    """Narrow the bracket and rank the new point. Finished lanes stay as they are."""
    active = unfinished(s)
    is_best = active & (value >= s.f_best)
    is_worse = active & ~is_best
    is_second = is_worse & ((value >= s.f_second) | (s.second == s.best))
    is_third = is_worse & ((value >= s.f_third) | (s.third == s.best) | (s.third == s.second))
    above = point >= s.best
    return Search(
        where(is_best & above, s.best, where(is_worse & ~above, point, s.low)),
        where(is_best & ~above, s.best, where(is_worse & above, point, s.high)),
        s.tolerance,
        where(is_best, point, s.best),
        where(is_best, s.best, where(is_second, point, s.second)),
        where(is_best | is_second, s.second, where(is_third, point, s.third)),
        where(is_best, value, s.f_best),
        where(is_best, s.f_best, where(is_second, value, s.f_second)),
        where(is_best | is_second, s.f_second, where(is_third, value, s.f_third)),
    )
