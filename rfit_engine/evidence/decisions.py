"""Does treating by the model beat treating everyone, and no one? (Vickers, Kattan and Sargent 2007)"""

from typing import Any

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.inference.means import effect_of, mean_of
from rfit_engine.evidence.round_numbers import multiples_of, round_numbers_near
from rfit_engine.runtime.arrays import F64, I32, Flags
from rfit_engine.schema.summary import DecisionPoint

MOST_STEPS = 20


def decision_curve(trial: Trial, prediction: F64, score: F64) -> list[DecisionPoint]:
    """The `prediction` must not have seen its patient's outcome."""
    cluster, weight = trial.design.cluster, trial.design.weight
    predicted, benefit = (trial.description.spec.benefit_sign * effect for effect in (prediction, score))
    average = mean_of(benefit, weight).effect(cluster)
    largest = max(float(np.quantile(predicted, 0.98)), average.ci_high, 2 * average.se)
    return [
        DecisionPoint(
            threshold=threshold,
            treat_none=effect_of(0.0, 0.0),
            **value_of_treating(predicted > threshold, benefit - threshold, weight, cluster),
        )
        for threshold in _thresholds(largest)
    ]


def value_of_treating(treated: Flags, net_benefit: F64, weight: F64, cluster: I32) -> dict[str, Any]:
    """The fields that set treating these patients against treating everyone, and no one."""
    by_model, everyone = (mean_of(who * net_benefit, weight) for who in (treated, True))
    over_no_one, over_everyone = by_model.effect(cluster), by_model.minus(everyone).effect(cluster)
    return {
        "share_treated": np.average(treated, weights=weight),
        "model": over_no_one,
        "treat_all": everyone.effect(cluster),
        "over_everyone": over_everyone,
        "gain": over_everyone if everyone.estimate > 0 else over_no_one,
    }


def _thresholds(largest: float) -> list[float]:
    """From 0, in round steps."""
    if largest <= 0:
        return [0.0]
    step = next(one for one in round_numbers_near(largest / MOST_STEPS) if one * MOST_STEPS >= largest)
    return multiples_of(step, int(np.ceil(largest / step)))
