"""What the split search reads and writes."""

from typing import Any, NamedTuple

import numpy as np

from rfit_engine.runtime.arrays import F32, F64, I32, I64, U8, U32, U64
from rfit_engine.runtime.kernels.lanes import WIDTH
from rfit_engine.runtime.kernels.rows import CELL
from rfit_engine.trees.splitting.bins import Bins

TABLE_COLUMNS = 10 * WIDTH  # eight are used: a power of two would crowd a few sets of the cache
CACHE_LINE = 16  # float32 values


class Sample(NamedTuple):
    """The patients that trees are grown on."""

    x: F32  # (n, p padded with zeros to a multiple of WIDTH); NaN is missing
    n_levels: I32  # (p,) levels of a nominal covariate, coded from 0; 0 for one with an order
    arm: U8  # (n,)
    group: I32  # (n,) the unit that is resampled
    weight: F32  # (n,)


class Rules(NamedTuple):
    """How trees are grown; `Options` describes each rule."""

    mtry: int
    min_split: int
    min_arm: int
    max_depth: int
    sigmoid_scale: float
    greedy: bool
    min_q: float = 0.0  # the children of a weaker split are leaves, except below the root
    q_per_level: float = 0.0  # taken off Q for each level of a nominal covariate beyond two
    most_searched: int = 2**31  # patients of each arm that the search for a split looks at
    leaf_multiple: int = 1  # a cut leaves about this many times `min_arm` on both sides


class Node(NamedTuple):
    """The node being split. Its patients lie at the start of the `Workspace` rows, controls first."""

    n_controls: int  # distinct patients
    n_rows: int
    n0: float  # sums of weights, scaled so that n0 + n1 is the number of patients drawn
    n1: float
    mean0: float
    mean1: float
    squares: float  # sum of squares around the two means


class Split(NamedTuple):
    q: float  # 0 where there is no split
    covariate: int
    cut: float  # x <= cut goes left; for a nominal covariate x is the rank of the level
    missing_left: bool


class Histogram(NamedTuple):
    """A node's sums in each bin of the candidate covariates: see by_bin.py."""

    bins: Bins
    cells: F32  # (2 arms, bins, WIDTH x CELL)
    table: F32  # (bins, TABLE_COLUMNS)
    in_use: I64  # how many bins, and the place of the first lane among the candidates


class Workspace(NamedTuple):
    """Scratch arrays, made once a batch."""

    rows: U32  # (n,) the node's patients
    copies: U8  # (n,) how often each was drawn
    w: F32  # (n,) their weights
    wy: F32  # (n,) weight times outcome, centred within the arm
    x: F32  # (n, WIDTH) the candidate covariates; in a search by bin, what each patient adds to a sum
    exp_x: F32  # (n, WIDTH)
    picks: U32  # the rows that the bounds of a cut are sought in, once for each time drawn
    rest: F32  # (picks, WIDTH)
    cuts: F32  # (2, WIDTH) in which lanes are put together one by one
    covariates: I64  # (p + WIDTH,) the candidates come first
    head_start: F64  # (p,) added to each covariate's Q
    level_sums: F64  # (levels, 4)
    level_effect: F64  # (levels,)
    level_order: I64  # (levels,)
    level_rank: F32  # (levels,) NaN for a level that the node lacks
    stream: U64  # (1,)
    histogram: Any  # a `Histogram`, or None where the search goes patient by patient


def new_workspace(sample: Sample, rules: Rules, bins: Bins | None = None) -> Workspace:
    n, levels = min(len(sample.arm), 2 * rules.most_searched), int(sample.n_levels.max())
    thinned = min(300 * rules.min_arm, 4 * n) + rules.min_arm + 3
    histogram = None
    if bins and not rules.greedy:
        most = bins.values.shape[1]
        cells, table = (
            _lane_rows(2 * most, WIDTH * CELL).reshape(2, most, -1),
            _lane_rows(most, TABLE_COLUMNS),
        )
        histogram = Histogram(bins, cells, table, np.zeros(2, np.int64))
    return Workspace(
        rows=np.empty(n, np.uint32),
        copies=np.empty(n, np.uint8),
        w=np.empty(n, np.float32),
        wy=np.empty(n, np.float32),
        x=_lane_rows(n),
        exp_x=_lane_rows(n),
        picks=np.empty(thinned, np.uint32),
        rest=_lane_rows(thinned),
        cuts=_lane_rows(2),
        covariates=np.zeros(len(sample.n_levels) + WIDTH, np.int64),
        head_start=np.zeros(len(sample.n_levels)),
        level_sums=np.empty((levels, 4)),
        level_effect=np.empty(levels),
        level_order=np.empty(levels, np.int64),
        level_rank=np.empty(levels, np.float32),
        stream=np.zeros(1, np.uint64),
        histogram=histogram,
    )


def _lane_rows(n: int, columns: int = WIDTH) -> F32:
    """Aligned, so that no lanes straddle a cache line."""
    flat = np.empty(n * columns + CACHE_LINE, np.float32)
    skip = -(flat.ctypes.data // flat.itemsize) % CACHE_LINE
    return flat[skip : skip + n * columns].reshape(n, columns)
