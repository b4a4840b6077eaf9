"""The paper's estimator: the mean of deep interaction trees on bootstrap samples."""

import numpy as np

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.methods.protocol import Effort, Estimate, Pair, Training
from rfit_engine.methods.spread import Spread
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, Flags
from rfit_engine.runtime.errors import require, require_array
from rfit_engine.schema.options import ResolvedOptions
from rfit_engine.storage.header import Header
from rfit_engine.trees.growing.forest import Forest
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.growing.traversal import tree_estimates
from rfit_engine.trees.jackknife import Jackknife, mean_of_trees, means_of_sets
from rfit_engine.trees.resampling import BOOTSTRAP, draw_resamples, trees_for
from rfit_engine.trees.splitting.node import Sample


class Classic:
    """It takes the family's response as a plain number, and uses no link."""

    common_effects: F64 | None = None

    @staticmethod
    def prepare(sample: Sample, training: Training, header: Header, effort: Effort) -> Arrays:
        return {"y": ((training.response - header.outcome_centre) / header.outcome_scale).astype(np.float32)}

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        counts = draw_resamples(sample.group, sample.arm, options.seed, trees, BOOTSTRAP)
        forest = grow_forest(sample, plan["y"][None], counts, options.rules(), options.seed, trees.start)
        return {"counts": counts, **forest.to_arrays("forest")}

    @staticmethod
    def finish(sample: Sample, plan: Arrays, header: Header, forests: Arrays, effort: Effort) -> Arrays:
        return forests

    def __init__(self, arrays: Arrays, header: Header) -> None:
        options = header.options
        self.counts = arrays["counts"]
        require_array(self.counts, np.uint8, (options.n_trees, options.n_groups))
        require((self.counts.sum(axis=1) == options.n_groups).all())
        self._header = header
        self._family = header.description.outcome_family()
        self._n_levels = level_counts(header.covariates)
        self._forest = Forest.from_arrays(arrays, "forest")
        self._forest.check(options.n_trees, self._n_levels)
        require(arrays.keys() == {"counts", *self._forest.to_arrays("forest")})
        self.is_flat = bool(self._forest.n_nodes.max() == 1)
        self.jackknife = Jackknife(self.counts, options.variance)

    def columns_read(self) -> I32:
        return self._forest.columns_read()

    def outcomes(self, x: F32) -> F64:
        effects, controls = tree_estimates(self._forest, self._n_levels, x)
        return self._outcomes(effects, controls, trees_for(self.counts, len(x), None))

    def estimate(self, x: F32, group: I32 | None, z: float, pair: Pair) -> tuple[Estimate, None]:
        effects, in_arm0 = tree_estimates(self._forest, self._n_levels, x)
        in_arm1, used = in_arm0 + effects, trees_for(self.counts, len(x), group)
        outcomes, link = self._outcomes(effects, in_arm0, used), self._family.link
        least_se = self._header.least_se
        arm_se = np.maximum([self._se(in_arm0, used), self._se(in_arm1, used)], least_se)

        # By the delta method, the log ratio moves by (outcome0 d1 - outcome1 d0) / (outcome0 outcome1).
        ratio_margin = np.full(len(x), np.nan)
        if self._family.has_ratio:
            has_ratio = (outcomes > 0).all(axis=0)
            positive = np.where(has_ratio, outcomes, 1.0)
            shares = (positive / positive.sum(axis=0)).astype(np.float32)
            se = np.maximum(self._se(shares[0] * in_arm1 - shares[1] * in_arm0, used), least_se / 2)
            ratio_margin = np.where(has_ratio, z * se * (1 / positive).sum(axis=0), np.nan)
        se = np.maximum(self._se(effects, used), least_se)
        estimate = Estimate(
            outcomes=outcomes,
            lows=np.maximum(outcomes - z * arm_se, link.low),
            highs=np.minimum(outcomes + z * arm_se, link.high),
            se=se,
            allowance=np.zeros(len(x)),
            spread=Spread.normal(se),
            log_ratio_margins=np.array([ratio_margin, ratio_margin]),
        )
        return estimate, None

    def mean_effects(self, x: F32, weight: F64, pair: Pair) -> F64:
        return means_of_sets(tree_estimates(self._forest, self._n_levels, x)[0], weight)

    def _outcomes(self, effects: F32, in_arm0: F32, used: Flags) -> F64:
        """A mean of pseudo-outcomes can stray beyond the bounds."""
        (_, effect), (_, outcome0) = mean_of_trees(effects, used), mean_of_trees(in_arm0, used)
        outcomes = self._header.outcome_centre + self._header.outcome_scale * np.array(
            [outcome0, outcome0 + effect]
        )
        return np.asarray(outcomes.clip(self._family.link.low, self._family.link.high))

    def _se(self, estimates: F32, used: Flags) -> F64:
        variance = self.jackknife.variance(self.jackknife.moments(estimates, used))
        return np.asarray(self._header.outcome_scale * np.sqrt(variance))
