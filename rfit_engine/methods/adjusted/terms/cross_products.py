"""The weighted sums that the regressions are solved from, each worked out once.

A `table` is (n, columns padded with zeros to a multiple of WIDTH). A gram holds the weighted cross-products of
its columns, as their lower triangle, row by row.
"""

import numpy as np

from rfit_engine.methods.adjusted.terms.terms import TERM_SCALE
from rfit_engine.runtime.arrays import F32, F64, I32, I64, U8, U32
from rfit_engine.runtime.kernels.jit import kernel, step
from rfit_engine.runtime.kernels.rows import add_multiple, padded
from rfit_engine.trees.growing.grower import NOT_DRAWN

ROWS_COUNTED = 256  # to tell the largest leaf
ROWS_IN_CACHE = 512  # every resample uses this many rows of the table before any goes on to the next


def table_of(columns: F32, last: F32 | F64) -> F32:
    """From (columns, n), and one more."""
    table = np.zeros((len(last), padded(len(columns) + 1)), np.float32)
    table[:, : len(columns)], table[:, len(columns)] = columns.T, last
    return table


def group_grams(table: F32, width: int, weight: F32, group: I32) -> F64:
    """Of the first `width` columns: a gram for each group, and lastly one for all."""
    order = np.argsort(group.astype(np.uint16), kind="stable")
    stops = np.cumsum(np.bincount(group))
    grams = np.zeros((len(stops) + 1, padded(width * (width + 1) // 2)))
    _fill_grams(table, width, weight, order, stops, np.empty((width, table.shape[1])), grams)
    return grams


def square_gram(columns: F32, weight: F32 | F64) -> F64:
    """All the weighted cross-products of (columns, n)."""
    width, one_group = len(columns), np.zeros(len(weight), np.int32)
    lower = group_grams(table_of(columns[:-1], columns[-1]), width, weight.astype(np.float32), one_group)[0]
    square = np.zeros((width, width))
    square[np.tri(width, dtype=np.bool_)] = lower[: width * (width + 1) // 2]
    return square + np.tril(square, -1).T


@kernel
def _fill_grams(table: F32, width: int, weight: F32, order: I64, stops: I64, square: F64, grams: F64) -> None:
    start = 0
    for group, stop in enumerate(stops):
        for j in range(width):
            for k in range(square.shape[1]):
                square[j, k] = 0
        for i in order[start:stop]:
            row, own_weight = table[i], np.float64(weight[i])
            for j in range(width):
                add_multiple(square, j, own_weight * row[j], table, i, j + 1)
        for j in range(width):
            for k in range(j + 1):
                grams[group, place_in_gram(j, k)] = square[j, k]
        add_multiple(grams, len(stops), 1.0, grams, group, grams.shape[1])
        start = stop


@step
def place_in_gram(row: int, column: int) -> np.uint64:
    return np.uint64(row * (row + 1) // 2 + column)


def resample_grams(grams: F64, counts: U8) -> F64:
    drawn = np.tile(grams[-1], (len(counts), 1))
    _take_away_the_left_out(grams, counts, drawn)
    return drawn


@kernel
def _take_away_the_left_out(grams: F64, counts: U8, drawn: F64) -> None:
    """Fewer groups are left out than drawn."""
    for b in range(len(counts)):
        for group in range(counts.shape[1]):
            if not counts[b, group]:
                add_multiple(drawn, b, -1.0, grams, group, grams.shape[1])


def leaf_sums(table: F32, width: int, weight: F32, grams: F64, n_nodes: I32, leaves: U8) -> F64:
    """The weighted sums of the table's columns in each leaf of a forest, (nodes, padded columns); 0 in other nodes.

    Each tree has its resample's gram, and its row of `leaves`.
    """
    sums, largest = np.zeros((n_nodes.sum(), table.shape[1])), np.empty(len(leaves), np.uint8)
    scratch = np.empty(max(ROWS_IN_CACHE, NOT_DRAWN) + 1, np.uint32)
    _fill_leaf_sums(table, width, weight, grams, n_nodes, leaves, largest, scratch, sums)
    return sums


@kernel
def _fill_leaf_sums(
    table: F32,
    width: int,
    weight: F32,
    grams: F64,
    n_nodes: I32,
    leaves: U8,
    largest: U8,
    rows: U32,
    sums: F64,
) -> None:
    """The largest leaf is what the others leave of the total, which is the gram's column of the intercept."""
    for tree in range(len(leaves)):
        largest[tree] = _largest_leaf(leaves[tree], n_nodes[tree], rows)
    for start in range(0, len(table), ROWS_IN_CACHE):
        root = 0
        for tree in range(len(leaves)):
            leaf = leaves[tree]
            for i in rows[: list_drawn(leaf, start, start + ROWS_IN_CACHE, largest[tree], rows)]:
                add_multiple(sums, root + leaf[i], np.float64(weight[i]), table, i, width)
            root += n_nodes[tree]
    root = 0
    for tree in range(len(leaves)):
        for j in range(width):
            sums[root + largest[tree], j] = grams[tree, place_in_gram(j, 0)] / TERM_SCALE
        for node in range(n_nodes[tree]):
            if node != largest[tree]:
                add_multiple(sums, root + largest[tree], -1.0, sums, root + node, width)
        root += n_nodes[tree]


@step
def list_drawn(leaf: U8, start: int, stop: int, but_leaf: int, rows: U32) -> np.uint64:
    """Put the resample's patients from `start` to `stop` in `rows`, but for one leaf's; return how many."""
    n_drawn = np.uint64(0)
    for i in range(np.uint64(start), np.uint64(min(stop, len(leaf)))):
        rows[n_drawn] = i
        n_drawn += np.uint64((leaf[i] != NOT_DRAWN) & (leaf[i] != but_leaf))
    return n_drawn


@step
def _largest_leaf(leaf: U8, n_nodes: int, sizes: U32) -> int:
    """Or nearly, since any leaf would do."""
    for node in range(n_nodes):
        sizes[node] = 0
    largest = NOT_DRAWN
    for i in range(len(leaf)):
        node = int(np.int64(leaf[i]))
        if node != NOT_DRAWN:
            sizes[node] += 1
            if largest == NOT_DRAWN or sizes[node] > sizes[largest]:
                largest = node
        if i >= ROWS_COUNTED and largest != NOT_DRAWN:
            break
    return largest
