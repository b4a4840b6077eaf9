"""Greedy search: sort the node by a covariate, and try every cut with running sums."""

import numpy as np

from rfit_engine.runtime.kernels.jit import allocating_step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, lane, load
from rfit_engine.trees.splitting.node import Node, Workspace
from rfit_engine.trees.splitting.statistic import Sums, minus, q_statistic


@allocating_step
def greedy_cuts(work: Workspace, node: Node, observed: Sums, low: Lanes, high: Lanes) -> Lanes:
    """The best cut of each lane in [low, high), among the patients whose value is `observed`."""
    for j in range(WIDTH):
        total = Sums(
            np.float64(lane(observed.n0, j)),
            np.float64(lane(observed.s0, j)),
            np.float64(lane(observed.n1, j)),
            np.float64(lane(observed.s1, j)),
        )
        usable = lane(low, j) < lane(high, j)
        work.cuts[0, j] = _greedy_cut(work, node, j, total, lane(low, j), lane(high, j)) if usable else 0
    return load(work.cuts, 0, 0)


@allocating_step
def _greedy_cut(work: Workspace, node: Node, j: int, total: Sums, low: float, high: float) -> float:
    x = work.x[: node.n_rows, j]
    order = np.argsort(x)  # missing values come last
    n0 = s0 = n1 = s1 = 0.0
    best_q, best_cut = -1.0, low
    for position in range(node.n_rows - 1):
        i = order[position]
        if not x[i] < high:
            break
        if i < node.n_controls:
            n0, s0 = n0 + work.w[i], s0 + work.wy[i]
        else:
            n1, s1 = n1 + work.w[i], s1 + work.wy[i]
        following = x[order[position + 1]]
        if low <= x[i] < following:
            left = Sums(n0, s0, n1, s1)
            q = q_statistic(left, minus(total, left), node.squares)
            if q > best_q:
                between = float(np.float32(0.5 * (x[i] + following)))
                best_q, best_cut = q, between if between < following else x[i]
    return best_cut
