"""Every field of a trial, declared once, in the part that it belongs to and with its role.

The API, the flags, the class, a validation's request and the page's form all follow from these.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, FiniteFloat, ValidationError, field_validator

from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.outcomes.families.family import Definition, Measure
from rfit_engine.schema.faults import faults_in
from rfit_engine.schema.roles import (
    KeyedByColumn,
    NamesColumn,
    NamesColumns,
    NamesValues,
    OfTheAnalysis,
    roles_in,
)
from rfit_engine.schema.values import Cell, Cells, CellsOrBlanks, Frozen, Label, Range, in_words, listed
from rfit_engine.schema.wording import quote, quote_any

if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[tuple(sorted(FAMILIES))]

LARGEST_BOUND = 1e100
MOST_ARMS = 8  # with the control
MOST_HORIZONS = 30
MOST_OTHER_OUTCOMES = 5
MOST_SUBGROUPINGS, MOST_SUBGROUPS = 30, 50  # columns, and groups of one


class OutcomeSpec(Frozen):
    """One outcome: its columns, their coding, and its scale."""

    outcome: Annotated[str, NamesColumn()] = Field(
        title="The outcome's column",
        description="The column of the outcome: numbers, or 0/1, false/true or no/yes; with `event`, a time.",
    )
    higher_is_better: Annotated[bool | None, OfTheAnalysis(concerns_apps=True)] = Field(
        default=None,
        title="Higher is better",
        description="Whether a higher outcome is good for the patient. It changes no effect. If left out it is "
        "assumed, unless the outcome's name or label suggests otherwise; then no arm is favoured.",
    )
    positive: Annotated[Cells | Range | None, NamesValues(concerns_apps=True, of="coded_column")] = Field(
        default=None,
        title="What counts as 1",
        description="The value or values of the outcome, or of `event`, that count as 1; or a range with `min` and "
        "`max`. By default, all but `negative`.",
    )
    negative: Annotated[CellsOrBlanks | Range | None, NamesValues(concerns_apps=True, of="coded_column")] = (
        Field(
            default=None,
            title="What counts as 0",
            description="The values, or the range, that count as 0. By default, all but `positive`. With both, any "
            "other value is missing.",
        )
    )
    scores: Annotated[dict[str, FiniteFloat] | None, NamesValues(concerns_apps=True, of="outcome")] = Field(
        default=None,
        min_length=2,
        title="The number for each level",
        description="A number for each level of an ordered outcome.",
    )
    event: Annotated[str | None, NamesColumn(concerns_apps=True, family="time_to_event")] = Field(
        default=None,
        title="The column of events",
        description="For a time to event: the column that is 1 for an event and 0 for censoring.",
    )
    censored: Annotated[str | None, NamesColumn(concerns_apps=True, family="time_to_event")] = Field(
        default=None,
        title="The column of censoring",
        description="In place of `event`: a column that is 0 for an event and above 0 for censoring, as CNSR is.",
    )
    start: Annotated[
        str | None,
        NamesColumn(
            may_lapse=True,
            hint="If the outcome is a date.",
            in_validation="The column of the date of randomization, if the outcome is a date.",
        ),
    ] = Field(
        default=None,
        title="The date of randomization",
        description="With a date as the `outcome`: the column of the date of randomization. Times are then in days.",
    )
    horizon: Annotated[FiniteFloat | None, OfTheAnalysis(family="time_to_event")] = Field(
        default=None, gt=0, title="The time of interest", description="With `event`: the time of interest."
    )
    horizons: Annotated[
        list[Annotated[FiniteFloat, Field(gt=0)]] | None,
        OfTheAnalysis(
            family="time_to_event", concerns_apps=True, hint="For each patient's curves, such as 365; 730."
        ),
    ] = Field(
        default=None,
        max_length=MOST_HORIZONS,
        title="Further times",
        description="With `event`: further times of interest, beside `horizon`. Each prediction then has a `curve`.",
    )
    measure: Annotated[Measure | None, OfTheAnalysis(family="time_to_event")] = Field(
        default=None,
        title="What is compared",
        description="With `event`: compare the `restricted_mean` survival time up to the horizon (the default), "
        "or the `survival_probability` at it.",
    )
    competing: Annotated[
        Cells | None,
        NamesValues(
            concerns_apps=True,
            of="coded_column",
            family="time_to_event",
            in_validation="The competing events, if they are coded otherwise; `null` or empty text for none.",
        ),
    ] = Field(
        default=None,
        title="Competing events",
        description="The values of `event` that end follow-up with another kind of event.",
    )
    exposure: Annotated[
        str | None,
        NamesColumn(
            family="count",
            hint="For a count, to compare rates.",
            in_validation="The column of follow-up time, if it is not as in the model's trial.",
        ),
    ] = Field(
        default=None,
        title="Time followed",
        description="For a count: the column of follow-up time. Effects are then on the rate.",
    )
    family: Annotated[FamilyName | None, OfTheAnalysis(hint="It sets the bounds of the predictions.")] = (
        Field(
            default=None,
            title="The kind of measurement",
            description="The kind of outcome: an `amount` is a cost or the like, and a `score` lies between "
            "bounds. If left out, it is chosen from the data and reported.",
        )
    )
    bounds: Annotated[
        list[FiniteFloat] | None,
        OfTheAnalysis(family="score", hint="The lowest and highest possible, such as 0; 10."),
    ] = Field(
        default=None,
        min_length=2,
        max_length=2,
        title="A score's bounds",
        description="For a score: its lowest and highest possible values. By default, those in the data.",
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
    def coded_column(self) -> str:
        """The one whose values say what happened."""
        return self.event or self.outcome

    @property
    def benefit_sign(self) -> int:
        """What turns an effect into a benefit. A direction is only left open where lower sounds better."""
        return 1 if self.higher_is_better else -1

    @property
    def positive_in_words(self) -> str | None:
        """It goes on from "the outcome is"."""
        if self.positive is not None:
            return (
                in_words(self.positive)
                if isinstance(self.positive, Range)
                else quote_any(listed(self.positive))
            )
        if isinstance(self.negative, Range):
            return self.negative.outside_in_words()
        return None if self.negative is None else f"anything but {in_words(self.negative)}"

    def definition(self) -> Definition:
        positive = self.positive_in_words
        event = self.event_column and f"{quote(self.event_column)} is {0 if self.censored else positive or 1}"
        return Definition(
            horizon=self.horizon,
            measure=self.measure,
            bounds=(self.bounds[0], self.bounds[1]) if self.bounds else None,
            positive=positive,
            event=event,
            competing=None if self.competing is None else quote_any(listed(self.competing)),
            horizons=tuple(self.horizons or ()),
            levels=tuple(sorted(set((self.scores or {}).values()))),
            exposure=None if self.exposure is None else quote(self.exposure),
        )


CODED_FIELDS = tuple(
    name for name, role in roles_in(OutcomeSpec, NamesValues).items() if role.of == "coded_column"
)


class OtherOutcome(OutcomeSpec):
    """A further outcome of the same patients, such as a harm."""

    name: str = Field(min_length=1, max_length=100, description="What predictions and `preferences` call it.")


class OtherOutcomesSpec(Frozen):
    """What else matters to the choice of arm."""

    other_outcomes: Annotated[
        list[OtherOutcome] | None,
        OfTheAnalysis(
            concerns_apps=True,
            hint='As JSON: [{"name": "bleeding", "outcome": "bleed", "higher_is_better": false}]',
        ),
    ] = Field(
        default=None,
        max_length=MOST_OTHER_OUTCOMES,
        title="Other outcomes",
        description="Up to five more outcomes, such as harms. Each has a `name`, and the fields that describe an "
        "outcome: `outcome`, `higher_is_better`, `event`, `horizon` and so on.",
    )

    @field_validator("other_outcomes")
    @classmethod
    def _names_differ(cls, others: list[OtherOutcome] | None) -> list[OtherOutcome] | None:
        if others and len({other.name.strip().casefold() for other in others}) < len(others):
            raise ValueError("Two outcomes have the same `name`. Give each its own")
        return others


class ArmsSpec(Frozen):
    """Which arms are compared."""

    treatment: Annotated[str, NamesColumn()] = Field(
        title="The arm's column", description="The column of the randomized arm."
    )
    control: Annotated[Cells | None, NamesValues(of="treatment")] = Field(
        default=None,
        title="The control arm",
        description="The control arm, or several to pool. May be left out where arms are 0/1, false/true or no/yes.",
    )
    treated: Annotated[
        Cells | None,
        NamesValues(
            of="treatment",
            in_validation="The treated arm. Of a model with `arms`: the one to validate, by default the first.",
        ),
    ] = Field(
        default=None,
        title="The treated arm",
        description="The treated arm, or several to pool. May be left out where there is only one other arm.",
    )
    arms: Annotated[
        list[Cell] | None,
        NamesValues(
            concerns_apps=True,
            of="treatment",
            in_validation="Each of the model's `arms`, in order, if they are named otherwise.",
        ),
    ] = Field(
        default=None,
        min_length=2,
        max_length=MOST_ARMS - 1,
        title="Several arms",
        description="In place of `treated`: two or more arms to compare with `control` and with each other.",
    )

    @property
    def every_arm(self) -> list[Any]:
        """Once resolved: the control, then the others. One that was pooled is a list."""
        return [self.control, *self.arms] if self.arms else [self.control, self.treated]


class CovariatesSpec(Frozen):
    """What was known of the patients at baseline."""

    covariates: Annotated[list[str], OfTheAnalysis()] = Field(
        min_length=1, title="Covariates", description="The columns that were measured before randomization."
    )
    categorical: Annotated[list[str], OfTheAnalysis(concerns_apps=True)] = Field(
        default=[],
        title="Unordered codes",
        description="Covariates whose numbers are codes with no order, such as sites.",
    )
    modifiers: Annotated[list[str] | None, OfTheAnalysis()] = Field(
        default=None,
        title="What may change the effect",
        description="The covariates that may change the effect, named beforehand; by default, all. The others still "
        "predict the outcome, and baseline risk may always act, so an empty list is a pure risk model.",
    )


class CutColumn(Frozen):
    """Subgroups by a number."""

    column: str
    cuts: list[FiniteFloat] | None = Field(
        default=None,
        min_length=1,
        max_length=MOST_SUBGROUPS - 1,
        description="Where to divide it. A cut belongs to the lower group. Without any, each value is a group.",
    )


class SubgroupsSpec(Frozen):
    """What the trial's protocol said to look at. It changes no prediction."""

    subgroups_by: Annotated[
        list[str | CutColumn] | None,
        OfTheAnalysis(
            hint='Columns, such as sex; site. Or as JSON: ["sex", {"column": "age", "cuts": [65, 75]}]'
        ),
    ] = Field(
        default=None,
        max_length=MOST_SUBGROUPINGS,
        title="Subgroups named beforehand",
        description="The columns for the summary's `named_subgroups` and the report's forest plot. They need not be "
        'covariates. Divide a number as in {"column": "age", "cuts": [65, 75]}.',
    )

    @field_validator("subgroups_by", mode="before")
    @classmethod
    def _in_either_form(cls, given: object) -> object:
        """One column needs no list. An object's fault is told as its own, and not as that of being no name."""
        given = [given] if isinstance(given, str | dict) else given
        for one in (one for one in listed(given) if isinstance(one, dict)):
            try:
                CutColumn.model_validate(one)
            except ValidationError as error:
                fault = faults_in(error, CutColumn)[0]
                raise ValueError(fault.sentence(f"`{fault.field}`").removesuffix(".")) from None
        return given

    @property
    def subgroupings(self) -> list[CutColumn]:
        return [CutColumn(column=one) if isinstance(one, str) else one for one in self.subgroups_by or ()]


class DesignSpec(Frozen):
    """How the patients were randomized and sampled."""

    cluster: Annotated[
        str | None, NamesColumn(identifies=True, hint="If clinics or other groups were randomized.")
    ] = Field(
        default=None, title="Cluster", description="The column of clusters, such as randomized clinics."
    )
    propensity: Annotated[str | None, NamesColumn(hint="If it differed between patients.")] = Field(
        default=None,
        title="Chance of the treated arm",
        description="The column of each patient's known probability of the treated arm.",
    )
    weight: Annotated[str | None, NamesColumn(hint="To describe another population.")] = Field(
        default=None, title="Sampling weight", description="The column of sampling weights."
    )
    strata: Annotated[
        list[str] | None,
        NamesColumns(
            hint="If randomization was stratified or matched, such as site; stage.",
            in_validation="The columns by which this trial's randomization was stratified; by default, those of the "
            "model's that it has.",
        ),
    ] = Field(
        default=None,
        title="Strata",
        description="The columns by which randomization was stratified, or that names matched pairs. Patients are "
        "compared within them. New patients need not give them.",
    )
    study: Annotated[
        str | None,
        NamesColumn(
            identifies=True,
            concerns_apps=True,
            may_lapse=True,
            hint="If the rows are of several trials.",
        ),
    ] = Field(
        default=None,
        title="Trial",
        description="The column that says which of several pooled trials a patient was in. Each has its own baseline "
        "and allocation. New patients need not give it.",
    )

    @field_validator("strata", mode="before")
    @classmethod
    def _one_needs_no_list(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


class TableSpec(Frozen):
    """How the table is read, and what people are told of it."""

    id_column: Annotated[
        str | None,
        NamesColumn(
            identifies=True,
            concerns_apps=True,
            may_lapse=True,
            hint="With it, a patient who has two rows is noticed.",
        ),
    ] = Field(
        default=None, title="Patient identifier", description="A column whose value is returned as `id`."
    )
    where: Annotated[
        dict[str, Range | CellsOrBlanks | None] | None,
        KeyedByColumn(
            concerns_apps=True, in_validation="The rows to use. It replaces the model's; `{}` takes all rows."
        ),
    ] = Field(
        default=None,
        title="The rows to use",
        description="The rows to use. By column: a value, a list of values, or a range with `min` and `max`.",
    )
    baseline: Annotated[
        dict[str, Range | CellsOrBlanks | None] | None,
        KeyedByColumn(
            hint='As JSON: {"visit": "baseline"}',
            in_validation="The baseline rows of a long file. It replaces the model's; `{}` is for a file with none.",
        ),
    ] = Field(
        default=None,
        title="The baseline rows",
        description="For a long file: the rows that hold the arm and the covariates, given as in `where`. They are "
        "matched to the rows of `where` by `id_column`. Their outcome is offered as the covariate "
        "`<outcome>_baseline`.",
    )
    missing_codes: Annotated[
        dict[str, Cells] | None,
        KeyedByColumn(concerns_apps=True, in_validation="By column; they replace the model's for it."),
    ] = Field(
        default=None,
        title="Codes for missing",
        description="By column, the values that stand for missing, also in new patients.",
    )
    labels: Annotated[dict[str, Label] | None, KeyedByColumn(may_differ=False)] = Field(
        default=None,
        title="Labels and units",
        description="By column, for people: a `label`, a `unit`, and names for its `levels`. The file's variable "
        "labels fill in the rest.",
    )
    about: Annotated[str | None, OfTheAnalysis()] = Field(
        default=None,
        max_length=4000,
        title="Who and what the model is for",
        description="The model's intended use and population, for people.",
    )

    def label_of_column(self, name: str) -> Label:
        """As it was given; an empty one, if none was."""
        return (self.labels or {}).get(name) or Label()

    def label_for(self, name: str) -> str:
        """The column as people know it. A label that two columns share keeps the name beside it."""
        label, unit = self.label_of_column(name).label, self.label_of_column(name).unit
        if label and sum(other.label == label for other in (self.labels or {}).values()) > 1:
            label = f"{label} [{name}]"
        return (label or name) + (f" ({unit})" if unit else "")
