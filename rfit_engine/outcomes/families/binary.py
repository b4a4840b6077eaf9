"""An event that happens or not: logistic regression's link and variance."""

import numpy as np

from rfit_engine.outcomes.families.family import FEW_EVENTS, Family, Impossible, Observed
from rfit_engine.outcomes.families.links import Logit
from rfit_engine.runtime.arrays import F64


class Binary(Family):
    name = "binary"
    title = "An event"
    precedence = 10
    kind = "binary"
    ratio_words = "odds ratio"
    is_probability = True
    link = Logit()

    @staticmethod
    def suits(values: F64) -> bool:
        return bool(np.isin(values, (0, 1)).all())

    def impossible(self, values: F64) -> Impossible:
        problem = "is neither 0 nor 1. Name the event's value in `positive`, or choose another `family`."
        return Impossible(~np.isin(values, (0, 1)), problem)

    def words(self, outcome: str) -> str:
        event = self.definition.positive or "1 (yes)"
        return f"risk difference: the difference in the probability that {outcome} is {event}, from -1 to 1"

    def warnings(self, observed: Observed) -> list[str]:
        rarer = self.n_informative(observed)
        if rarer >= FEW_EVENTS:
            return []
        who = "1 patient has" if rarer == 1 else f"{rarer} patients have"
        return [f"Only {who} the rarer outcome: too few to tell patients apart by their effect."]

    def variance(self, predictor: F64) -> F64:
        return self.link.slope(predictor)  # which for the logit is risk (1 - risk)
