"""The range of cuts that leave enough of each arm on both sides."""

import numpy as np

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import Lanes, fill, load, maximum, minimum, store
from rfit_engine.trees.splitting.node import Node, Rules, Workspace

PERCENT = 100
KEPT = 5  # values that one pass keeps in registers; also the default `min_arm`

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@step
def cut_bounds(work: Workspace, node: Node, rules: Rules) -> tuple[Lanes, Lanes]:
    """(low, high): a cut is allowed if low <= cut < high."""
    low0, high0 = _arm_bounds(work, 0, node.n_controls, node.n0, rules)
    low1, high1 = _arm_bounds(work, node.n_controls, node.n_rows, node.n1, rules)
    return maximum(low0, low1), minimum(high0, high1)


@step
def thinning(n: float, rules: Rules) -> int:
    """A cut leaves about this many times `min_arm` of an arm of n patients: about 1% of a large one."""
    return max(int(n / (PERCENT * rules.min_arm) + 0.5), rules.leaf_multiple)


@step
def _arm_bounds(work: Workspace, start: int, stop: int, n: float, rules: Rules) -> tuple[Lanes, Lanes]:
    """The k-th smallest and k-th largest value of one arm, where k is `min_arm`, once the arm is thinned."""
    picks, size, i, k = work.picks, 0, start, rules.min_arm
    stride = thinning(n, rules)
    while i < stop and size + k + 2 < len(picks):
        copies = min(work.copies[np.uint64(i)], k)
        for copy in range(3):  # whatever the count, since a loop of varying length is mispredicted
            picks[np.uint64(size + copy)] = i
        for copy in range(3, copies):
            picks[np.uint64(size + copy)] = i
        size, i = size + copies, i + stride
    return _kth_smallest(work, size, k, 1.0), -_kth_smallest(work, size, k, -1.0)


@step
def _kth_smallest(work: Workspace, size: int, k: int, sign: float) -> Lanes:
    """Of sign * x over the picks. Each pass takes out the five smallest, and leaves the rest for the next."""
    five = none = (fill(np.inf), fill(np.inf), fill(np.inf), fill(np.inf), fill(np.inf))
    for j in range(size):
        five, rest = _insert(five, sign * load(work.x, work.picks[j], 0))
        if k > KEPT:
            store(work.rest, j, 0, rest)
    while k > KEPT:
        five, k = none, k - KEPT
        for j in range(size):
            five, rest = _insert(five, load(work.rest, j, 0))
            store(work.rest, j, 0, rest)
    return five[k - 1]


@step
def _insert(five: Five, x: Lanes) -> tuple[Five, Lanes]:
    """Insertion sort without branches. The largest of the six drops out, and so does a NaN."""
    a, x = minimum(x, five[0]), maximum(five[0], x)
    b, x = minimum(x, five[1]), maximum(five[1], x)
    c, x = minimum(x, five[2]), maximum(five[2], x)
    d, x = minimum(x, five[3]), maximum(five[3], x)
    return (a, b, c, d, minimum(x, five[4])), maximum(five[4], x)
