"""The range of cuts that leave enough of each arm on both sides."""

import numpy as np

from rfit_engine.arrays import F32
from rfit_engine.kernels.jit import inline, step
from rfit_engine.kernels.lanes import Lanes, fill, load, maximum, minimum, store, where
from rfit_engine.splitting.node import Node, Workspace

PERCENT = 100


@step
def cut_bounds(work: Workspace, node: Node, min_arm: int) -> tuple[Lanes, Lanes]:
    """(low, high): a cut is allowed if low <= cut < high."""
    low0, high0 = _arm_bounds(work, 0, node.n_controls, node.n0, min_arm)
    low1, high1 = _arm_bounds(work, node.n_controls, node.n_rows, node.n1, min_arm)
    return maximum(low0, low1), minimum(high0, high1)


@step
def _arm_bounds(work: Workspace, start: int, stop: int, n: float, k: int) -> tuple[Lanes, Lanes]:
    """The k-th smallest and k-th largest value of one arm.

    A large arm is thinned to about 100 k patients, which puts the bounds near its 1% and 99% quantiles.
    """
    for j in range(2 * k):
        edge = fill(-np.inf if j < k else np.inf)
        store(work.smallest, j, edge)
        store(work.largest, j, edge)
    for i in range(start, stop, max(int(n) // (PERCENT * k), 1)):
        x = load(work.x, i, 0)
        observed = x == x
        copies = min(work.copies[i], k)
        _keep_smallest(work.smallest, k, where(observed, x, np.inf), copies)
        _keep_smallest(work.largest, k, where(observed, -x, np.inf), copies)
    return load(work.smallest, 2 * k - 1, 0), -load(work.largest, 2 * k - 1, 0)


@inline
def _keep_smallest(kept: F32, k: int, x: Lanes, copies: int) -> None:
    """Insert copies of x into the sorted kept[k:], without a branch; kept[:k] is -inf."""
    for j in range(2 * k - 1, k - 1, -1):
        store(kept, j, minimum(load(kept, j, 0), maximum(x, load(kept, j - copies, 0))))
