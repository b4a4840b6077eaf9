"""How much: the expected outcomes and their difference, in the words of each kind of outcome."""

from abc import ABC, abstractmethod

from rfit_engine.outcomes.families.family import Family
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.statement import names
from rfit_engine.statement.contrast import Contrast
from rfit_engine.statement.rounding import Step
from rfit_engine.statement.units import by_the_horizon


class Scale(ABC):
    subject: str  # what is `higher` or `lower` with an arm
    changes = ("lower", "higher")  # of a figure
    unit: str | None = None

    def __init__(self, low: float, high: float, is_complement: bool = False) -> None:
        """A complement tells how far the outcome falls short of its upper bound, as a risk does of survival."""
        self._low, self._high, self.is_complement = low, high, is_complement

    def figures(self, contrast: Contrast, treated: str, control: str, who: str) -> str:
        told, step = self.as_told(contrast), self.step(contrast)
        change = self.change(told, step)
        if told.control is None:
            return f"In {self.subject}, {treated} against {control} gives {change}{self._base(step)}."
        in_control, in_treated = (self.about(n, step) for n in self.counts(told, step))
        expected = self._expected(in_treated, step, who)
        return f"{expected} with {treated}, against {in_control.removeprefix('about ')} with {control}: {change}."

    def difference(self, contrast: Contrast, beside: Contrast) -> str:
        """In the same steps as the figures that it stands beside."""
        return self.change(self.as_told(contrast), self.step(beside))

    def amount(self, size: float) -> str:
        return self._with_unit(f"{size:,.10g}")

    def counts(self, told: Contrast, step: Step) -> tuple[int, int]:
        return step.outcomes(told, self._low, self._high)

    @abstractmethod
    def _expected(self, figure: str, step: Step, who: str) -> str:
        """A sentence up to the name of the arm."""

    def step(self, contrast: Contrast) -> Step:
        return Step.for_measurements(self.as_told(contrast), self._low == 0)

    def about(self, count: int, step: Step) -> str:
        if count == 0 and self._low == 0:
            return f"under {self._with_unit(step.text(1))}"
        return f"about {self._with_unit(step.text(count))}"

    def _base(self, step: Step) -> str:
        """What a difference is counted in, where no outcome stands before it to say so."""
        return ""

    def as_told(self, contrast: Contrast) -> Contrast:
        if not self.is_complement:
            return contrast
        low, high = contrast.interval
        control = None if contrast.control is None else self._high - contrast.control
        return contrast._replace(control=control, effect=-contrast.effect, interval=(-high, -low))

    def change(self, told: Contrast, step: Step) -> str:
        def change(size: str | None, value: float) -> str:
            return (
                f"{self._with_unit(size)} {self.changes[int(value > 0)]}" if size else "almost no difference"
            )

        near, far = sorted(told.interval, key=abs)
        if near * far > 0 and step.size(near) not in (None, step.size(far)):
            interval = f"{step.size(near)} to {change(step.size(far), far)}"
        else:
            ends = told.interval if near * far < 0 else (near, far)
            interval = " to ".join(dict.fromkeys(change(step.size(end), end) for end in ends))
        count = abs(step.count(told.effect))
        estimate = change(step.text(count), told.effect)
        if not count:
            estimate = f"a difference of under {self._with_unit(step.text(1))}"
        return f"{estimate} ({100 * told.level:.10g}% interval: {interval})"

    def _with_unit(self, number: str) -> str:
        if not self.unit:
            return number
        return f"{number} {names.singular(self.unit) if number == '1' else self.unit}"


class Risk(Scale):
    """Survival is told as the risk of the event, so that nobody who met a competing event is called free of it."""

    changes = ("fewer", "more")

    def __init__(self, spec: TrialSpec, name: str | None, shared_step: Step | None = None) -> None:
        super().__init__(0.0, 1.0, is_complement=spec.horizon is not None)
        self._shared_step = shared_step
        self.what = names.counted_outcome(spec, name)
        if spec.horizon is not None:
            self.what = f"{names.event(spec, name)} {by_the_horizon(spec)}"
        self.subject = f"the chance of {self.what}"

    def amount(self, size: float) -> str:
        return f"{100 * size:.10g} in 100" if size >= 0.01 else f"{1000 * size:.10g} in 1,000"

    def _expected(self, figure: str, step: Step, who: str) -> str:
        return f"Of {step.count(1):,} {who}, we expect {self.what} in {figure}"

    def step(self, contrast: Contrast) -> Step:
        return self._shared_step or Step.for_risks(contrast)

    def about(self, count: int, step: Step) -> str:
        if count == step.count(1):
            return f"more than {count - 1:,}"
        return f"about {count:,}" if count else "fewer than 1"

    def _base(self, step: Step) -> str:
        return f" of every {step.count(1):,} patients"


class RestrictedMean(Scale):
    """With competing events it is told as the time after the event: the time before it includes the dead's."""

    changes = ("less", "more")

    def __init__(self, spec: TrialSpec, name: str | None) -> None:
        assert spec.horizon
        super().__init__(0.0, spec.horizon, is_complement=spec.competing is not None)
        length, self.unit = names.horizon(spec), names.unit_of(spec, spec.outcome)
        self._span = f"Over {length}" if length else f"Up to time {spec.horizon:,.10g}"
        self.subject = f"the time {'since' if self.is_complement else 'free of'} {names.event(spec, name)}"
        if self.is_complement and spec.higher_is_better:
            self.subject = f"the time lost to {names.event(spec, name)}"

    def _expected(self, figure: str, step: Step, who: str) -> str:
        return f"{self._span}, {self.subject} for {who} would average {figure}"


class Measurement(Scale):
    """Any number, a score, an amount, a count or a rate."""

    def __init__(self, spec: TrialSpec, family: Family, name: str | None) -> None:
        super().__init__(family.link.low, family.link.high)
        self.unit = names.unit_of(spec, spec.outcome)
        what = names.quoted(name) if name else names.column(spec, spec.outcome)
        self.subject = what + names.per_exposure(spec)

    def _expected(self, figure: str, step: Step, who: str) -> str:
        return f"In {who}, {self.subject} would average {figure}"


def scale_of(spec: TrialSpec, family: Family, name: str | None = None) -> Scale:
    """One of the `other_outcomes` goes by its `name`: its column, and that column's label, may be another's too."""
    if family.is_probability:
        return Risk(spec, name)
    return RestrictedMean(spec, name) if family.kind == "time_to_event" else Measurement(spec, family, name)
