"""Does treating by net benefit beat treating everyone, and no one? That depends on what the other outcome is worth."""

from typing import NamedTuple

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.decisions import value_of_treating
from rfit_engine.evidence.round_numbers import round_numbers_near
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.summary import PreferencePoint

POINTS_ON_EACH_SIDE = 3


class HeldOut(NamedTuple):
    """Of one outcome's effect, in a trial of two arms."""

    trial: Trial
    prediction: F64 | None  # from a model that was fitted without the patient, where there is one
    score: F64


def preference_curve(main: HeldOut, other: HeldOut) -> list[PreferencePoint]:
    """Over the patients who have both outcomes. It is empty unless both have predictions and a stated direction."""
    rows, *places = np.intersect1d(main.trial.rows, other.trial.rows, return_indices=True)
    predicted, scores = [], []
    for (trial, prediction, score), own in zip((main, other), places, strict=True):
        if prediction is None or trial.description.stated_direction is None or len(rows) < 2:
            return []
        predicted.append(trial.description.spec.benefit_sign * prediction[own])
        scores.append(trial.description.spec.benefit_sign * score[own])

    cluster, weight, points = main.trial.design.cluster[places[0]], main.trial.design.weight[places[0]], []
    for preference in _preferences(*predicted):
        treated, benefit = predicted[0] + preference * predicted[1] > 0, scores[0] + preference * scores[1]
        points.append(
            PreferencePoint(preference=preference, **value_of_treating(treated, benefit, weight, cluster))
        )
    return points


def _preferences(main: F64, other: F64) -> list[float]:
    """0, and round numbers around the one at which the two outcomes' effects weigh the same."""
    sizes = np.abs(main).mean(), np.abs(other).mean()
    even = sizes[0] / sizes[1] if all(sizes) else 1.0
    nearby = round_numbers_near(even)
    middle = np.searchsorted(nearby, even)
    return [
        0.0,
        *(float(f"{one:.3g}") for one in nearby[middle - POINTS_ON_EACH_SIDE : middle + POINTS_ON_EACH_SIDE]),
    ]
