"""Shift an arm's predictor until its expected outcomes have a wanted mean (van der Laan and Rubin 2006)."""

import numpy as np
from scipy.optimize import brentq

from rfit_engine.data.cohort.design import Design
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, I32, U8

LONGEST_SHIFT = 30.0  # of a predictor that is not linear


def mean_responses(link: Link, response: F64, arm: U8, weight: F64) -> F64:
    return off_the_bounds(link, np.bincount(arm, weight * response) / np.bincount(arm, weight), response)


def off_the_bounds(link: Link, means: F64, response: F64) -> F64:
    """An arm with no event gets about a quarter of one."""
    low, high = (_typical_distance(response, bound) / (2 * len(response)) for bound in (link.low, link.high))
    return np.asarray(means.clip(link.low + low, link.high - high))


def shifts_to_arms(link: Link, predictors: F64, response: F64, arm: U8, weight: F64) -> F64:
    """Those that match each arm's own patients. Under `weight`, each arm stands for the whole population."""
    weights = (arm == np.arange(len(predictors))[:, None]) * weight
    return shifts_to_means(link, predictors, weights, mean_responses(link, response, arm, weight))


def shifts_in_studies(link: Link, predictors: F64, response: F64, arm: U8, design: Design) -> F64:
    """(studies, arms): those that match each arm's own patients in each trial. One that is not all here has none."""
    weight = design.weight_in_arm(arm)
    if design.study is None:
        return shifts_to_arms(link, predictors, response, arm, weight)[None]
    shifts = np.zeros((design.study.max() + 1, len(predictors)))
    for study, own in enumerate(design.study == np.arange(len(shifts))[:, None]):
        if len(np.unique(arm[own])) == len(predictors):
            shifts[study] = shifts_to_arms(link, predictors[:, own], response[own], arm[own], weight[own])
    return shifts


def by_patient(shifts: F64, study: I32 | None) -> F64:
    """From (studies, arms) to what is added to predictors."""
    return np.asarray(shifts[[0] if study is None else study].T)


def shifts_to_means(link: Link, predictors: F64, weights: F64, means: F64) -> F64:
    """One for each arm. The predictors and their weights are (arms, n)."""
    return np.array(
        [
            _shift(link, predictor[weight > 0], weight[weight > 0], mean)
            for predictor, weight, mean in zip(predictors, weights, means, strict=True)
        ]
    )


def _typical_distance(response: F64, bound: float) -> float:
    """Of an event from the bound: 1 for a yes or no."""
    if not np.isfinite(bound):
        return 0.0
    distance = np.abs(response - bound)
    return float((distance**2).sum() / distance.sum()) if distance.any() else 1.0


def _shift(link: Link, predictor: F64, weight: F64, wanted: float) -> float:
    """It ends sensibly even where no shift within reach would do."""
    if link.is_linear:
        return float(wanted - np.average(predictor, weights=weight))

    def excess(shift: float) -> float:
        return float(np.average(link.mean(predictor + shift), weights=weight)) - wanted

    if excess(-LONGEST_SHIFT) >= 0:
        return -LONGEST_SHIFT
    return (
        LONGEST_SHIFT if excess(LONGEST_SHIFT) <= 0 else float(brentq(excess, -LONGEST_SHIFT, LONGEST_SHIFT))
    )
