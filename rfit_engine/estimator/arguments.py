"""What the class takes beside a request's fields. Each is checked as those are."""

from typing import Any

from pydantic import Field, FiniteFloat

from rfit_engine.estimator.request import as_requested, validated
from rfit_engine.schema.values import Cell, Cells, Frozen


class Arguments(Frozen):
    level: float = Field(default=0.95, gt=0, lt=1)
    threshold: FiniteFloat = Field(default=0.0, ge=0)
    treated: Cells | None = None
    control: Cells | None = None
    statement: bool = False
    preferences: dict[str, FiniteFloat] | None = None
    study: Cell | None = None
    average: bool = False
    count: int = Field(default=5, ge=1)
    n_jobs: int | None = None


def checked(**given: Any) -> Arguments:
    return validated(Arguments, as_requested(given))
