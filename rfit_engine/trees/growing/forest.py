"""A forest as flat arrays: the nodes of one tree after those of another, each root first."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.runtime.arrays import F32, I32, I64, U8, Arrays, prefixed, section
from rfit_engine.runtime.errors import LARGEST_EFFECT, require

LEAF = -1
DEEPEST = 64  # more than any `max_depth`


class Forest(NamedTuple):
    """Indices count from the start of their own tree, so forests are joined by joining their arrays."""

    n_nodes: I32  # (trees,)
    n_sets: I32  # (trees,) rows of `level_sets`
    covariate: I32  # (nodes,) or LEAF
    cut: F32  # (nodes,) x <= cut goes left; for a nominal covariate, the row of `level_sets`
    missing_left: U8  # (nodes,)
    left: I32  # (nodes,) the right child follows the left one
    effect: F32  # (nodes,)
    control: F32  # (nodes,) the mean outcome in arm 0
    level_sets: U8  # (sets, bytes) one bit a level, set where it goes left

    @classmethod
    def allocate(cls, trees: int, nodes: int, most_levels: int) -> Self:
        return cls(
            n_nodes=np.zeros(trees, np.int32),
            n_sets=np.zeros(trees, np.int32),
            covariate=np.empty(nodes, np.int32),
            cut=np.empty(nodes, np.float32),
            missing_left=np.empty(nodes, np.uint8),
            left=np.empty(nodes, np.int32),
            effect=np.empty(nodes, np.float32),
            control=np.empty(nodes, np.float32),
            level_sets=np.empty((nodes // 2, _bytes_for(most_levels)), np.uint8),
        )

    @classmethod
    def roots(cls, trees: int, most_levels: int) -> Self:
        """Trees with no split and no effect."""
        forest = cls(*map(np.zeros_like, cls.allocate(trees, trees, most_levels)))
        forest.n_nodes[:], forest.covariate[:] = 1, LEAF
        return forest._replace(level_sets=forest.level_sets[:0])

    @classmethod
    def join(cls, forests: list[Self]) -> Self:
        return cls(*(np.concatenate(parts) for parts in zip(*forests, strict=True)))

    @classmethod
    def from_arrays(cls, arrays: Arrays, name: str) -> Self:
        return cls(**section(name, arrays))

    def to_arrays(self, name: str) -> Arrays:
        return prefixed(name, self._asdict())

    def columns_read(self) -> I32:
        return np.asarray(self.covariate[self.covariate != LEAF])

    def head(self, trees: int) -> "Forest":
        """A copy of the first trees."""
        nodes, sets = self.n_nodes[:trees].sum(), self.n_sets[:trees].sum()
        lengths = {"n_nodes": trees, "n_sets": trees, "level_sets": sets}
        return Forest(**{f: array[: lengths.get(f, nodes)].copy() for f, array in self._asdict().items()})

    def check(self, trees: int, n_levels: I32) -> None:
        """Refuse arrays that would send a kernel out of bounds or round in circles."""
        patterns = Forest.allocate(0, 0, int(n_levels.max()))._asdict()
        for field, array in self._asdict().items():
            require(
                array.ndim
                and (array.dtype, array.shape[1:]) == (patterns[field].dtype, patterns[field].shape[1:])
            )
        require(len(self.n_nodes) == len(self.n_sets) == trees)
        require(
            self.n_nodes.min() > 0 and self.n_sets.min() >= 0 and self.n_sets.sum() == len(self.level_sets)
        )
        require(all(len(array) == self.n_nodes.sum() for array in self[2:-1]))
        require(self.covariate.min() >= LEAF and self.covariate.max() < len(n_levels))
        require(all(np.abs(values).max() <= LARGEST_EFFECT for values in (self.effect, self.control)))

        inner = np.flatnonzero(self.covariate != LEAF)
        tree = np.repeat(np.arange(trees, dtype=np.int32), self.n_nodes)[inner]
        left = self.left[inner]
        require(((left > inner - starts(self.n_nodes)[tree]) & (left < self.n_nodes[tree] - 1)).all())
        nominal = n_levels[self.covariate[inner]] > 0
        level_set = self.cut[inner[nominal]]
        require(((level_set >= 0) & (level_set < self.n_sets[tree[nominal]])).all())
        self._check_branching(starts(self.n_nodes)[tree] + left, inner)

    def _check_branching(self, first_child: I64, inner: I64) -> None:
        """Each node but a root has one parent, and no path is so long as to stall a prediction."""
        level = starts(self.n_nodes)
        reached = np.zeros(len(self.left), np.bool_)
        reached[level] = reached[first_child] = reached[first_child + 1] = True
        require(reached.all() and len(reached) == len(level) + 2 * len(inner))
        child_of = np.zeros(len(reached), np.int64)
        child_of[inner] = first_child
        for _ in range(DEEPEST):
            children = child_of[level[self.covariate[level] != LEAF]]
            level = np.concatenate([children, children + 1])
            if not len(level):
                break
        require(len(level) == 0)


def starts(sizes: I32) -> I64:
    return np.cumsum(sizes, dtype=np.int64) - sizes


def _bytes_for(levels: int) -> int:
    return -(-levels // 8)
