"""The scale on which a trial's evidence is told: the same in its verdict, and in each axis and table of its report."""

import math
from typing import NamedTuple, Self

from rfit_engine.schema.effect import Effect
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import rounded
from rfit_engine.statement import names

SMALL_DIFFERENCE = 0.005  # risks whose difference is surely less than this are told per 1,000
WRITTEN_OUT = range(-9, 8)  # the numbers of decimals that are easier to read than an exponent


class Ruler(NamedTuple):
    """Turns one kind of stored number into the one that people are shown."""

    unit: str = ""
    decimals: int = 2
    factor: float = 1.0
    offset: float = 0.0

    def value(self, stored: float) -> float:
        return self.offset + self.factor * stored

    def effect(self, stored: Effect) -> Effect:
        low, high = sorted(map(self.value, (stored.ci_low, stored.ci_high)))
        se = abs(self.factor) * stored.se
        return Effect(estimate=self.value(stored.estimate), se=se, ci_low=low, ci_high=high)

    def digits(self, shown: float) -> str:
        """Of a number that is already in this unit."""
        text = f"{shown:z,.{max(self.decimals, 0)}f}" if self.decimals in WRITTEN_OUT else rounded(shown)
        return text.replace("-", "\N{MINUS SIGN}")

    def amount(self, stored: float) -> str:
        return self.with_unit(self.digits(self.value(stored)))

    def interval(self, stored: Effect) -> str:
        shown = self.effect(stored)
        return f"{self.digits(shown.ci_low)} to {self.digits(shown.ci_high)}"

    def in_words(self, stored: Effect) -> str:
        return f"{self.amount(stored.estimate)} (95% interval {self.interval(stored)})"

    def with_unit(self, number: str) -> str:
        return f"{number}%" if self.unit == "%" else f"{number} {self.unit}".rstrip()

    def titled(self, title: str) -> str:
        return f"{title} ({self.unit})" if self.unit else title

    def fitted_to(self, stored: Effect) -> Self:
        """With decimals for two digits of that estimate's margin of error."""
        size = abs(self.factor) * ((stored.ci_high - stored.ci_low) / 2 or abs(stored.estimate))
        return self._replace(decimals=1 - math.floor(math.log10(size))) if 0 < size < math.inf else self


class Units(NamedTuple):
    subject: str  # in a sentence, such as "the risk of 'death'"
    quantity: str  # on an axis, such as "risk"
    level: Ruler  # an arm's outcome
    difference: Ruler  # one arm's minus another's
    stored_unit: str  # what a stored difference of 1 is one of
    changes: tuple[str, str] = ("lower", "higher")

    @property
    def is_reversed(self) -> bool:
        """Whether a higher stored outcome is shown as a lower one, as survival is by a risk."""
        return self.difference.factor < 0

    @property
    def benefit(self) -> Ruler:
        """For what is stored with the better side above zero."""
        return self.difference._replace(factor=abs(self.difference.factor))

    def better(self, higher_is_better: bool) -> str:
        """One of the `changes`."""
        return self.changes[higher_is_better != self.is_reversed]

    def change(self, stored: float) -> str:
        """As in: 2.1 months longer."""
        shown = self.difference.value(stored)
        return f"{self.difference.with_unit(self.difference.digits(abs(shown)))} {self.changes[shown > 0]}"

    def change_in_words(self, stored: Effect, between: str = "") -> str:
        """With its interval, and with no sign that a reader could take backwards."""
        shown, digits = self.difference.effect(stored), self.difference.digits
        near, far = sorted(map(abs, (shown.ci_low, shown.ci_high)))
        interval = f"{digits(near)} to {digits(far)}"
        if not shown.side:
            less, more = self.changes
            interval = f"{digits(-shown.ci_low)} {less} to {digits(shown.ci_high)} {more}"
        return f"{self.change(stored.estimate)} {between}".rstrip() + f" (95% interval {interval})"


def units_of(spec: TrialSpec, average: Effect, *, is_binary: bool = False) -> Units:
    """The `average` effect sets the precision. A request of model format 1 does not say whether it `is_binary`."""
    if is_binary or spec.family == "binary" or spec.measure == "survival_probability":
        return _of_a_risk(spec, average)
    return _of_a_mean_time(spec, average) if spec.horizon else _of_a_measurement(spec, average)


def by_the_horizon(spec: TrialSpec) -> str:
    length = names.horizon(spec)
    return f"within {length}" if length else f"by time {spec.horizon:,.10g}"


def _of_a_risk(spec: TrialSpec, average: Effect) -> Units:
    """Survival is told as the risk of the event, as in a patient's statement and as its hazard ratio runs."""
    is_survival = spec.horizon is not None
    what = (
        f"{names.event(spec, None)} {by_the_horizon(spec)}"
        if is_survival
        else names.counted_outcome(spec, None)
    )
    quantity = "risk" if spec.higher_is_better == is_survival else "chance"
    base, unit, level_unit = 100, "percentage points", "%"
    if 0 < max(-average.ci_low, average.ci_high) < SMALL_DIFFERENCE:
        base, unit, level_unit = 1000, "per 1,000", "per 1,000"
    difference = Ruler(unit, factor=-base if is_survival else base).fitted_to(average)
    difference = difference._replace(decimals=max(difference.decimals, 1))
    level = difference._replace(unit=level_unit, offset=base * is_survival)
    return Units(f"the {quantity} of {what}", quantity, level, difference, "event")


def _of_a_mean_time(spec: TrialSpec, average: Effect) -> Units:
    """With competing events it is the time after the event: the time before it would include the dead's."""
    assert spec.horizon
    length, unit = names.horizon(spec), names.unit_of(spec, spec.outcome)
    span = f"over {length}" if length else f"up to time {spec.horizon:,.10g}"
    difference = Ruler(unit or f"units of {names.column(spec, spec.outcome)}").fitted_to(average)
    quantity, level, relation = "mean event-free time", difference, "free of"
    if spec.competing is not None:
        difference = difference._replace(factor=-1.0)
        level = difference._replace(offset=spec.horizon)
        relation = "lost to" if spec.higher_is_better else "since"
        quantity = f"mean time {relation} the event"
    subject = f"the mean time {relation} {names.event(spec, None)} {span}"
    return Units(subject, quantity, level, difference, _one_unit(spec), ("shorter", "longer"))


def _of_a_measurement(spec: TrialSpec, average: Effect) -> Units:
    column, unit = names.column(spec, spec.outcome), names.unit_of(spec, spec.outcome) or ""
    ruler = Ruler((unit + names.per_exposure(spec)).strip()).fitted_to(average)
    if spec.exposure:
        return Units(f"the rate of {column}", "rate", ruler, ruler, "event" + names.per_exposure(spec))
    return Units(f"the mean of {column}", f"mean {column}", ruler, ruler, _one_unit(spec))


def _one_unit(spec: TrialSpec) -> str:
    unit = names.unit_of(spec, spec.outcome)
    return names.singular(unit) if unit else f"unit of {names.column(spec, spec.outcome)}"
