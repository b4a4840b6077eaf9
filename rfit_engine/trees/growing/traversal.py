"""Send patients down the trees. No step branches on a patient's value: the processor could not predict it."""

from typing import Any

import numpy as np

from rfit_engine.runtime.arrays import F32, I32, U32
from rfit_engine.runtime.kernels.jit import kernel, step
from rfit_engine.trees.growing.forest import LEAF, Forest, starts

# Asking everyone about every split is vectorised, and so is quicker than descending a tree this small.
MOST_NODES_SWEPT = 150
FEWEST_PATIENTS_SWEPT = 32


@step
def is_below(x: float, cut: float, missing_left: bool) -> bool:
    return bool((x <= cut) | ((x != x) & missing_left))


@step
def goes_left(forest: Forest, node: int, first_set: int, nominal: bool, x: float) -> bool:
    if nominal and x == x:
        level = int(x)
        return bool((forest.level_sets[first_set + int(forest.cut[node]), level >> 3] >> (level & 7)) & 1)
    return is_below(x, forest.cut[node], forest.missing_left[node] != 0)


@step
def descend(forest: Forest, root: int, first_set: int, n_levels: I32, x: F32, leaf: U32, moving: U32) -> None:
    """Set each patient's `leaf`, counted from the root. All take a step, then those not there another."""
    for i in range(len(x)):
        leaf[i], moving[i] = 0, i
    n_moving = len(x) if forest.covariate[root] != LEAF else 0
    while n_moving:
        still = np.uint64(0)
        for j in range(n_moving):
            i = moving[j]
            node: Any = np.uint64(root + leaf[i])  # unsigned, or numba would check for a negative index
            covariate = np.uint32(forest.covariate[node])
            left = goes_left(forest, node, first_set, n_levels[covariate] > 0, x[i, covariate])
            leaf[i] = forest.left[node] + (not left)
            moving[still] = i
            still += np.uint64(forest.covariate[np.uint64(root + leaf[i])] != LEAF)
        n_moving = int(np.int64(still))


@step
def _sweep(
    forest: Forest, root: int, n_nodes: int, first_set: int, n_levels: I32, columns: F32, leaf: U32
) -> None:
    """As `descend`, split by split, from the covariates' columns: parents come before their children."""
    for i in range(len(leaf)):
        leaf[i] = 0
    for node in range(n_nodes):
        covariate = forest.covariate[root + node]
        if covariate == LEAF:
            continue
        x, here, left = columns[covariate], np.uint32(node), np.uint32(forest.left[root + node])
        if n_levels[covariate] > 0:
            for i in range(len(leaf)):
                if leaf[i] == here:
                    leaf[i] = left + (not goes_left(forest, root + node, first_set, True, x[i]))
        else:
            cut, missing_left = forest.cut[root + node], forest.missing_left[root + node] != 0
            for i in range(len(leaf)):
                child = np.uint32(left + (not is_below(x[i], cut, missing_left)))
                leaf[i] = child if leaf[i] == here else leaf[i]


@kernel
def add_trees(forest: Forest, n_levels: I32, x: F32, effects: F32, controls: F32) -> None:
    """Add each tree's estimates to `effects` and, unless it is empty, `controls`: both (trees, patients)."""
    columns = np.empty((len(n_levels), len(x)), np.float32)
    for i in range(len(x)):
        for covariate in range(len(n_levels)):
            columns[covariate, i] = x[i, covariate]
    leaf, moving = np.empty(len(x), np.uint32), np.empty(len(x), np.uint32)
    root = first_set = 0
    for tree, n_nodes in enumerate(forest.n_nodes):
        if n_nodes <= MOST_NODES_SWEPT and len(x) >= FEWEST_PATIENTS_SWEPT:
            _sweep(forest, root, n_nodes, first_set, n_levels, columns, leaf)
        else:
            descend(forest, root, first_set, n_levels, x, leaf, moving)
        if n_nodes > 1 or forest.effect[root] != 0:
            _add_leaves(forest.effect, root, leaf, effects, tree)
        if len(controls):
            _add_leaves(forest.control, root, leaf, controls, tree)
        root += n_nodes
        first_set += forest.n_sets[tree]


@step
def _add_leaves(values: F32, root: int, leaf: U32, totals: F32, tree: int) -> None:
    own, row = values[root:], totals[tree]
    for i in range(len(leaf)):
        row[i] += own[leaf[i]]


def tree_estimates(forest: Forest, n_levels: I32, x: F32) -> tuple[F32, F32]:
    """Every tree's effect and control outcome for every patient, both (trees, patients)."""
    effects, controls = np.zeros((2, len(forest.n_nodes), len(x)), np.float32)
    add_trees(forest, n_levels, x, effects, controls)
    return effects, controls


def leaves_of(forest: Forest, n_levels: I32, x: F32) -> F32:
    """The leaf that every patient reaches in every tree, counted from its root: (trees, patients)."""
    number = np.arange(len(forest.left)) - np.repeat(starts(forest.n_nodes), forest.n_nodes)
    leaves = np.zeros((len(forest.n_nodes), len(x)), np.float32)
    add_trees(forest._replace(effect=number.astype(np.float32)), n_levels, x, leaves, leaves[:0])
    return leaves
