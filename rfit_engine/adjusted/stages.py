"""The default method's three stages: the pilots, the forest, and the targeting."""

import numpy as np

from rfit_engine.adjusted import constants, preparation
from rfit_engine.adjusted.fitted import Fitted, numbered
from rfit_engine.adjusted.learner import Learner
from rfit_engine.adjusted.targeting import targeting_shifts
from rfit_engine.arrays import Arrays, prefixed, section
from rfit_engine.cores import in_threads
from rfit_engine.header import Header
from rfit_engine.methods import Effort, Training
from rfit_engine.options import ResolvedOptions
from rfit_engine.resampling import Scheme, draw_resamples
from rfit_engine.splitting.bins import Bins
from rfit_engine.splitting.node import Sample

ESTIMATES_AT_ONCE = 1_000_000


class AdjustedStages:
    @staticmethod
    def prepare(sample: Sample, training: Training, header: Header, effort: Effort) -> Arrays:
        learners, fitted = preparation.prepare(sample, training, header, effort)
        arrays = {"response": training.response, "weight_in_arm": training.weight_in_arm}
        arrays |= prefixed("bins", learners[0].bins._asdict())
        for number, learner in enumerate(learners):
            arrays |= prefixed(numbered("learner", number), learner.to_arrays())
        return arrays | prefixed("model", fitted.to_arrays())

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        """In the model, these arrays take the place of the plan's stand-ins. All contrasts share the resamples."""
        treated = np.minimum(sample.arm, 1)
        counts = draw_resamples(sample.group, treated, options.seed, trees, Scheme(constants.PARTS))
        n_arms = len(plan["model.shifts"])
        arrays: Arrays = {}
        bins = Bins(**section("bins", plan))
        recipe = constants.EFFECT.for_arms(n_arms)
        for number in range(1 if n_arms == 2 else n_arms):
            learner = Learner.from_arrays(sample, bins, section(numbered("learner", number), plan))
            resamples = learner.learn(counts, recipe, options, trees.start)
            arrays |= prefixed(numbered("effect", number), resamples.to_arrays())
        return arrays

    @staticmethod
    def finish(sample: Sample, plan: Arrays, header: Header, arrays: Arrays, effort: Effort) -> Arrays:
        fitted = Fitted.from_arrays(arrays, header)
        at_once = max(ESTIMATES_AT_ONCE // header.options.n_trees, 1)
        parts = (sample.x[start : start + at_once] for start in range(0, len(sample.x), at_once))
        predictors = np.hstack(in_threads(fitted.predictors_for, parts, effort.n_threads))
        shifts = targeting_shifts(
            fitted.family.link, predictors, plan["response"], sample.arm, plan["weight_in_arm"]
        )
        return fitted._replace(shifts=shifts).to_arrays()
