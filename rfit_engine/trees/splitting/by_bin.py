"""A node as a histogram: a row of lanes for each bin, whose patients all count as having its median value.

After one pass over the patients, the search costs the same whatever their number. The cut that it finds may
lie within a bin, and the patients then go left or right by their own values.
"""

import numpy as np

from rfit_engine.runtime.arrays import F32, I64
from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, Mask, fill, gather, lane, load, store, where
from rfit_engine.runtime.kernels.rows import AT_ONCE, CELL, add_to_cells, load_cells
from rfit_engine.trees.splitting.bins import HIGHEST, LOWEST, MIDDLE, MISSING
from rfit_engine.trees.splitting.bounds import thinning
from rfit_engine.trees.splitting.node import Node, Rules, Sample, Workspace
from rfit_engine.trees.splitting.nominal import rank_levels
from rfit_engine.trees.splitting.sigmoid import share_left, sigmoid_exponential
from rfit_engine.trees.splitting.statistic import Sums

# The columns of `Histogram.table`: the weights, the outcome sums and the patients drawn in each arm, and so on.
N0, S0, DRAWN0, N1, S1, DRAWN1, X, EXP_X = range(0, 8 * WIDTH, WIDTH)
N_BINS, FIRST_CANDIDATE = 0, 1  # the places in `Histogram.in_use`


@step
def value_of(work: Workspace, sample: Sample, row: int, covariate: np.uint32) -> float:
    value: float = work.histogram.bins.columns[covariate, row]
    return value


@step
def load_candidates(
    work: Workspace, sample: Sample, node: Node, first: int, n_lanes: int, in_order: bool
) -> Mask:
    """Sum up the candidates from `first` on; return which have missing values."""
    histogram, c = work.histogram, work.covariates[first:]
    bins, cells, table = histogram.bins, histogram.cells, histogram.table
    size = 1
    for j in range(WIDTH):
        work.cuts[0, j] = j
    in_use = load(work.cuts, 0, 0) < n_lanes  # a spare lane is left empty, and so never delays the others
    for j in range(-(-n_lanes // AT_ONCE) * AT_ONCE):
        size = max(size, bins.n_bins[c[j]])
    histogram.in_use[N_BINS], histogram.in_use[FIRST_CANDIDATE] = size, first
    for i in range(node.n_rows if first == 0 else 0):  # what each patient adds to a cell
        work.x[i, 0], work.x[i, 1], work.x[i, 2], work.x[i, 3] = work.w[i], work.wy[i], work.copies[i], 0
    _fill_cells(work, cells[0], 0, node.n_controls, c, n_lanes, size)
    _fill_cells(work, cells[1], node.n_controls, node.n_rows, c, n_lanes, size)

    for j in range(n_lanes):
        if sample.n_levels[c[j]] > 0:
            rank_levels(sample, work, node, c[j])
            _put_in_order_of_rank(work, j, sample.n_levels[c[j]])
    medians, columns = bins.values[MIDDLE], (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7])
    for b in range(size):
        for arm, n_at, s_at, drawn_at in ((0, N0, S0, DRAWN0), (1, N1, S1, DRAWN1)):
            n, s, drawn, _ = load_cells(cells[arm], b, 0)
            store(table, b, n_at, n)
            store(table, b, s_at, s)
            store(table, b, drawn_at, where(in_use, drawn, 0))
        store(table, b, X, load(medians, b, first) if in_order else gather(medians, b, columns))
    return load(table, MISSING, DRAWN0) + load(table, MISSING, DRAWN1) > 0


@step
def _fill_cells(
    work: Workspace, cells: F32, start: int, stop: int, covariates: I64, n_lanes: int, size: int
) -> None:
    for b in range(size):
        for column in range(0, WIDTH * CELL, WIDTH):
            store(cells, b, column, fill(0))
    rows, values = work.rows[start:stop], work.x[start:stop]
    for first in range(0, n_lanes, AT_ONCE):
        c = covariates[first:]
        c0, c1, c2, c3 = np.uint64(c[0]), np.uint64(c[1]), np.uint64(c[2]), np.uint64(c[3])
        for i in range(len(rows)):
            own = work.histogram.bins.of_patients[rows[i]]
            add_to_cells(cells, (own[c0], own[c1], own[c2], own[c3]), first, values, i)


@step
def _put_in_order_of_rank(work: Workspace, j: int, n_levels: int) -> None:
    """Lane j's cells, which are in the order of the levels. The table is free to hold them meanwhile."""
    spare = work.histogram.table
    for cells in work.histogram.cells:
        for column in range(CELL * j, CELL * (j + 1)):
            for level in range(n_levels):
                spare[level, 0], cells[1 + level, column] = cells[1 + level, column], 0
            for level in range(n_levels):
                rank = work.level_rank[level]
                if rank == rank:
                    cells[1 + int(rank), column] = spare[level, 0]


@step
def cut_bounds(work: Workspace, node: Node, rules: Rules) -> tuple[Lanes, Lanes]:
    """(low, high): a cut is allowed if low <= cut < high. Whole bins hold enough of each arm beyond them."""
    histogram, values = work.histogram, work.histogram.bins.values
    size, table = histogram.in_use[N_BINS], histogram.table
    fewest0, fewest1 = rules.min_arm * thinning(node.n0, rules), rules.min_arm * thinning(node.n1, rules)
    first, last = fill(1), fill(size - 1)
    below0 = below1 = above0 = above1 = fill(0)
    for b in range(1, size):
        below0, below1 = below0 + load(table, b, DRAWN0), below1 + load(table, b, DRAWN1)
        above0, above1 = above0 + load(table, size - b, DRAWN0), above1 + load(table, size - b, DRAWN1)
        first += where((below0 < fewest0) | (below1 < fewest1), 1, 0)
        last -= where((above0 < fewest0) | (above1 < fewest1), 1, 0)
    for j in range(WIDTH):
        low = high = 0.0
        if lane(first, j) < lane(last, j):
            covariate = work.covariates[histogram.in_use[FIRST_CANDIDATE] + j]
            low, high = (
                values[HIGHEST, int(lane(first, j)), covariate],
                values[LOWEST, int(lane(last, j)), covariate],
            )
        work.cuts[0, j], work.cuts[1, j] = low, high
    return load(work.cuts, 0, 0), load(work.cuts, 1, 0)


@step
def sums_below(work: Workspace, node: Node, cut: Lanes) -> Sums:
    total = Sums(fill(0), fill(0), fill(0), fill(0))
    for b in range(1, work.histogram.in_use[N_BINS]):
        total = _add_bin(total, work.histogram.table, b, where(load(work.histogram.table, b, X) <= cut, 1, 0))
    return total


@step
def moments(work: Workspace, node: Node, middle: Lanes) -> tuple[Lanes, Lanes]:
    table = work.histogram.table
    total = squares = fill(0)
    for b in range(1, work.histogram.in_use[N_BINS]):
        x, weight = load(table, b, X), load(table, b, N0) + load(table, b, N1)
        deviation = where(weight > 0, x - middle, 0)
        total += weight * deviation
        squares += weight * deviation * deviation
    return total, squares


@step
def store_exponentials(work: Workspace, node: Node, middle: Lanes, steepness: Lanes) -> None:
    table = work.histogram.table
    for b in range(1, work.histogram.in_use[N_BINS]):
        store(table, b, EXP_X, sigmoid_exponential(load(table, b, X), middle, steepness))


@step
def smooth_sums(work: Workspace, node: Node, exp_c: Lanes) -> Sums:
    total = Sums(fill(0), fill(0), fill(0), fill(0))
    for b in range(1, work.histogram.in_use[N_BINS]):
        total = _add_bin(
            total, work.histogram.table, b, share_left(load(work.histogram.table, b, EXP_X), exp_c)
        )
    return total


@step
def _add_bin(total: Sums, table: F32, b: int, share: Lanes) -> Sums:
    return Sums(
        total.n0 + share * load(table, b, N0),
        total.s0 + share * load(table, b, S0),
        total.n1 + share * load(table, b, N1),
        total.s1 + share * load(table, b, S1),
    )
