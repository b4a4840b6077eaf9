"""Send patients down the trees."""

import numpy as np

from rfit_engine.arrays import F32, I32
from rfit_engine.growing.forest import LEAF, Forest
from rfit_engine.kernels.jit import inline, kernel


@inline
def goes_left(forest: Forest, node: int, first_set: int, nominal: bool, x: float) -> bool:
    if x != x:
        return bool(forest.missing_left[node])
    if nominal:
        level = int(x)
        return bool((forest.level_sets[first_set + int(forest.cut[node]), level >> 3] >> (level & 7)) & 1)
    return bool(x <= forest.cut[node])


@inline
def find_leaf(forest: Forest, root: int, first_set: int, n_levels: I32, x: F32, patient: int) -> int:
    node = root
    while forest.covariate[node] != LEAF:
        covariate = forest.covariate[node]
        left = goes_left(forest, node, first_set, n_levels[covariate] > 0, x[patient, covariate])
        node = root + forest.left[node] + (not left)
    return node


@kernel
def tree_estimates(forest: Forest, n_levels: I32, x: F32) -> tuple[F32, F32]:
    """Every tree's effect and control outcome for every patient, both (patients, trees)."""
    effect = np.empty((len(x), len(forest.n_nodes)), np.float32)
    control = np.empty_like(effect)
    root = first_set = 0
    for tree in range(len(forest.n_nodes)):
        for i in range(len(x)):
            node = find_leaf(forest, root, first_set, n_levels, x, i)
            effect[i, tree], control[i, tree] = forest.effect[node], forest.control[node]
        root += forest.n_nodes[tree]
        first_set += forest.n_sets[tree]
    return effect, control


@kernel
def add_effects(forest: Forest, n_levels: I32, x: F32, totals: F32) -> None:
    """Add every tree's effect for every patient to `totals`, (patients, trees)."""
    root = first_set = 0
    for tree in range(len(forest.n_nodes)):
        if forest.n_nodes[tree] > 1 or forest.effect[root] != 0:
            for i in range(len(x)):
                totals[i, tree] += forest.effect[find_leaf(forest, root, first_set, n_levels, x, i)]
        root += forest.n_nodes[tree]
        first_set += forest.n_sets[tree]
