"""A node as its patients: a row of lanes for each, controls first."""

import numpy as np

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, Mask, fill, gather, load, prefetch, store, where
from rfit_engine.trees.splitting.node import Node, Sample, Workspace
from rfit_engine.trees.splitting.nominal import rank_levels
from rfit_engine.trees.splitting.sigmoid import share_left, sigmoid_exponential
from rfit_engine.trees.splitting.statistic import Sums

ROWS_AHEAD = 24  # a node's rows lie scattered, so the processor cannot guess the next ones


@step
def value_of(work: Workspace, sample: Sample, row: int, covariate: np.uint32) -> float:
    value: float = sample.x[row, covariate]
    return value


@step
def load_candidates(
    work: Workspace, sample: Sample, node: Node, first: int, n_lanes: int, in_order: bool
) -> Mask:
    """Copy the candidates from `first` on into the lanes of `work.x`; return which have missing values."""
    c = work.covariates[first:]
    columns = (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7])
    for j in range(WIDTH):
        work.cuts[0, j] = j
    in_use = load(work.cuts, 0, 0) < n_lanes  # a spare lane is made constant, and so never delays the others
    all_observed = in_use | ~in_use
    for i in range(node.n_rows):
        row, soon = work.rows[i], work.rows[np.uint64(min(i + ROWS_AHEAD, node.n_rows - 1))]
        prefetch(sample.x, soon, columns[0])
        prefetch(sample.x, soon, columns[1])
        x = where(in_use, load(sample.x, row, first) if in_order else gather(sample.x, row, columns), 0)
        all_observed = all_observed & (x == x)
        store(work.x, i, 0, x)

    for j in range(n_lanes):
        if sample.n_levels[c[j]] > 0:
            rank_levels(sample, work, node, c[j])
            for i in range(node.n_rows):
                if work.x[i, j] == work.x[i, j]:
                    work.x[i, j] = work.level_rank[int(work.x[i, j])]
    return ~all_observed


@step
def sums_below(work: Workspace, node: Node, cut: Lanes) -> Sums:
    """Over the patients with x <= cut. A missing x is below no cut."""
    n0, s0 = _arm_below(work, 0, node.n_controls, cut)
    n1, s1 = _arm_below(work, node.n_controls, node.n_rows, cut)
    return Sums(n0, s0, n1, s1)


@step
def _arm_below(work: Workspace, start: int, stop: int, cut: Lanes) -> tuple[Lanes, Lanes]:
    n = s = fill(0)
    w, wy = work.w[start:stop], work.wy[start:stop]
    for i in range(stop - start):
        below = load(work.x, start + i, 0) <= cut
        n += where(below, w[i], 0)
        s += where(below, wy[i], 0)
    return n, s


@step
def moments(work: Workspace, node: Node, middle: Lanes) -> tuple[Lanes, Lanes]:
    """The weighted sums of x - middle, and of its square."""
    total = squares = fill(0)
    for i in range(node.n_rows):
        x = load(work.x, i, 0)
        deviation = where(x == x, x - middle, 0)
        total += work.w[i] * deviation
        squares += work.w[i] * deviation * deviation
    return total, squares


@step
def store_exponentials(work: Workspace, node: Node, middle: Lanes, steepness: Lanes) -> None:
    for i in range(node.n_rows):
        store(work.exp_x, i, 0, sigmoid_exponential(load(work.x, i, 0), middle, steepness))


@step
def smooth_sums(work: Workspace, node: Node, exp_c: Lanes) -> Sums:
    """With each patient counted by the share of them that the sigmoid sends left."""
    n0, s0 = _arm_left(work, 0, node.n_controls, exp_c)
    n1, s1 = _arm_left(work, node.n_controls, node.n_rows, exp_c)
    return Sums(n0, s0, n1, s1)


@step
def _arm_left(work: Workspace, start: int, stop: int, exp_c: Lanes) -> tuple[Lanes, Lanes]:
    n = s = fill(0)
    w, wy = work.w[start:stop], work.wy[start:stop]
    for i in range(stop - start):
        share = share_left(load(work.exp_x, start + i, 0), exp_c)
        n += w[i] * share
        s += wy[i] * share
    return n, s
