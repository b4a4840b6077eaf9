"""A number between two bounds: fractional logistic regression (Papke and Wooldridge 1996)."""

from functools import cached_property

import numpy as np

from rfit_engine.outcomes.families.binary import Binary
from rfit_engine.outcomes.families.continuous import winsorised_on_both_sides
from rfit_engine.outcomes.families.family import Definition, Family, Impossible, Observed, Working
from rfit_engine.outcomes.families.links import Logit
from rfit_engine.runtime.arrays import F64

LONGEST_SHORT_SCALE = 10  # steps from the lowest value to the highest
USUAL_TOPS = (10, 100)
# A count's values thin out towards the largest. A score's pile up at its ceiling, with at least this many
# patients, this share of all, and this multiple of those at the next value.
PILE_PATIENTS, PILE_SHARE, PILE_MULTIPLE = 5, 0.005, 0.3


class Score(Family):
    name = "score"
    title = "A score between bounds"
    precedence = 20
    is_sum_of_thresholds = True

    @staticmethod
    def suits(values: F64) -> bool:
        levels, patients = np.unique(values, return_counts=True)
        lowest, highest = levels[0], levels[-1]
        is_short_scale = (levels == levels.round()).all() and highest - lowest <= LONGEST_SHORT_SCALE
        has_usual_top = lowest >= 0 and highest in USUAL_TOPS and patients[-1] > 1
        pile = max(PILE_PATIENTS, PILE_SHARE * len(values), PILE_MULTIPLE * patients[-2])
        return bool((is_short_scale and lowest != 0) or has_usual_top or patients[-1] >= pile)

    @staticmethod
    def completed(definition: Definition, values: F64) -> Definition:
        low, high = definition.bounds or (float(values.min()), float(values.max()))
        levels = definition.levels
        if (
            not levels
            and high - low <= LONGEST_SHORT_SCALE
            and not (np.append(values, (low, high)) % 1).any()
        ):
            levels = tuple(np.arange(low, high + 1).tolist())
        is_ordered = 2 < len(levels) <= LONGEST_SHORT_SCALE + 1 and (levels[0], levels[-1]) == (low, high)
        return definition._replace(bounds=(low, high), levels=levels if is_ordered else ())

    def impossible(self, values: F64) -> Impossible:
        low, high = self.link.low, self.link.high
        problem = f"lies outside the `bounds` of {low:.10g} to {high:.10g}. Correct it, or leave it blank."
        return Impossible((values < low) | (values > high), problem)

    def words(self, outcome: str) -> str:
        return f"{super().words(outcome)}, a score from {self.link.low:.10g} to {self.link.high:.10g}"

    @cached_property
    def link(self) -> Logit:
        assert self.definition.bounds
        return Logit(*self.definition.bounds)

    def variance(self, predictor: F64) -> F64:
        return self.link.slope(predictor)  # which is proportional to (mean - low) (high - mean)

    @property
    def points(self) -> F64:
        return np.array(self.definition.levels[1:], np.float64)

    def beyond(self, point: float, observed: Observed) -> tuple[Family, Observed]:
        return Binary(Definition()), Observed((observed.value >= point).astype(np.float64))

    def winsorised(self, working: Working) -> F64:
        return winsorised_on_both_sides(working)

    def has_sound_parameters(self) -> bool:
        bounds, levels = self.definition.bounds, self.definition.levels
        are_in_order = not levels or ((levels[0], levels[-1]) == bounds and (np.diff(levels) > 0).all())
        return bool(super().has_sound_parameters() and bounds is not None and are_in_order)
