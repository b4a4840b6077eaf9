"""The trees that the rounds of boosting have proposed so far, laid out as the regression reads them."""

import numpy as np

from rfit_engine.methods.adjusted.learner.averaging import Regression, Trees
from rfit_engine.methods.adjusted.terms.cross_products import leaf_sums
from rfit_engine.runtime.arrays import F32, F64
from rfit_engine.trees.growing.forest import Forest, starts


class Proposals:
    def __init__(self, regression: Regression, n_rounds: int) -> None:
        """The regression has a gram for each resample."""
        self._regression = regression
        self._forests: list[Forest] = []  # each holds one round's tree of every resample
        self._sums: list[F64] = []
        # Where each round's grower is to note the leaf of every patient.
        self.leaves = np.empty((n_rounds, len(regression.grams), len(regression.table)), np.uint8)

    def add(self, forest: Forest) -> Trees:
        """All the trees, with this round's."""
        table, weight, grams, smooth, _ = self._regression
        self._forests.append(forest)
        leaves = self.leaves[: len(self._forests)]
        self._sums.append(leaf_sums(table, len(smooth.odds) + 1, weight, grams, forest.n_nodes, leaves[-1]))
        joined, shape = Forest.join(self._forests), leaves.shape[:2]
        return Trees(
            starts(joined.n_nodes).reshape(shape),
            joined.n_nodes.reshape(shape),
            leaves,
            joined.covariate,
            joined.left,
            joined.effect,
            np.concatenate(self._sums),
        )

    def with_effects(self, effects: F32) -> list[Forest]:
        """Each round's forest, given the effects that the regression found for all their nodes."""
        ends = np.cumsum([len(forest.effect) for forest in self._forests])
        by_round = zip(self._forests, np.split(effects, ends[:-1]), strict=True)
        return [forest._replace(effect=own) for forest, own in by_round]
