"""The steps before the forest. Every pilot value that is used for a patient is out of bag."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.fit.ancova import telling_studies_apart, with_ancova
from rfit_engine.methods.adjusted.fit.pilots import Pilot, Pilots
from rfit_engine.methods.adjusted.glm.effect_scale import EffectScale
from rfit_engine.methods.adjusted.glm.joint import JointFit
from rfit_engine.methods.adjusted.glm.linearisation import Linearisation
from rfit_engine.methods.adjusted.glm.noise import noise_from, noise_problem
from rfit_engine.methods.adjusted.glm.support import Support
from rfit_engine.methods.adjusted.learner.learner import Learner, Problem
from rfit_engine.methods.adjusted.prediction.averages import Averages
from rfit_engine.methods.adjusted.prediction.fitted import Fitted, Function, PlannedEffect
from rfit_engine.methods.adjusted.terms.index import Index
from rfit_engine.methods.protocol import Effort, Training
from rfit_engine.runtime.arrays import F64
from rfit_engine.storage.header import Header
from rfit_engine.trees.splitting.node import Sample


class ContrastPlan(NamedTuple):
    learner: Learner  # the problem that its forest solves
    effect: PlannedEffect
    influence: F64  # of each patient on its average, in its standardised units


def prepare(
    sample: Sample, training: Training, header: Header, effort: Effort
) -> tuple[Fitted, list[ContrastPlan]]:
    """The model, with no effects yet; and what each contrast's forest needs in order to become one."""
    pilots = Pilots(sample, training, header, effort)

    # 1. A rough prognosis, under constant effects.
    fit = JointFit.constant(training)
    if len(sample.arm) < constants.FEWEST_PATIENTS:
        fit = with_ancova(fit, pilots.covariates.functions, sample.x)
    elif (study := training.design.study) is not None:
        fit = with_ancova(fit, telling_studies_apart(pilots.covariates, study), sample.x)
    fit, rough_prognosis = _rough_prognosis(fit, pilots)

    # 2. Rough effects.
    fit, rough_effects = _rough_effects(fit, rough_prognosis, pilots)

    # 3. Each patient's noise, where it does not follow from their mean.
    if fit.family.has_free_variance:
        problem = noise_problem(fit.in_halves.pearson_residuals(), fit.in_halves.training)
        noise = pilots.fit(problem, pilots.noise_dictionary(), constants.EFFECT, is_rough=True)
        fit = replace(fit, noise=noise_from(noise.values))

    # 4. The prognosis again, now undisturbed by the effects and by outliers.
    prognosis_problem, prognosis_index = fit.in_halves.prognosis_problem(), pilots.index_of(rough_prognosis)
    dictionary = pilots.prognosis_dictionary(prognosis_index, prognosis_problem.precision)
    prognosis = pilots.fit(prognosis_problem, dictionary, constants.PROGNOSIS)
    fit = replace(fit, prognosis=prognosis.values).with_studies_matched()

    plans = []
    for number, rough in enumerate(rough_effects):
        view = fit.of_contrast_among_all(number)

        # 5. The scale of the effect, and the problem for the forest.
        scale, index = EffectScale.choose(view), pilots.index_of(rough)
        multiplier = scale.multiplier(fit.prognosis)
        problem = view.effect_problem(multiplier)
        dictionary = pilots.effect_dictionary(prognosis, index, problem.precision)
        learner, shortlist, units = Learner.pose(
            problem, sample, pilots.bins, training.design, dictionary, constants.EFFECT
        )
        rough_f = view.effect / multiplier
        influence = problem.anchor.influence(rough_f) / units.scale
        least_se = header.least_se_of(np.bincount(view.training.cohort.arm).tolist())
        least_se /= float(fit.family.link.slope(fit.prognosis).mean())
        effect = PlannedEffect(shortlist.terms, units, index, scale, least_se)
        plans.append(ContrastPlan(learner, effect, influence))

    prognosis_se = average_se(prognosis_problem, fit.prognosis, fit.in_halves)
    fitted = Fitted(
        family=fit.family,
        prognosis=Function(prognosis.ensemble, prognosis_index),
        prognosis_se=prognosis_se,
        effects=[],
        contrasts=fit.contrasts,
        shifts=np.zeros(len(fit.contrasts.shares)),
        support=Support.of(fit.family.link, training.cohort.observed),
        averages=Averages.unknown(len(fit.contrasts.shares)),
    )
    return fitted, plans


def _rough_prognosis(fit: JointFit, pilots: Pilots) -> tuple[JointFit, Pilot]:
    """Fisher scoring. Under a linear link, one step is exact."""
    for _ in range(constants.MOST_SCORING_STEPS):
        problem, before = fit.in_halves.prognosis_problem(), fit.prognosis
        pilot = pilots.fit(problem, pilots.covariates, constants.PROGNOSIS, is_rough=True)
        fit = fit.with_prognosis(pilot.values).with_constant_effects().refitted()
        squared_step = np.average((fit.prognosis - before) ** 2, weights=problem.precision)
        if fit.family.link.is_linear or squared_step < constants.SETTLED:
            break
    return fit, pilot


def _rough_effects(fit: JointFit, prognosis: Pilot, pilots: Pilots) -> tuple[JointFit, list[Pilot]]:
    """With several arms, each is first compared with the control alone, and then with all (backfitting).

    Without that start, every arm would learn as its own a third or a half of what one other arm does.
    """
    shares = fit.contrasts.shares
    hyperparameters = constants.EFFECT.for_arms(len(shares))

    def learn(view: Linearisation) -> tuple[Pilot, F64]:
        multiplier = EffectScale.choose(view).multiplier(view.prognosis)
        problem = view.effect_problem(multiplier)
        counted = view.training.design.weight / fit.training.design.weight
        problem = problem._replace(precision=problem.precision * counted, share_counted=float(counted.mean()))
        dictionary = pilots.effect_dictionary(prognosis, Index.none(), problem.precision)
        pilot = pilots.fit(problem, dictionary, hyperparameters, is_rough=True)
        return pilot, view.with_effect(multiplier * pilot.values).effect

    for arm in range(1, len(shares)) if len(shares) > 2 else ():
        fit = fit.with_effect(arm, learn(fit.against_control(arm))[1])
    rough = {}
    for number in [*range(1, len(fit.contrasts)), 0]:
        rough[number], effect = learn(fit.of_contrast(number))
        fit = fit.with_effect(number, effect)
    return fit.with_studies_matched().refitted(), [rough[number] for number in sorted(rough)]


def average_se(problem: Problem, fitted: F64, fit: Linearisation) -> float:
    """The standard error of the target's weighted mean, were everyone's noise the trial's."""
    design, residual = fit.training.design, problem.target - fitted
    family_precision = problem.precision * fit.noise**2
    variance = np.average((residual / fit.noise) ** 2, weights=family_precision) / len(residual)
    return float(np.sqrt(variance * design.effect(problem.precision * design.weight * residual)))
