"""The numbers that statements are made from, each worked out once for all the patients, and only if needed."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from rfit_engine.schema.effect import USUAL_Z, Effect
from rfit_engine.schema.figures import Basis
from rfit_engine.schema.summary import Summary
from rfit_engine.statement.contrast import SUMMARY_LEVEL, Contrast

Pair = tuple[int, int]  # the control and the treated arm, as places in `every_arm`
Predict = Callable[[Pair, float], dict[str, Any]]  # the fields of `Predictions`, for two arms at a level


class Estimates:
    def __init__(self, predict: Predict, level: float, summary: Summary | None) -> None:
        self.fields, self.level, self._summary = cache(predict), level, summary

    def contrast(self, basis: Basis, pair: Pair, patient: int) -> Contrast:
        if basis == "average_effect":
            assert self._summary
            return _average(self._summary, pair)
        told, usual = self.fields(pair, self.level), self.fields(pair, SUMMARY_LEVEL)
        prefix = "" if basis == "ite" else "common_effect_"
        interval, usual_interval = (
            (fields[f"{prefix}ci_low"].item(patient), fields[f"{prefix}ci_high"].item(patient))
            for fields in (told, usual)
        )
        chance = told["probability_of_benefit"].item(patient) if basis == "ite" else math.nan
        return Contrast(
            control=told["outcome_control"].item(patient),
            effect=told[f"{prefix}ite"].item(patient),
            interval=interval,
            level=self.level,
            usual_interval=usual_interval,
            probability_of_benefit=None if math.isnan(chance) else chance,
            chance_positive=self._chance_positive(pair) if basis == "common_effect" else None,
        )

    def _chance_positive(self, pair: Pair) -> float | None:
        """The summary has the average effect only against the control, and only of the trials that were pooled."""
        if not self._summary or pair[0] != 0 or self._summary.trial.studies:
            return None
        return _average(self._summary, pair).chance_beyond(0, 1)


def _average(summary: Summary, pair: Pair) -> Contrast:
    if not summary.arms:
        return _of_effect(None, summary.average_effect)
    control, treated = (summary.arms[place] for place in pair)
    if pair[0] == 0:
        return _of_effect(control.outcome.estimate, treated.average_effect)
    estimate = treated.outcome.estimate - control.outcome.estimate
    se = math.hypot(treated.outcome.se, control.outcome.se)
    effect = Effect(estimate=estimate, se=se, ci_low=estimate - USUAL_Z * se, ci_high=estimate + USUAL_Z * se)
    return _of_effect(control.outcome.estimate, effect)


def _of_effect(control: float | None, effect: Effect) -> Contrast:
    interval = effect.ci_low, effect.ci_high
    return Contrast(control, effect.estimate, interval, SUMMARY_LEVEL, interval)
