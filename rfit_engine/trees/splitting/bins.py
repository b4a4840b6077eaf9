"""Sort each covariate's values into bins, once, so that a node can be searched through its sums in each bin."""

from typing import NamedTuple

import numpy as np

from rfit_engine.runtime.arrays import F32, I32, I64, U16
from rfit_engine.runtime.kernels.jit import kernel, step

MISSING = 0  # the bin
PATIENTS_IN_A_BIN = 30
FEWEST_BINS, MOST_BINS = 56, 256
TAIL = 0.08  # of the patients, at each end, where the bins get ever smaller
MOST_NARROWING, FEWEST_IN_A_BIN = 8.0, 4.0
LOWEST, MIDDLE, HIGHEST = 0, 1, 2  # the places in `Bins.values`


class Bins(NamedTuple):
    """After that of the missing values, the bins are in order. A nominal covariate's hold the ranks of its levels."""

    of_patients: U16  # (n, p)
    columns: F32  # (p, n) the values again: one covariate's stay in the cache where the patients' rows do not
    n_bins: I64  # (p,)
    values: F32  # (3, bins, p padded as `Sample.x` is) the lowest, median and highest value in each, or NaN


def bins_of(x: F32, n_levels: I32, fewest: int = FEWEST_BINS) -> Bins:
    wanted = int(np.clip(len(x) // PATIENTS_IN_A_BIN, fewest, MOST_BINS))
    bins = Bins(
        np.empty((len(x), len(n_levels)), np.uint16),
        np.ascontiguousarray(x[:, : len(n_levels)].T),
        np.empty(len(n_levels), np.int64),
        np.full((3, 1 + max(wanted, int(n_levels.max())), x.shape[1]), np.nan, np.float32),
    )
    for j, levels in enumerate(n_levels.tolist()):
        column = bins.columns[j]
        starts = np.empty(max(wanted, levels) + 1, np.int64)
        ordered = np.arange(levels, dtype=np.float32) if levels else np.sort(column)  # NaN last
        _fill_bins(column, ordered, max(wanted, levels), starts, bins, j)
    return bins


@kernel
def _fill_bins(column: F32, ordered: F32, wanted: int, starts: I64, bins: Bins, j: int) -> None:
    n_observed = len(ordered)
    while n_observed and ordered[n_observed - 1] != ordered[n_observed - 1]:
        n_observed -= 1
    n_bins = _divide(ordered[:n_observed], wanted, starts)
    bins.n_bins[j] = 1 + n_bins
    for b in range(n_bins):
        first, last = starts[b], starts[b + 1] - 1
        for place, at in ((LOWEST, first), (MIDDLE, (first + last) // 2), (HIGHEST, last)):
            bins.values[place, 1 + b, j] = ordered[at]
    lowest = bins.values[LOWEST, :, j]
    for i in range(len(column)):
        b, left = MISSING, n_bins + 1  # a search by halves, without branches; NaN is above no value
        while left > 1:
            half = left // 2
            b += half * (column[i] >= lowest[np.uint64(b + half)])
            left -= half
        bins.of_patients[i, j] = b


@step
def _divide(ordered: F32, wanted: int, starts: I64) -> int:
    """Return the number of bins, and leave where each starts, and where the last one ends."""
    n, n_values, total, start = len(ordered), 0, 0.0, 0
    while start < n:
        stop = _end_of_run(ordered, start)
        n_values, total, start = n_values + 1, total + _room_for(start, stop, n, wanted), stop
    n_bins, passed, last_share, start = 0, 0.0, -1, 0
    while start < n:
        stop = _end_of_run(ordered, start)
        size = _room_for(start, stop, n, wanted)
        share = int((passed + size / 2) / total * wanted)
        if n_values <= wanted or share > last_share:
            starts[n_bins] = start
            n_bins += 1
        passed, last_share, start = passed + size, share, stop
    starts[n_bins] = n
    return n_bins


@step
def _room_for(start: int, stop: int, n: int, wanted: int) -> float:
    """How much of the bins the patients of one value take up.

    Those in a tail take more, so that a small subgroup there stands out. A common value takes one bin at most.
    """
    usual, from_the_end = n / wanted, min(start, n - stop) + 1
    narrowing = min(TAIL * n / from_the_end, min(MOST_NARROWING, usual / FEWEST_IN_A_BIN))
    return min((stop - start) * max(narrowing, 1.0), usual)


@step
def _end_of_run(ordered: F32, start: int) -> int:
    stop = start + 1
    while stop < len(ordered) and ordered[stop] == ordered[start]:
        stop += 1
    return stop
