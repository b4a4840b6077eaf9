"""Two arms on one outcome, in the words and units of the page."""

from typing import NamedTuple

from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.summary import Summary
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import listed
from rfit_engine.statement.names import arms_of
from rfit_engine.statement.units import Units, units_of

LONGEST_POOLED_NAME = 40


class Pair(NamedTuple):
    trial: TrialDescription
    units: Units
    treated: str
    control: str
    outcomes: tuple[float | None, float | None] = (None, None)  # unadjusted: the treated arm's, the control's

    @property
    def spec(self) -> TrialSpec:
        return self.trial.spec

    @property
    def against(self) -> str:
        return f"{self.treated} against {self.control}"

    @property
    def favoured(self) -> tuple[str, str] | None:
        """The arms that a shown difference below and above zero favours. An assumed direction favours none."""
        if (direction := self.trial.stated_direction) is None:
            return None
        above_is_better = direction != self.units.is_reversed
        return (self.control, self.treated) if above_is_better else (self.treated, self.control)

    @property
    def difference_title(self) -> str:
        return self.units.difference.titled(f"Difference in {self.units.quantity}")

    @property
    def reading(self) -> str:
        """How to read the sign."""
        subtraction = f"Differences are {self.treated} minus {self.control}"
        if not self.favoured:
            return f"{subtraction}."
        return f"{subtraction}: {'below' if self.favoured[0] == self.treated else 'above'} 0 favours {self.treated}."

    @property
    def benefit_in_words(self) -> str:
        words = f"A benefit is a {self.units.better(bool(self.spec.higher_is_better))} {self.units.quantity}"
        return words + ("." if self.favoured else ", which is an assumption.")


def arm_names(spec: TrialSpec) -> list[str]:
    """A pool with a long name goes by its role, which the page's title explains."""
    names = []
    for arm, name in zip(spec.every_arm, arms_of(spec), strict=True):
        members = name.first.removeprefix(f"{name.later} (").removesuffix(")")
        names.append(members if len(listed(arm)) > 1 and len(members) <= LONGEST_POOLED_NAME else name.later)
    return names


def pairs_of(summary: Summary) -> list[Pair]:
    """One for each of its `comparisons`."""
    trial = summary.trial
    units = units_of(trial.spec, summary.average_effect, is_binary=trial.outcome_kind == "binary")
    control, *others = arm_names(trial.spec)
    outcomes = [arm.unadjusted_outcome.estimate for arm in summary.arms or ()]
    return [
        Pair(trial, units, treated, control, (outcomes[place], outcomes[0]) if outcomes else (None, None))
        for place, treated in enumerate(others[: len(summary.comparisons)], 1)
    ]
