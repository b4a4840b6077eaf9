"""Which columns of a table make the trial, and what was found in them."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator, model_validator

from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.outcomes.families.family import Definition, Family, Measure, OutcomeKind
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.levels import label_of
from rfit_engine.schema.wording import quote, quote_any, quote_some

Cell = bool | int | FiniteFloat | str
MOST_LISTED = 1000
Cells = Cell | Annotated[list[Cell], Field(min_length=1, max_length=MOST_LISTED)]
# Here null, like "", stands for a blank cell.
CellsOrBlanks = Cell | Annotated[list[Cell | None], Field(min_length=1, max_length=MOST_LISTED)]
if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[tuple(sorted(FAMILIES))]

LARGEST_BOUND = 1e100
MOST_ARMS = 8  # with the control


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def listed(values: Any) -> list[Any]:
    """The values of a field that takes one or several."""
    return [] if values is None else values if isinstance(values, list) else [values]


def arm_in_words(arm: Any) -> str:
    names = [label_of(cell) for cell in listed(arm)]
    return f"arm {quote(names[0])}" if len(names) == 1 else f"the pooled arms {quote_some(names)}"


class Range(Frozen):
    """Both ends are included."""

    min: FiniteFloat | date | None = None
    max: FiniteFloat | date | None = None

    @model_validator(mode="after")
    def _has_ends_of_one_kind(self) -> Self:
        if len({type(end) for end in (self.min, self.max) if end is not None}) != 1:
            raise ValueError("Give `min`, `max` or both, as numbers or as dates")
        return self


class Label(Frozen):
    label: str | None = Field(default=None, max_length=256)
    unit: str | None = Field(default=None, max_length=40)


class TrialSpec(Frozen):
    outcome: str = Field(
        description="The column of the outcome: numbers, or 0/1, false/true or no/yes; with `event`, a time."
    )
    treatment: str = Field(description="The column of the randomized arm.")
    covariates: list[str] = Field(
        min_length=1, description="Columns measured before randomization. They are never guessed."
    )
    control: Cells | None = Field(
        default=None,
        description="The control arm, or several to pool. May be left out where arms are 0/1, false/true or no/yes.",
    )
    treated: Cells | None = Field(
        default=None,
        description="The treated arm, or several to pool. May be left out where there is only one other arm.",
    )
    positive: Cells | None = Field(
        default=None, description="The value or values of the outcome, or of `event`, that count as 1."
    )
    id_column: str | None = Field(default=None, description="A column whose value is returned as `id`.")
    categorical: list[str] = Field(
        default=[], description="Covariates whose numbers are codes with no order, such as sites."
    )
    higher_is_better: bool | None = Field(
        default=None,
        description="Whether a higher outcome is good for the patient. It changes no effect. If left out it is "
        "assumed, unless the outcome's name or label suggests otherwise; then no arm is favoured.",
    )
    event: str | None = Field(
        default=None,
        description="For a time to event: the column that is 1 for an event and 0 for censoring.",
    )
    horizon: FiniteFloat | None = Field(default=None, gt=0, description="With `event`: the time of interest.")
    measure: Measure | None = Field(
        default=None,
        description="With `event`: compare the `restricted_mean` survival time up to the horizon (the default), "
        "or the `survival_probability` at it.",
    )
    cluster: str | None = Field(
        default=None, description="The column of clusters, such as randomized clinics."
    )
    propensity: str | None = Field(
        default=None, description="The column of each patient's known probability of the treated arm."
    )
    weight: str | None = Field(default=None, description="The column of sampling weights.")
    family: FamilyName | None = Field(
        default=None,
        description="The kind of outcome: an `amount` is a cost or the like, and a `score` lies between "
        "bounds. If left out, it is chosen from the data and reported.",
    )
    exposure: str | None = Field(
        default=None, description="For a count: the column of follow-up time. Effects are then on the rate."
    )
    bounds: list[FiniteFloat] | None = Field(
        default=None,
        min_length=2,
        max_length=2,
        description="For a score: its lowest and highest possible values. By default, those in the data.",
    )
    where: dict[str, Range | CellsOrBlanks | None] | None = Field(
        default=None,
        description="The rows to use. By column: a value, a list of values, or a range with `min` and `max`.",
    )
    negative: CellsOrBlanks | None = Field(
        default=None,
        description="The values that count as 0; any other is then missing. By default, all but `positive`.",
    )
    scores: dict[str, FiniteFloat] | None = Field(
        default=None, min_length=2, description="A number for each level of an ordered outcome."
    )
    missing_codes: dict[str, Cells] | None = Field(
        default=None, description="By column, the values that stand for missing, also in new patients."
    )
    censored: str | None = Field(
        default=None,
        description="In place of `event`: a column that is 0 for an event and above 0 for censoring, as CNSR is.",
    )
    labels: dict[str, Label] | None = Field(
        default=None,
        description="By column, a `label` and a `unit` for people. The file's variable labels fill in the rest.",
    )
    about: str | None = Field(
        default=None, max_length=4000, description="The model's intended use and population, for people."
    )
    arms: list[Cell] | None = Field(
        default=None,
        min_length=2,
        max_length=MOST_ARMS - 1,
        description="In place of `treated`: two or more arms to compare with `control` and with each other.",
    )
    competing: Cells | None = Field(
        default=None, description="The values of `event` that end follow-up with another kind of event."
    )

    @field_validator("bounds")
    @classmethod
    def _bounds_are_in_order(cls, bounds: list[float] | None) -> list[float] | None:
        if bounds and not -LARGEST_BOUND < bounds[0] < bounds[1] < LARGEST_BOUND:
            raise ValueError("Give the lowest possible score and then the highest, as in 0 and 10")
        return bounds

    @property
    def event_column(self) -> str | None:
        return self.event or self.censored

    @property
    def every_arm(self) -> list[Any]:
        """Once resolved: the control, then the others. One that was pooled is a list."""
        return [self.control, *self.arms] if self.arms else [self.control, self.treated]

    def contrast_in_words(self, control: int = 0, treated: int = 1) -> str:
        """Of two places in `every_arm`."""
        expected = "survival" if self.event_column else quote(self.outcome)
        first, second = (arm_in_words(self.every_arm[place]) for place in (treated, control))
        return f"treated minus control: the expected {expected} in {first} minus that in {second}"

    @property
    def benefit_sign(self) -> int:
        """What turns an effect into a benefit. A direction is only left open where lower sounds better."""
        return 1 if self.higher_is_better else -1

    def label_for(self, name: str) -> str:
        """The column as people know it. A label that two columns share keeps the name beside it."""
        labels = self.labels or {}
        label, unit = (labels[name].label, labels[name].unit) if name in labels else (None, None)
        if label and sum(other.label == label for other in labels.values()) > 1:
            label = f"{label} [{name}]"
        return (label or name) + (f" ({unit})" if unit else "")

    def definition(self) -> Definition:
        positive = None if self.positive is None else quote_any(listed(self.positive))
        event = self.event_column and f"{quote(self.event_column)} is {0 if self.censored else positive or 1}"
        return Definition(
            horizon=self.horizon,
            measure=self.measure,
            bounds=(self.bounds[0], self.bounds[1]) if self.bounds else None,
            positive=positive,
            event=event,
            competing=None if self.competing is None else quote_any(listed(self.competing)),
            exposure=None if self.exposure is None else quote(self.exposure),
        )


class LeftOut(Frozen):
    reason: str
    count: int
    rows: list[int] = Field(description="The first 100 of them, counted from 1 without the header.")


class TrialDescription(Frozen):
    spec: TrialSpec = Field(description="With column names and arms as they stand in the data.")
    n_patients: int = Field(description="Patients used in the fit.")
    n_control: int
    n_treated: int = Field(description="With `arms`: in all of them.")
    n_left_out: int
    left_out: list[LeftOut]
    outcome_kind: OutcomeKind
    contrast: str = Field(description="What is subtracted from what.")
    scale: str = Field(description="The units of the effect.")
    warnings: list[str]
    direction: str | None = Field(
        default=None, description="Which way of the outcome counts as better, and whether that was assumed."
    )
    n_by_arm: list[int] | None = Field(
        default=None, description="With `arms`: in the control, then in each of them."
    )
    coded_values: list[str] | None = Field(
        default=None, description="The values that `positive` and `negative` were applied to."
    )

    format_version: int | None = Field(
        default=None, ge=3, description="Of the fitted model's file. Formats 1 and 2 do not state it."
    )

    @property
    def stored_format(self) -> int:
        """What a fitted model's arrays mean. Format 2 brought families, and each of its models names one."""
        return self.format_version or (2 if self.spec.family else 1)

    @property
    def arm_sizes(self) -> list[int]:
        return self.n_by_arm or [self.n_control, self.n_treated]

    def outcome_family(self, parameters: F64 | None = None) -> Family:
        """A description from model format 1 names no family, but each `outcome_kind` is one's name."""
        return FAMILIES[self.spec.family or self.outcome_kind](self.spec.definition(), parameters)
