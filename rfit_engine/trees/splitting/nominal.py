"""Give a nominal covariate an order: that of its levels' treatment effects within the node."""

import numpy as np

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.trees.splitting.node import Node, Sample, Workspace


@step
def rank_levels(sample: Sample, work: Workspace, node: Node, covariate: int) -> None:
    """Fill `work.level_rank`."""
    n_levels, sums = sample.n_levels[covariate], work.level_sums
    for level in range(n_levels):
        sums[level, 0] = sums[level, 1] = sums[level, 2] = sums[level, 3] = 0
        work.level_rank[level] = np.nan
    for i in range(node.n_rows):
        x = sample.x[work.rows[i], covariate]
        if x == x:
            arm_offset = 2 * (i >= node.n_controls)
            sums[int(x), arm_offset] += work.w[i]
            sums[int(x), arm_offset + 1] += work.wy[i]

    n_present = 0
    for level in range(n_levels):
        n0, s0, n1, s1 = sums[level, 0], sums[level, 1], sums[level, 2], sums[level, 3]
        if n0 + n1 > 0:
            # A level that lacks an arm takes the node's mean for it, which is zero after centring.
            work.level_effect[level] = (s1 / n1 if n1 > 0 else 0.0) - (s0 / n0 if n0 > 0 else 0.0)
            _insert_in_order(work, n_present, level)
            n_present += 1
    for rank in range(n_present):
        work.level_rank[work.level_order[rank]] = rank


@step
def _insert_in_order(work: Workspace, position: int, level: int) -> None:
    while position > 0 and work.level_effect[work.level_order[position - 1]] > work.level_effect[level]:
        work.level_order[position] = work.level_order[position - 1]
        position -= 1
    work.level_order[position] = level
