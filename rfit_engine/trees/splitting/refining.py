"""Move a strong split's cut, which was found by bin, to where the patients themselves put it.

A sharp step shows its place far more finely than a bin does, and a small subgroup may lie within the outermost one.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, Mask, fill, lane, load, where
from rfit_engine.trees.splitting.bins import HIGHEST, LOWEST
from rfit_engine.trees.splitting.bounds import thinning
from rfit_engine.trees.splitting.node import Node, Rules, Sample, Split, Workspace
from rfit_engine.trees.splitting.statistic import Sums, minus, node_sums, q_statistic

LEAST_Q = 20.0  # a weaker split cannot tell one place in its bin from another
ROUNDS = 3  # each tries WIDTH cuts, and narrows the range to those beside the best
PRESENT = 3  # the lane of the cut so far


class _Arm(NamedTuple):
    """The patients of one arm who go left whatever the cut, and where those lie in `work.x` who depend on it."""

    drawn: Lanes
    n: Lanes
    s: Lanes
    start: int
    stop: int
    drawn_in_all: float


@step
def refined(work: Workspace, sample: Sample, node: Node, split: Split, rules: Rules) -> Split:
    if split.q < LEAST_Q or sample.n_levels[split.covariate] > 0 or split.cut == np.inf:
        return split
    values, last = (
        work.histogram.bins.values[:, :, split.covariate],
        work.histogram.bins.n_bins[split.covariate] - 1,
    )
    own = 1
    while own < last and values[LOWEST, own + 1] <= split.cut:
        own += 1
    before, after = max(own - 1, 1), min(own + 1, last)
    if values[LOWEST, own] == values[HIGHEST, own] and values[LOWEST, after] == values[HIGHEST, after]:
        return split  # it lies between two values
    low, cut, high = np.float64(values[LOWEST, before]), split.cut, np.float64(values[HIGHEST, after])

    controls = _set_aside(work, split, low, high, 0, node.n_controls, 0)
    treated = _set_aside(work, split, low, high, node.n_controls, node.n_rows, controls.stop)
    for _ in range(ROUNDS):
        for k in range(WIDTH):
            spacing = (cut - low) / PRESENT if k < PRESENT else (high - cut) / (WIDTH - PRESENT)
            work.cuts[0, k] = cut + (k - PRESENT) * spacing
        cuts = load(work.cuts, 0, 0)
        n0, s0, enough0 = _left_of(work, controls, cuts, rules.min_arm * thinning(node.n0, rules))
        n1, s1, enough1 = _left_of(work, treated, cuts, rules.min_arm * thinning(node.n1, rules))
        left = Sums(n0, s0, n1, s1)
        q = where(enough0 & enough1, q_statistic(left, minus(node_sums(node), left), fill(node.squares)), 0)
        best = PRESENT
        for k in range(WIDTH):
            if lane(q, k) > lane(q, best):
                best = k
        low, cut = np.float64(lane(cuts, max(best - 1, 0))), np.float64(lane(cuts, best))
        high = np.float64(lane(cuts, best + 1)) if best + 1 < WIDTH else high
    return Split(split.q, split.covariate, cut, split.missing_left)


@step
def _set_aside(
    work: Workspace, split: Split, low: float, high: float, start: int, stop: int, first: int
) -> _Arm:
    drawn = n = s = drawn_in_all = np.float32(0)
    column, place = work.histogram.bins.columns[split.covariate], np.uint64(first)
    for i in range(np.uint64(start), np.uint64(stop)):
        x, copies = column[work.rows[i]], np.float32(work.copies[i])
        is_left = np.float32((x < low) | ((x != x) & split.missing_left))
        drawn, n, s = drawn + is_left * copies, n + is_left * work.w[i], s + is_left * work.wy[i]
        drawn_in_all += copies
        work.x[place, 0], work.x[place, 1], work.x[place, 2], work.x[place, 3] = (
            x,
            copies,
            work.w[i],
            work.wy[i],
        )
        place += np.uint64((x >= low) & (x <= high))
    return _Arm(fill(drawn), fill(n), fill(s), first, int(np.int64(place)), float(drawn_in_all))


@step
def _left_of(work: Workspace, arm: _Arm, cuts: Lanes, fewest: int) -> tuple[Lanes, Lanes, Mask]:
    """The weight, the sum of the outcomes, and whether enough patients are on both sides."""
    drawn, n, s = arm.drawn, arm.n, arm.s
    for i in range(arm.start, arm.stop):
        share = where(cuts >= work.x[i, 0], 1, 0)
        drawn, n, s = drawn + share * work.x[i, 1], n + share * work.x[i, 2], s + share * work.x[i, 3]
    return n, s, (drawn >= fewest) & (arm.drawn_in_all - drawn >= fewest)


@step
def as_found(work: Workspace, sample: Sample, node: Node, split: Split, rules: Rules) -> Split:
    return split
