"""An estimate, as every answer gives it."""

from statistics import NormalDist

from pydantic import Field, FiniteFloat

from rfit_engine.schema.values import Frozen
from rfit_engine.schema.wording import rounded

USUAL_Z = NormalDist().inv_cdf(0.975)


class Effect(Frozen):
    """With its 95% interval."""

    estimate: FiniteFloat
    se: FiniteFloat
    ci_low: FiniteFloat
    ci_high: FiniteFloat

    @property
    def side(self) -> int:
        """1 or -1 if the whole interval lies above or below zero, and else 0."""
        return (self.ci_low > 0) - (self.ci_high < 0)

    @property
    def se_of_its_interval(self) -> float:
        """That of a normal interval as wide. With few patients or events it is the safer one to weigh by."""
        return (self.ci_high - self.ci_low) / (2 * USUAL_Z)

    def moved(self, by: float) -> "Effect":
        return Effect(
            estimate=self.estimate + by, se=self.se, ci_low=self.ci_low + by, ci_high=self.ci_high + by
        )

    def in_words(self) -> str:
        return f"{rounded(self.estimate)} (95% interval {rounded(self.ci_low)} to {rounded(self.ci_high)})"


class RelativeEffect(Effect):
    """Treated over control, between patients of the same prognosis."""

    measure: str = Field(description="Such as odds ratio or hazard ratio.")
