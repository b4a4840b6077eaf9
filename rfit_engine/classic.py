"""The paper's estimator: the mean of deep interaction trees on bootstrap samples."""

import numpy as np

from rfit_engine.arrays import F32, F64, I32, Arrays
from rfit_engine.encoding.design import Design
from rfit_engine.encoding.spec import OutcomeKind
from rfit_engine.errors import require, require_array
from rfit_engine.growing.forest import Forest
from rfit_engine.growing.grower import grow_forest
from rfit_engine.growing.traversal import tree_estimates
from rfit_engine.methods import Estimate
from rfit_engine.options import ResolvedOptions
from rfit_engine.resampling import BOOTSTRAP, draw_resamples, trees_for
from rfit_engine.splitting.node import Sample
from rfit_engine.variance import Jackknife, mean_of_trees


class Classic:
    @staticmethod
    def prepare(
        sample: Sample, y: F64, design: Design, options: ResolvedOptions, kind: OutcomeKind
    ) -> Arrays:
        return {"y": y.astype(np.float32)}

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        counts = draw_resamples(sample.group, sample.arm, options.seed, trees, BOOTSTRAP)
        forest = grow_forest(sample, plan["y"][None], counts, options.rules(), options.seed, trees.start)
        return {"counts": counts, **forest.to_arrays("forest")}

    def __init__(self, arrays: Arrays, n_levels: I32, options: ResolvedOptions, binary: bool) -> None:
        self.counts = arrays["counts"]
        require_array(self.counts, np.uint8, (options.n_trees, options.n_groups))
        require((self.counts.sum(axis=1) == options.n_groups).all())
        self._n_levels = n_levels
        self._forest = Forest.from_arrays(arrays, "forest")
        self._forest.check(options.n_trees, n_levels)
        require(arrays.keys() == {"counts", *self._forest.to_arrays("forest")})
        self.is_flat = bool(self._forest.n_nodes.max() == 1)
        self.jackknife = Jackknife(self.counts, options.variance)

    def estimate(self, x: F32, group: I32 | None) -> Estimate:
        effects, controls = tree_estimates(self._forest, self._n_levels, x)
        used = trees_for(self.counts, len(x), group)
        moments = self.jackknife.moments(effects, used)
        _, control = mean_of_trees(controls, used)
        return Estimate(control, moments.mean, self.jackknife.variance(moments), np.zeros(len(x)))

    def tree_effects(self, x: F32) -> F32:
        return tree_estimates(self._forest, self._n_levels, x)[0]
