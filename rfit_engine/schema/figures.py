"""A statement's numbers, for a page that draws them. They are rounded as it rounds them, so they add up."""

from typing import Literal

from pydantic import Field

from rfit_engine.schema.values import Frozen

Basis = Literal["ite", "common_effect", "average_effect"]


class NumberNeeded(Frozen):
    """How many such patients must be treated for one outcome to change."""

    estimate: int
    low: int
    high: int | None = Field(description="`null` where the interval includes no difference.")


class Difference(Frozen):
    """Against the control."""

    words: str = Field(description='As in "5 fewer (95% interval: 2 to 8 fewer)".')
    is_better: bool | None = Field(
        description="`null` if it rounds to nothing, or no way is known to be better."
    )
    is_decisive: bool = Field(description="Whether its 95% interval leaves out no difference.")
    number_needed: NumberNeeded | None = Field(description="Of a risk.")


class ArmFigures(Frozen):
    arm: str = Field(description="What the statement calls it.")
    place: int = Field(description="Among the model's arms, from 0 for its control.")
    value: float | None = Field(
        description="For a risk, how many of `out_of`; else in the outcome's units. A model of format 1 may lack it."
    )
    words: str | None = Field(description='As in "about 57".')
    risk: float | None = Field(description="Of a risk: the same unrounded, from 0 to 1.")
    competing: int | None = Field(description="How many of `out_of` have a competing event first.")
    levels: list[int] | None = Field(description="How many of 100 have each of the outcome's `levels`.")
    difference: Difference | None = Field(description="`null` for the control.")


class SideBySide(Frozen):
    subject: str = Field(description="What is counted or measured, as it stands in a sentence.")
    out_of: int | None = Field(description="Of a risk: 100, 1,000 or 10,000 patients.")
    higher_is_better: bool | None = Field(description="Of `value`. `null` unless the fit gave a direction.")
    arms: list[ArmFigures] = Field(description="The control, and then the others in the statement's order.")


class AtATime(SideBySide):
    time: float
    time_words: str = Field(description='As in "5 years".')


class OutcomeFigures(SideBySide):
    name: str | None = Field(description="Only one of the `other_outcomes` has one.")
    basis: Basis = Field(description="The estimate that all its figures rest on.")
    unit: str | None
    is_reversed: bool = Field(
        description="Whether `value` falls as `ite` rises, as a risk does with survival."
    )
    event: str | None = Field(description="Of a yes or no or a time: what happens.")
    competing: str | None = Field(description="What the competing events are called, if there are any.")
    levels: list[str] | None = Field(
        description="Of an ordered outcome: their names, the lowest score first."
    )
    curve: list[AtATime] | None = Field(description="The risk of the event by each time, the earliest first.")


class Figures(Frozen):
    paragraphs: list[str] = Field(description="The statement, the answer first.")
    outcomes: list[OutcomeFigures] = Field(description="The main one, and then the `other_outcomes`.")
