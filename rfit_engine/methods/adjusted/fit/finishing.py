"""What only the whole forest can give: the average effect, and the standard error of that average."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.fit.adjustment import Adjustment
from rfit_engine.methods.adjusted.fit.pooling import pooled_from
from rfit_engine.methods.adjusted.glm.targeting import (
    by_patient,
    off_the_bounds,
    shifts_in_studies,
    shifts_to_arms,
    shifts_to_means,
)
from rfit_engine.methods.adjusted.learner.ensemble import PATIENTS_LEVELLED
from rfit_engine.methods.adjusted.prediction.averages import Averages
from rfit_engine.methods.adjusted.prediction.fitted import Effect, Fitted, OutOfBag
from rfit_engine.methods.arm_means import ArmMean, arm_means, difference, means_at_the_ends
from rfit_engine.methods.weighted_patients import Patients
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, U8
from rfit_engine.schema.effect import USUAL_Z
from rfit_engine.trees.jackknife import Jackknife
from rfit_engine.trees.resampling import shuffled, trees_for
from rfit_engine.trees.splitting.node import Sample


def matched_to_arms(fitted: Fitted, sample: Sample, response: F64, design: Design) -> Fitted:
    """For a fit with too few resamples to hold anyone out: each arm is shifted to its own patients' mean."""
    predictors, weight = fitted.predictors_in_blocks(sample.x), design.weight_in_arm(sample.arm)
    return fitted._replace(
        shifts=shifts_to_arms(fitted.family.link, predictors, response, sample.arm, weight)
    )


class ArmPredictors(NamedTuple):
    """Of the trial's patients; each is (arms, n)."""

    in_sample: F64
    held_out: F64


def targeted(
    fitted: Fitted, sample: Sample, response: F64, design: Design, n_threads: int
) -> tuple[Fitted, ArmPredictors]:
    """With each arm shifted until its expected outcomes average to its adjusted mean."""
    link, n_arms = fitted.family.link, len(fitted.shifts)
    levels = _levels_without_each_group(fitted, sample, design)
    fitted = fitted._replace(out_of_bag=OutOfBag(levels, np.zeros(n_arms)))
    in_sample, held_out = (
        fitted.predictors_in_blocks(sample.x, group, n_threads) for group in (None, sample.group)
    )
    expected = adjusting_outcomes(link, held_out, response, sample.arm, design)
    means = arm_means(Patients.of(response, sample.arm, design), link, expected)
    if design.study is not None:
        pooled = pooled_from(link, in_sample, expected, response, sample.arm, design)
        fitted, offsets = fitted._replace(pooled=pooled), by_patient(pooled.offsets, design.study)
        in_sample, held_out = in_sample + offsets, held_out + offsets
    wanted = off_the_bounds(link, np.array([mean.estimate for mean in means]), response)
    weights = np.tile(design.weight, (n_arms, 1))
    shifts, held_out_shifts = (shifts_to_means(link, one, weights, wanted) for one in (in_sample, held_out))
    fitted = fitted._replace(
        shifts=shifts,
        out_of_bag=OutOfBag(levels, held_out_shifts),
        averages=_averages(fitted, in_sample, shifts, means, response, design),
    )
    return fitted, ArmPredictors(in_sample + shifts[:, None], held_out + held_out_shifts[:, None])


def adjusted_arm_means(link: Link, held_out: F64, response: F64, arm: U8, design: Design) -> list[ArmMean]:
    expected = adjusting_outcomes(link, held_out, response, arm, design)
    return arm_means(Patients.of(response, arm, design), link, expected)


def adjusting_outcomes(link: Link, held_out: F64, response: F64, arm: U8, design: Design) -> F64:
    to_arms = shifts_in_studies(link, held_out, response, arm, design)
    outcomes = link.mean(held_out + by_patient(to_arms, design.study))
    return Adjustment.of(link, outcomes, response, arm, design).outcomes(outcomes)


def upward_errors(means: list[ArmMean]) -> F64:
    """See `Averages.upward_se`."""
    effects = [[difference(second, first) for second in means] for first in means]
    return np.array([[(one.ci_high - one.estimate) / USUAL_Z for one in row] for row in effects])


def _averages(
    fitted: Fitted, unshifted: F64, shifts: F64, means: list[ArmMean], response: F64, design: Design
) -> Averages:
    link, predictors = fitted.family.link, unshifted + shifts[:, None]
    prognosis = np.einsum("k,kn->n", fitted.contrasts.shares, unshifted)
    weight = design.weight * fitted.family.precision(prognosis)
    centre = np.average(prognosis, weights=weight)
    spread = np.sqrt(np.average((prognosis - centre) ** 2, weights=weight))
    # A prognosis that varies by less than can be known of it makes nobody unusual.
    least_spread = max(fitted.prognosis_se, fitted.effects[0].least_se)
    return Averages(
        upward_se=upward_errors(means),
        slopes=np.average(
            link.slope(predictors) * fitted.multiplier(prognosis), axis=1, weights=design.weight
        ),
        prognosis=np.array([centre, max(spread, least_spread)]),
        common_effects=_common_effects(link, predictors, means, response, design),
    )


def _common_effects(link: Link, predictors: F64, means: list[ArmMean], response: F64, design: Design) -> F64:
    """For each two arms, the one shift of the first's predictors that makes the average effect; and each end of it.

    So a common effect leaves out zero just when the average effect does.
    """
    effects = np.zeros((len(means), len(means), 3))
    for control, treated in permutations(range(len(means)), 2):
        estimates = [means[control].estimate, means[treated].estimate]
        both, weights = predictors[[control, control]], np.tile(design.weight, (2, 1))
        for place, wanted in enumerate([estimates, *means_at_the_ends(means[treated], means[control])]):
            shifts = shifts_to_means(link, both, weights, off_the_bounds(link, np.array(wanted), response))
            effects[control, treated, place] = shifts[1] - shifts[0]
    return effects


def _levels_without_each_group(fitted: Fitted, sample: Sample, design: Design) -> F64:
    rows = shuffled(len(sample.arm), 0)[:PATIENTS_LEVELLED]
    x, counts = sample.x[rows], fitted.effects[0].f.ensemble.resamples.counts
    prognosis = fitted.prognosis.ensemble.mean(fitted.prognosis.columns(x))
    levels = np.array(
        [f.ensemble.levels(f.columns(x, prognosis), design.weight[rows]) for f, _, _ in fitted.effects]
    )
    used = trees_for(counts, counts.shape[1], np.arange(counts.shape[1], dtype=np.int32))
    return np.asarray(np.einsum("cb,bk->ck", levels, used) / used.sum(axis=0))


def with_exact_average_se(effect: Effect, influence: F64, sample: Sample, design: Design) -> Effect:
    """Scale the part of each resample's departure that all patients share, until the jackknife gets that part right.

    That part is a plain mean of the patients' `influence`, whose variance is known. The jackknife sees it through
    random groups and random resamples, and so misses it by a tenth, which would move every interval at once.
    """
    ensemble = effect.f.ensemble
    counts = ensemble.resamples.counts
    centred = influence - influence.mean()
    shared = np.einsum("bk,k->b", counts, np.bincount(sample.group, centred)) / counts.mean(axis=1)
    shared = (shared - shared.mean())[:, None].astype(np.float32)
    jackknife = Jackknife(counts, "independent", constants.PARTS)
    (seen,) = jackknife.variance(jackknife.moments(shared, np.ones(shared.shape, np.bool_)))
    if not seen > 0:
        return effect
    exact = (np.bincount(design.cluster, centred) ** 2).sum()
    moves = (np.sqrt(exact / seen) - 1) * shared[:, 0]
    return effect._replace(f=effect.f._replace(ensemble=ensemble.moved(moves)))
