"""Grow interaction trees, depth first."""

import numpy as np

from rfit_engine.runtime.arrays import F32, F64, I64, U8
from rfit_engine.runtime.kernels.jit import large_kernel, step
from rfit_engine.runtime.kernels.random import SPLITTING, start_stream
from rfit_engine.trees.growing.forest import LEAF, Forest
from rfit_engine.trees.growing.patients import (
    LEAST_VARIANCE,
    Resample,
    Span,
    draw_patients,
    load_node,
    note_leaf,
    partition,
)
from rfit_engine.trees.splitting.bins import Bins
from rfit_engine.trees.splitting.node import Node, Rules, Sample, Split, Workspace, new_workspace
from rfit_engine.trees.splitting.nominal import rank_levels
from rfit_engine.trees.splitting.search import best_split, no_split

NODES_PER_CALL = 200_000
NOT_DRAWN = 255  # in place of a leaf: a tree of depth 7 has 255 nodes


def grow_forest(
    sample: Sample,
    y: F32,
    counts: U8,
    rules: Rules,
    seed: int,
    first_tree: int,
    head_start: F64 | None = None,
    bins: Bins | None = None,
    leaves: U8 | None = None,
) -> Forest:
    """One tree for each row of `counts` (trees, K), on the outcomes y: (trees, n), or (1, n) for all.

    Each covariate's `head_start` is added to its Q. Given `bins`, SSS searches those. `leaves`, (trees, n), is
    filled with the leaf that each patient reaches, counted from its root.
    """
    work = new_workspace(sample, rules, bins)
    if head_start is not None:
        work.head_start[:] = head_start
    assert leaves is None or 2 ** (rules.max_depth + 1) - 1 <= NOT_DRAWN
    leaves = np.empty((len(counts), 0), np.uint8) if leaves is None else leaves
    leaves[:] = NOT_DRAWN
    most_nodes = min(len(sample.arm) + 1, 2 ** (rules.max_depth + 1))
    n_nodes = min(NODES_PER_CALL + most_nodes, len(counts) * most_nodes)
    room = Forest.allocate(len(counts), n_nodes, int(sample.n_levels.max()))
    parts, done = [], 0
    while done < len(counts):
        own_y = y[min(done, len(y) - 1) :]
        grown = _grow_trees(
            sample, own_y, counts[done:], leaves[done:], rules, seed, first_tree + done, work, room
        )
        parts.append(room.head(grown))
        done += grown
    return parts[0] if len(parts) == 1 else Forest.join(parts)


@large_kernel
def _grow_trees(
    sample: Sample,
    y: F32,
    counts: U8,
    leaves: U8,
    rules: Rules,
    seed: int,
    first_tree: int,
    work: Workspace,
    room: Forest,
) -> int:
    """Grow trees until the room is nearly full; return how many."""
    n = len(sample.arm)
    order, spare, copies = np.empty(n + 1, np.uint32), np.empty(n, np.uint32), np.empty(n, np.uint8)
    pending = np.empty((rules.max_depth + 2, 6), np.int64)
    tree = root = first_set = 0
    while tree < len(counts) and root < NODES_PER_CALL:
        start_stream(work.stream, seed, first_tree + tree, SPLITTING)
        for covariate in range(len(sample.n_levels)):
            work.covariates[covariate] = covariate
        resample = Resample(order, spare, copies, y[min(tree, len(y) - 1)], leaves[tree])
        _push(pending, 0, 0, 0, draw_patients(sample, resample, counts[tree]))
        n_nodes, n_sets = _grow_tree(sample, resample, rules, work, pending, room, root, first_set)
        room.n_nodes[tree], room.n_sets[tree] = n_nodes, n_sets
        tree, root, first_set = tree + 1, root + n_nodes, first_set + n_sets
    return tree


@step
def _grow_tree(
    sample: Sample,
    resample: Resample,
    rules: Rules,
    work: Workspace,
    pending: I64,
    forest: Forest,
    root: int,
    first_set: int,
) -> tuple[int, int]:
    n_nodes, n_sets, n_pending = 1, 0, 1
    while n_pending:
        n_pending -= 1
        index, depth, span = _pop(pending, n_pending)
        node, at = load_node(sample, resample, span, work, rules.most_searched), root + index
        forest.effect[at], forest.control[at] = node.mean1 - node.mean0, node.mean0
        forest.covariate[at], forest.cut[at], forest.missing_left[at], forest.left[at] = LEAF, 0, 0, 0
        split = best_split(sample, work, node, rules) if _may_split(node, depth, rules) else no_split()
        if split.q <= 0:
            note_leaf(resample, span, index)
            continue

        forest.covariate[at], forest.cut[at], forest.left[at] = split.covariate, split.cut, n_nodes
        forest.missing_left[at] = split.missing_left
        if sample.n_levels[split.covariate] > 0:
            _write_level_set(sample, work, node, split, forest.level_sets[first_set + n_sets])
            forest.cut[at] = n_sets
            n_sets += 1

        controls, treated = resample.order[span.start0 : span.stop0], resample.order[span.start1 : span.stop1]
        middle0 = span.start0 + partition(sample, resample, controls, work, forest, at, first_set)
        middle1 = span.start1 + partition(sample, resample, treated, work, forest, at, first_set)
        if not (span.start0 < middle0 < span.stop0 and span.start1 < middle1 < span.stop1):
            forest.covariate[at] = LEAF  # float32 sums over a huge node misjudged who is missing
            note_leaf(resample, span, index)
            continue
        depth = depth + 1 if depth == 0 or split.q >= rules.min_q else rules.max_depth
        _push(pending, n_pending, n_nodes + 1, depth, Span(middle0, span.stop0, middle1, span.stop1))
        _push(pending, n_pending + 1, n_nodes, depth, Span(span.start0, middle0, span.start1, middle1))
        n_nodes, n_pending = n_nodes + 2, n_pending + 2
    return n_nodes, n_sets


@step
def _may_split(node: Node, depth: int, rules: Rules) -> bool:
    n = node.n0 + node.n1
    enough = n >= rules.min_split and min(node.n0, node.n1) >= 2 * rules.min_arm
    return enough and depth < rules.max_depth and node.squares > LEAST_VARIANCE * n


@step
def _write_level_set(sample: Sample, work: Workspace, node: Node, split: Split, bits: U8) -> None:
    rank_levels(sample, work, node, split.covariate)
    for byte in range(len(bits)):
        bits[byte] = 0
    for level in range(sample.n_levels[split.covariate]):
        rank = work.level_rank[level]
        if rank <= split.cut or (rank != rank and split.missing_left):  # an absent level follows the missing
            bits[level >> 3] |= 1 << (level & 7)


@step
def _push(pending: I64, slot: int, index: int, depth: int, span: Span) -> None:
    pending[slot, 0], pending[slot, 1] = index, depth
    pending[slot, 2], pending[slot, 3], pending[slot, 4], pending[slot, 5] = span


@step
def _pop(pending: I64, slot: int) -> tuple[int, int, Span]:
    row = pending[slot]
    return row[0], row[1], Span(row[2], row[3], row[4], row[5])
