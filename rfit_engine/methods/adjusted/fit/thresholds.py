"""Learn how each point of the outcome's scale departs from the main fit: see prediction/thresholds.py."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.fit.complexity import Complexity, complexity_of
from rfit_engine.methods.adjusted.fit.drift import steadying_moves
from rfit_engine.methods.adjusted.fit.finishing import (
    ArmPredictors,
    adjusted_arm_means,
    adjusting_outcomes,
    upward_errors,
)
from rfit_engine.methods.adjusted.fit.pilots import Pilot, Pilots
from rfit_engine.methods.adjusted.fit.pooling import pooled_from
from rfit_engine.methods.adjusted.fit.preparation import average_se
from rfit_engine.methods.adjusted.glm.contrasts import Contrasts
from rfit_engine.methods.adjusted.glm.joint import NEXT_TO_NOTHING, JointFit
from rfit_engine.methods.adjusted.glm.targeting import (
    by_patient,
    off_the_bounds,
    shifts_to_arms,
    shifts_to_means,
)
from rfit_engine.methods.adjusted.learner.ensemble import Units
from rfit_engine.methods.adjusted.learner.learner import Anchor, Problem
from rfit_engine.methods.adjusted.prediction.fitted import Fitted
from rfit_engine.methods.adjusted.prediction.thresholds import (
    Threshold,
    Thresholds,
    as_functions,
    departure_columns,
    shared_predictor,
)
from rfit_engine.methods.adjusted.terms.dictionary import Dictionary
from rfit_engine.methods.arm_means import ArmMean, arm_means
from rfit_engine.methods.protocol import Training
from rfit_engine.methods.weighted_patients import Patients
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F64

TURNS = 3  # of grades, between the shifts and what the points share: each depends on the other


class Departures(NamedTuple):
    pilots: list[Pilot]
    level_se: float

    def times(self, factor: float) -> "Departures":
        def scaled(pilot: Pilot) -> Pilot:
            centre, scale = pilot.ensemble.units
            return pilot._replace(
                ensemble=replace(pilot.ensemble, units=Units(factor * centre, factor * scale))
            )

        return self._replace(pilots=[scaled(pilot) for pilot in self.pilots])


class Shifter(NamedTuple):
    """It moves each arm at each point. The `offsets` are (points, arms, n), and the shifts (points, arms)."""

    family: Family
    trainings: list[Training]  # of the points

    def to_arms(self, main: F64, offsets: F64) -> F64:
        """The predictors that match each arm's own patients."""

        def shifts(training: Training, predictors: F64, _: int) -> F64:
            link, arm = training.family.link, training.cohort.arm
            return shifts_to_arms(link, predictors, training.response, arm, training.weight_in_arm)

        return self._shifted(main, offsets, shifts)[1]

    def to_means(self, main: F64, offsets: F64, means: list[list[ArmMean]]) -> tuple[F64, F64]:
        """The shifts that give everyone these means, and the predictors."""

        def shifts(training: Training, predictors: F64, point: int) -> F64:
            link, wanted = training.family.link, np.array([mean.estimate for mean in means[point]])
            weights = np.tile(training.design.weight, (len(predictors), 1))
            return shifts_to_means(link, predictors, weights, off_the_bounds(link, wanted, training.response))

        return self._shifted(main, offsets, shifts)

    def _shifted(
        self, main: F64, offsets: F64, shifts_of: Callable[[Training, F64, int], F64]
    ) -> tuple[F64, F64]:
        unshifted = offsets + main
        for turns_left in reversed(range(TURNS if self.family.is_sum_of_thresholds else 1)):
            shifts = np.array([shifts_of(one, unshifted[k], k) for k, one in enumerate(self.trainings)])
            if turns_left:
                unshifted = offsets + shared_predictor(self.family, main, offsets + shifts[..., None])
        return shifts, unshifted + shifts[..., None]


def learn_thresholds(fitted: Fitted, main: ArmPredictors, training: Training, pilots: Pilots) -> Thresholds:
    family, contrasts, cohort, averages = fitted.family, fitted.contrasts, training.cohort, fitted.averages
    link, is_learnt = family.threshold_link, family.points != family.own_point
    itself = Threshold(
        [], np.zeros((2, len(fitted.shifts))), averages.upward_se, averages.slopes, 0.0, fitted.pooled
    )
    trainings = [_at_point(training, point) for point in family.points[is_learnt]]
    if not trainings:
        return Thresholds(family.points, [itself])
    shifter = Shifter(family, trainings)

    # 1. The departures, from the main fit's out-of-bag predictors.
    own_columns, held_out_columns = (
        departure_columns(contrasts, one, cohort.x, len(cohort.n_levels)) for one in main
    )
    dictionaries = [pilots.departure_dictionary(x, is_effect=j > 0) for j, x in enumerate(held_out_columns)]
    in_sample, held_out = np.zeros((2, len(trainings), *main.held_out.shape))
    departures = []
    for k, start in enumerate(shifter.to_arms(main.held_out, held_out)):
        # Each copy draws the same resamples, so that chance does not set neighbouring points apart.
        unscaled = _departures(trainings[k], contrasts, start, copy.copy(pilots), dictionaries)
        departures.append(unscaled.times(_freedom(trainings[k], training)))
        found = departures[-1].pilots
        held_out[k] = contrasts.predictors(found[0].values, [one.values for one in found[1:]])
        own = [
            one.ensemble.units.real(one.ensemble.mean(x)) for one, x in zip(found, own_columns, strict=True)
        ]
        in_sample[k] = contrasts.predictors(own[0], own[1:])

    # 2. At each point, each arm is shifted to its adjusted mean.
    means, studies = [], []
    for k, predictors in enumerate(shifter.to_arms(main.held_out, held_out)):
        response, design = trainings[k].response, training.design
        expected = adjusting_outcomes(link, predictors, response, cohort.arm, design)
        means.append(arm_means(Patients.of(response, cohort.arm, design), link, expected))
        pooled = None
        if fitted.pooled:  # trials differ in when their events come, so each point has its own offsets
            of_main = by_patient(fitted.pooled.offsets, design.study)
            pooled = pooled_from(link, predictors - of_main, expected, response, cohort.arm, design)
            for offsets in (in_sample, held_out):
                offsets[k] += by_patient(pooled.offsets, design.study) - of_main
        studies.append(pooled)
    shifts, predictors = shifter.to_means(main.in_sample, in_sample, means)
    held_out_shifts, _ = shifter.to_means(main.held_out, held_out, means)

    # 3. Over time, the arms' contrasts borrow from each other.
    if not family.is_sum_of_thresholds and len(family.points) > 1:
        moves = _steadying_moves(training, main, predictors, shifts, means)
        shifts, held_out_shifts = shifts + moves, held_out_shifts + moves
        predictors = predictors + moves[..., None]

    multiplier = fitted.multiplier(as_functions(contrasts, main.in_sample)[0])
    learnt = (
        Threshold(
            departures=[pilot.ensemble for pilot in found],
            shifts=np.array([shifts[k], held_out_shifts[k]]),
            upward_se=upward_errors(means[k]),
            slopes=np.average(link.slope(predictors[k]) * multiplier, axis=1, weights=training.design.weight),
            level_se=float(np.sqrt(max(level_se**2 - fitted.prognosis_se**2, 0))),
            pooled=studies[k],
        )
        for k, (found, level_se) in enumerate(departures)
    )
    return Thresholds(family.points, [next(learnt) if is_other else itself for is_other in is_learnt])


def _steadying_moves(
    training: Training, main: ArmPredictors, predictors: F64, shifts: F64, means: list[list[ArmMean]]
) -> F64:
    """Of the learnt times. The outcome's own time informs them, and stays as the main fit has it."""
    cohort, design, family, response = training
    link, is_learnt = family.threshold_link, family.points != family.own_point
    for own in np.flatnonzero(~is_learnt):
        predictors, shifts = np.insert(predictors, own, main.in_sample, 0), np.insert(shifts, own, 0, 0)
        means = [
            *means[:own],
            adjusted_arm_means(link, main.held_out, response, cohort.arm, design),
            *means[own:],
        ]
    return np.asarray(steadying_moves(link, predictors, shifts, means, design.weight)[is_learnt])


def _freedom(at_point: Training, main: Training) -> float:
    """The share of its departures that a point keeps.

    The outcome's own time has none, so the curve would jump there. They grow with the events between the two times,
    until those are enough for a forest.
    """
    if main.family.own_point is None:
        return 1.0
    here, there = (one.family.n_informative(one.cohort.observed) for one in (at_point, main))
    return float(np.clip(2 * abs(here - there) / constants.FEWEST_PATIENTS, NEXT_TO_NOTHING, 1))


def _at_point(training: Training, point: float) -> Training:
    family, observed = training.family.beyond(point, training.cohort.observed)
    cohort = training.cohort._replace(observed=observed)
    return Training(cohort, training.design, family, family.response(cohort))


def _departures(
    training: Training, contrasts: Contrasts, start: F64, pilots: Pilots, dictionaries: list[Dictionary]
) -> Departures:
    """One step of Fisher scoring from the predictors at the `start`, for the prognosis and for each contrast."""
    prognosis, effects = as_functions(contrasts, start)
    fit = JointFit(training, contrasts, training.family, prognosis, effects, np.ones(len(prognosis)))
    fit = fit.with_studies_matched()
    problems = [
        fit.in_halves.prognosis_problem(),
        *(fit.of_contrast(k).effect_problem() for k in range(len(effects))),
    ]
    lacking = [_beyond(*one, training) for one in zip(problems, (prognosis, *effects), strict=True)]
    if complexity_of(training) is not Complexity.FOREST:
        # Nothing departs. Without any event the residuals differ by rounding alone, which is no unit to fit in.
        lacking = [one._replace(target=np.zeros_like(one.target)) for one in lacking]
        dictionaries = [pilots.intercept_alone(one.x) for one in dictionaries]
    found = [pilots.fit(*one, constants.DEPARTURE) for one in zip(lacking, dictionaries, strict=True)]
    return Departures(found, average_se(problems[0], prognosis, fit.in_halves))


def _beyond(problem: Problem, current: F64, training: Training) -> Problem:
    """For what a function lacks. Its mean is left to the shifts."""
    weight = problem.precision * training.design.weight
    return problem._replace(target=problem.target - current, anchor=Anchor(weight, np.zeros(len(weight))))
