"""A number between two bounds: fractional logistic regression (Papke and Wooldridge 1996)."""

from functools import cached_property

import numpy as np

from rfit_engine.outcomes.families.continuous import winsorised_on_both_sides
from rfit_engine.outcomes.families.family import Definition, Family, Impossible, Working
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
        return definition._replace(bounds=definition.bounds or (float(values.min()), float(values.max())))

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

    def winsorised(self, working: Working) -> F64:
        return winsorised_on_both_sides(working)

    def has_sound_parameters(self) -> bool:
        return super().has_sound_parameters() and self.definition.bounds is not None
