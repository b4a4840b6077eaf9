"""The default method's three stages: the pilots, the forest, and the targeting."""

import numpy as np

from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.fit import preparation
from rfit_engine.methods.adjusted.fit.finishing import matched_to_arms, targeted, with_exact_average_se
from rfit_engine.methods.adjusted.fit.pilots import Pilots
from rfit_engine.methods.adjusted.fit.thresholds import learn_thresholds
from rfit_engine.methods.adjusted.learner.learner import Learner
from rfit_engine.methods.adjusted.prediction.fitted import Fitted, forest_arrays, numbered
from rfit_engine.methods.protocol import Effort, Training
from rfit_engine.outcomes.families.family import Cohort, Observed
from rfit_engine.runtime.arrays import Arrays, prefixed, section
from rfit_engine.schema.options import ResolvedOptions
from rfit_engine.storage.header import Header
from rfit_engine.trees.resampling import Scheme, draw_resamples
from rfit_engine.trees.splitting.bins import Bins
from rfit_engine.trees.splitting.node import Sample


class AdjustedStages:
    @staticmethod
    def prepare(sample: Sample, training: Training, header: Header, effort: Effort) -> Arrays:
        fitted, contrasts = preparation.prepare(sample, training, header, effort)
        arrays = {"response": training.response, "influences": np.array([one.influence for one in contrasts])}
        arrays |= prefixed("design", training.design.to_arrays())
        if len(training.family.points):
            parts = training.cohort.observed._asdict().items()
            arrays |= prefixed("observed", {name: part for name, part in parts if part is not None})
        arrays |= prefixed("bins", contrasts[0].learner.bins._asdict())
        arrays |= prefixed("model", fitted.to_arrays())
        for number, (learner, effect, _) in enumerate(contrasts):
            arrays |= prefixed(numbered("learner", number), learner.to_arrays())
            arrays |= prefixed("model", effect.to_arrays(number))
        return arrays

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        """All contrasts share the resamples."""
        counts = draw_resamples(sample.group, sample.arm, options.seed, trees, Scheme(constants.PARTS))
        n_arms = len(plan["model.shifts"])
        arrays: Arrays = {}
        bins = Bins(**section("bins", plan))
        hyperparameters = constants.EFFECT.for_arms(n_arms)
        for number in range(len(plan["influences"])):
            learner = Learner.from_arrays(sample, bins, section(numbered("learner", number), plan))
            resamples = learner.learn(counts, hyperparameters, options, trees.start)
            arrays |= forest_arrays(resamples, number)
        return arrays

    @staticmethod
    def finish(sample: Sample, plan: Arrays, header: Header, forests: Arrays, effort: Effort) -> Arrays:
        fitted = Fitted.from_arrays(section("model", plan) | forests, header)
        design = Design(**section("design", plan))
        if effort.is_brief:
            return matched_to_arms(fitted, sample, plan["response"], design).to_arrays()
        effects = zip(fitted.effects, plan["influences"], strict=True)
        fitted = fitted._replace(effects=[with_exact_average_se(*one, sample, design) for one in effects])
        fitted, predictors = targeted(fitted, sample, plan["response"], design, effort.n_threads)
        if not len(fitted.family.points):
            return fitted.to_arrays()
        cohort = Cohort(
            Observed(**section("observed", plan)),
            sample.arm,
            sample.x,
            sample.n_levels,
            design.weight,
            design.study,
        )
        training = Training(cohort, design, fitted.family, plan["response"])
        pilots = Pilots(sample, training, header, effort._replace(is_brief=True))
        thresholds = learn_thresholds(fitted, predictors, training, pilots)
        return fitted.to_arrays() | prefixed("thresholds", thresholds.to_arrays())
