"""Numbers of events, perhaps over a follow-up that varies: negative binomial regression's link and variance."""

from typing import Self

import numpy as np

from rfit_engine.outcomes.families.amount import is_held_up_by_zero
from rfit_engine.outcomes.families.family import FEW_EVENTS, Cohort, Family, Impossible, Observed, Working
from rfit_engine.outcomes.families.links import Log
from rfit_engine.outcomes.pseudo_outcomes.exposure import pseudo_rates
from rfit_engine.outcomes.pseudo_outcomes.features import features_of
from rfit_engine.runtime.arrays import F64

LARGEST_TYPICAL = 50  # whole numbers whose median above zero is larger are more likely costs
MOST_OVERDISPERSION = 100.0
EXPOSURE_RANGE = (1e-50, 1e50)


class Count(Family):
    """The expected outcome is a rate: events per unit of exposure, or per patient where there is none.

    A count over exposure E has mean E rate, and variance E rate + overdispersion (E rate)^2.
    """

    name = "count"
    title = "A count"
    precedence = 30
    ratio_words = "rate ratio"
    first_parameters = (0.0, 1.0)  # the overdispersion, and the mean exposure
    link = Log()

    @staticmethod
    def suits(values: F64) -> bool:
        if not ((values == values.round()).all() and is_held_up_by_zero(values)):
            return False
        return bool(np.median(values[values > 0]) <= LARGEST_TYPICAL)

    def impossible(self, values: F64) -> Impossible:
        problem = "is not a whole number of events, zero or more. Correct it, or choose another `family`."
        return Impossible((values < 0) | (values != values.round()), problem)

    def words(self, outcome: str) -> str:
        if self.definition.exposure is None:
            return super().words(outcome)
        return f"rate difference: the difference in {outcome} per unit of {self.definition.exposure}"

    def warnings(self, observed: Observed) -> list[str]:
        n_events = int(observed.value.sum())
        if n_events >= FEW_EVENTS:
            return []
        events = "is only 1 event" if n_events == 1 else f"are only {n_events} events"
        return [f"There {events}: too few to tell patients apart by their effect."]

    def variance(self, predictor: F64) -> F64:
        overdispersion, mean_exposure = self.parameters
        rate = self.link.mean(predictor)
        return np.asarray(rate / mean_exposure + overdispersion * rate**2)

    def has_sound_parameters(self) -> bool:
        if not super().has_sound_parameters():
            return False
        overdispersion, mean_exposure = self.parameters
        shortest, longest = EXPOSURE_RANGE
        return bool(0 <= overdispersion <= MOST_OVERDISPERSION and shortest <= mean_exposure <= longest)

    def response(self, cohort: Cohort) -> F64:
        counts, exposure = cohort.observed.value, cohort.observed.exposure
        if exposure is None:
            return counts
        features = features_of(cohort.x, cohort.n_levels)
        return pseudo_rates(counts, exposure, cohort.arm_of_study, features, cohort.weight)

    def refit(self, cohort: Cohort, predictor: F64) -> Self:
        """By moments: (count - expected)^2 - count has mean overdispersion expected^2."""
        counts, exposure = cohort.observed.value, _exposure(cohort.observed)
        expected = exposure * self.link.mean(predictor)
        weight = 1 / (1 + expected) ** 2  # so that a few large counts do not decide it
        excess = (counts - expected) ** 2 - counts
        overdispersion = np.clip(
            (weight * excess).sum() / (weight * expected**2).sum(), 0, MOST_OVERDISPERSION
        )
        return type(self)(self.definition, np.array([overdispersion, exposure.mean()]))

    def working_for_prognosis(self, cohort: Cohort, response: F64, predictor: F64) -> Working:
        expected = _exposure(cohort.observed) * self.link.mean(predictor)
        overdispersion = self.parameters[0]
        return Working(cohort.observed.value / expected - 1, expected / (1 + overdispersion * expected))


def _exposure(observed: Observed) -> F64:
    return np.ones(len(observed.value)) if observed.exposure is None else observed.exposure
