"""Two arms compared for one patient, and how sure that comparison is."""

from statistics import NormalDist
from typing import NamedTuple

from rfit_engine.schema.effect import USUAL_Z
from rfit_engine.schema.summary import SIGNIFICANCE

NORMAL = NormalDist()
SUMMARY_LEVEL = 1 - SIGNIFICANCE


class Contrast(NamedTuple):
    """In the outcome's units; an effect is treated minus control."""

    control: float | None  # the expected outcome, which the first release's summaries lack
    effect: float
    interval: tuple[float, float]  # the one that is told
    level: float
    usual_interval: tuple[float, float]  # at the summary's level, so that no `level` changes the answer
    probability_of_benefit: float | None = None
    # Of a common effect: the chance that it is above zero, which is the trial's and the same for every patient.
    chance_positive: float | None = None

    @property
    def is_decisive(self) -> bool:
        return self.rules_out(0)

    def rules_out(self, effect: float) -> bool:
        return not self.usual_interval[0] <= effect <= self.usual_interval[1]

    def disputes(self, common: "Contrast") -> bool:
        """Whether a patient's own estimate settles what the common effect leaves open, or opposes what it settles."""
        return self.effect * common.effect < 0 if common.is_decisive else self.is_decisive

    def chance_beyond(self, least: float, sign: int) -> float:
        """That `sign` times the effect exceeds `least`."""
        if self.chance_positive is None:
            return self._chance_by_the_interval(least, sign)
        of_any = self.chance_positive if sign > 0 else 1 - self.chance_positive
        return min(of_any, self._chance_by_the_interval(least, sign)) if least else of_any

    def _chance_by_the_interval(self, least: float, sign: int) -> float:
        """Each half of it is read as half of a normal distribution."""
        low, high = sorted(sign * end for end in self.usual_interval)
        excess = sign * self.effect - least
        reach = sign * self.effect - low if excess > 0 else high - sign * self.effect
        return NORMAL.cdf(USUAL_Z * excess / reach) if reach > 0 else 0.5
