"""The values that a request's fields hold."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator, model_validator

from rfit_engine.schema.levels import label_of
from rfit_engine.schema.wording import quote

Cell = bool | int | FiniteFloat | str
MOST_LISTED = 1000
LONGEST_UNIT = 40
Cells = Cell | Annotated[list[Cell], Field(min_length=1, max_length=MOST_LISTED)]
# Here null, like "", stands for a blank cell.
CellsOrBlanks = Cell | Annotated[list[Cell | None], Field(min_length=1, max_length=MOST_LISTED)]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def listed(values: Any) -> list[Any]:
    """The values of a field that takes one or several."""
    return [] if values is None else values if isinstance(values, list) else [values]


class Range(Frozen):
    """Both ends are included."""

    min: FiniteFloat | date | None = None
    max: FiniteFloat | date | None = None

    @model_validator(mode="after")
    def _has_ends_of_one_kind(self) -> Self:
        if len({type(end) for end in (self.min, self.max) if end is not None}) != 1:
            raise ValueError("Give `min`, `max` or both, as numbers or as dates")
        if self.min is not None and self.max is not None and self.min > self.max:  # type: ignore[operator]
            raise ValueError("Its `min` is above its `max`")
        return self

    def in_words(self) -> str:
        ends = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{side} {label_of(end)}" for side, end in ends if end is not None)

    def outside_in_words(self) -> str:
        ends = (("under", self.min), ("over", self.max))
        return " or ".join(f"{side} {label_of(end)}" for side, end in ends if end is not None)


Condition = Range | Cell | Sequence[Cell | None] | None  # on a column's cells


def in_words(condition: Condition) -> str:
    """It goes on from "the cell is"."""
    if isinstance(condition, Range):
        return condition.in_words()
    return " or ".join(
        "blank" if value in (None, "") else quote(value) for value in listed(condition) or [None]
    )


def named_values(condition: Condition) -> list[Any]:
    """A range names none."""
    return [] if isinstance(condition, Range) else listed(condition)


LevelName = Annotated[str, Field(min_length=1, max_length=256)]


class Label(Frozen):
    label: str | None = Field(default=None, max_length=256)
    unit: str | None = Field(default=None, max_length=LONGEST_UNIT)
    levels: dict[str, LevelName] | None = Field(
        default=None,
        max_length=MOST_LISTED,
        description='What people call its values, as in {"1": "Male"}. Requests and answers keep the values.',
        exclude_if=lambda levels: levels is None,  # so that a request without them keeps its fingerprint
    )

    @field_validator("levels", mode="before")
    @classmethod
    def _by_any_cell(cls, given: object) -> object:
        """In Python, a value need not be written as text."""
        if not isinstance(given, dict):
            return given
        return {key if isinstance(key, str) else label_of(key): name for key, name in given.items()}
