"""The answer for a number of patients."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.arrays import F64

NUMBERS = ("ite", "se", "bias_allowance", "ci_low", "ci_high", "outcome_control", "outcome_treated")


@dataclass(frozen=True, repr=False, eq=False)
class Predictions:
    """One entry a patient in each field, in the order given. As an array, it is the ITEs."""

    id: list[Any]
    ite: F64
    se: F64
    bias_allowance: F64
    ci_low: F64
    ci_high: F64
    outcome_control: F64
    outcome_treated: F64
    favours: list[str]  # "treated" or "control" if the whole interval does, else "unclear"
    warnings: list[list[str]]
    estimate_kind: str
    row: list[int] | None = None  # of the trial's own patients: their row in its table, counted from 1

    def __len__(self) -> int:
        return len(self.ite)

    def __getitem__(self, field: str) -> Any:
        return self._columns()[field]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> F64:
        return np.array(self.ite, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"{self.estimate_kind}\n{self.to_polars()}"

    def slice(self, start: int, stop: int) -> "Predictions":
        return dataclasses.replace(
            self, **{name: cells[start:stop] for name, cells in self._columns().items()}
        )

    def to_records(self) -> list[dict[str, Any]]:
        columns = {
            name: cells.tolist() if name in NUMBERS else cells for name, cells in self._columns().items()
        }
        return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]

    def to_polars(self) -> pl.DataFrame:
        columns = self._columns()
        if len({type(one) for one in self.id if one is not None}) > 1:  # a common type would round them
            columns["id"] = [None if one is None else str(one) for one in self.id]
        return pl.DataFrame(
            columns, schema_overrides={"favours": pl.String, "warnings": pl.List(pl.String)}, strict=False
        )

    def to_pandas(self) -> Any:
        import pandas  # not a dependency: whoever asks for it has it

        return pandas.DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        names = ("id", *(() if self.row is None else ("row",)), *NUMBERS, "favours", "warnings")
        return {name: getattr(self, name) for name in names}
