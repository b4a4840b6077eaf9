"""The values that a request's fields hold."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, model_validator

Cell = bool | int | FiniteFloat | str
MOST_LISTED = 1000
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
        return self


class Label(Frozen):
    label: str | None = Field(default=None, max_length=256)
    unit: str | None = Field(default=None, max_length=40)
