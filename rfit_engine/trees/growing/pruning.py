"""Remove the splits that change no estimate."""

import numpy as np

from rfit_engine.trees.growing.forest import LEAF, Forest, starts


def prune(forest: Forest) -> Forest:
    """Turn each node whose descendants all have its own effect into a leaf."""
    tree = np.repeat(np.arange(len(forest.n_nodes)), forest.n_nodes)
    left = starts(forest.n_nodes)[tree] + forest.left
    inner, kept = forest.covariate != LEAF, np.ones(len(tree), np.bool_)
    while True:
        nodes = np.flatnonzero(inner)
        children = np.array([left[nodes], left[nodes] + 1])
        idle = (~inner[children] & (forest.effect[children] == forest.effect[nodes])).all(axis=0)
        if not idle.any():
            break
        inner[nodes[idle]] = kept[children[:, idle]] = False

    n_nodes = np.bincount(tree[kept], minlength=len(forest.n_nodes)).astype(np.int32)
    place = np.cumsum(kept) - 1 - starts(n_nodes)[tree]
    return forest._replace(
        n_nodes=n_nodes,
        covariate=np.where(inner, forest.covariate, LEAF)[kept],
        cut=forest.cut[kept],
        missing_left=forest.missing_left[kept],
        left=(place[left] * inner)[kept].astype(np.int32),
        effect=forest.effect[kept],
        control=np.zeros(kept.sum(), np.float32),
    )
