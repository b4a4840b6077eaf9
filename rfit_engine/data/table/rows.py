"""The rows of a table that a request is about."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.kinds import SETTLED, type_column
from rfit_engine.data.table.columns import Column, read_numbers
from rfit_engine.data.table.values import Values, as_stored, without_codes
from rfit_engine.runtime.arrays import I64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.description import LeftOut
from rfit_engine.schema.levels import label_of
from rfit_engine.schema.parts import TableSpec
from rfit_engine.schema.values import Cells, CellsOrBlanks, Range, listed
from rfit_engine.schema.wording import quote

ROWS_LISTED = 100


class Rows(NamedTuple):
    frame: pl.DataFrame
    numbers: I64  # in the user's table, counted from 1
    left_out: tuple[LeftOut, ...] = ()

    def column(self, name: str, field: str) -> Column:
        return Column(name, self.frame[name], self.numbers, field)

    def measurements(self, name: str, field: str, warnings: list[str]) -> Column:
        """A column of text may be numbers by now, if its other cells were missing codes or in other rows."""
        column = self.column(name, field)
        if self.frame[name].dtype != pl.String:
            return column
        said: list[str] = []
        typed = type_column(name, self.frame[name], SETTLED, None, said)
        if not typed.dtype.is_numeric():
            return column
        warnings += said
        return column._replace(cells=typed)

    def subset(self, keep: Flags) -> "Rows":
        frame = self.frame if keep.all() else self.frame.filter(pl.Series(keep))
        return Rows(frame, self.numbers[keep], self.left_out)

    def without(self, reasons: dict[str, Flags]) -> "Rows":
        """A row is counted under the first reason that it has."""
        keep, left_out = np.ones(len(self.numbers), np.bool_), list(self.left_out)
        for reason, flags in reasons.items():
            if len(rows := self.numbers[keep & flags]):
                left_out.append(LeftOut(reason=reason, count=len(rows), rows=rows[:ROWS_LISTED].tolist()))
            keep &= ~flags
        return self.subset(keep)._replace(left_out=tuple(left_out))


def chosen_rows(frame: pl.DataFrame, spec: TableSpec) -> Rows:
    """Those that meet `where`, with the `missing_codes` blanked."""
    rows = Rows(frame, np.arange(1, frame.height + 1))
    if spec.missing_codes:
        columns = {cells.name: cells for cells in frame.iter_columns()}
        for name, codes in spec.missing_codes.items():
            columns[name] = pl.Series(without_codes(rows.column(name, "missing_codes"), listed(codes)).cells)
        rows = rows._replace(frame=pl.DataFrame(columns))
    meets = np.ones(frame.height, np.bool_)
    for place, (name, condition) in enumerate((spec.where or {}).items()):
        column = rows.column(name, "where")
        if isinstance(condition, Range):
            meets[meets] = _within(column.subset(meets), condition)
        else:
            meets &= Values(column).among(listed(condition) or [None])
        if not meets.any():
            conditions = ", and ".join(where_in_words(spec)[: place + 1])
            raise InputError(
                f"There is no row where {conditions}. Loosen `where`.", field="where", column=name
            )
    return rows.without({"it does not meet `where`": ~meets})


def _within(column: Column, limits: Range) -> Flags:
    ends = [end for end in (limits.min, limits.max) if end is not None]
    values = (
        _dates(column) if isinstance(ends[0], date) else read_numbers(column, advice="A range needs numbers.")
    )
    within = np.ones(len(values), np.bool_)
    for end, holds in ((limits.min, np.greater_equal), (limits.max, np.less_equal)):
        if end is not None:
            within &= holds(values, np.datetime64(end) if isinstance(end, date) else as_stored(column, end))
    if not within.any() and len(known := values[~np.isnan(values)]):
        raise column.error(
            f"has no value in the range that `where` gives. It runs from {known.min()} to {known.max()}."
        )
    return within


def _dates(column: Column) -> np.ndarray:
    text = pl.Series(column.cells).alias("").cast(pl.String)
    dates = text.str.head(10).str.to_date("%Y-%m-%d", strict=False)
    if (unread := dates.is_null() & text.is_not_null()).any():
        raise column.error(
            "is no date such as 2021-03-01, so `where` cannot compare it.", unread.arg_true()[0]
        )
    return dates.to_numpy()


def where_in_words(spec: TableSpec) -> list[str]:
    words = []
    for name, condition in (spec.where or {}).items():
        if isinstance(condition, Range):
            ends = (("at least", condition.min), ("at most", condition.max))
            wanted = " and ".join(f"{side} {label_of(end)}" for side, end in ends if end is not None)
        else:
            wanted = values_in_words(condition)
        words.append(f"{quote(name)} is {wanted}")
    return words


def values_in_words(values: Cells | CellsOrBlanks | None) -> str:
    return " or ".join("blank" if value in (None, "") else quote(value) for value in listed(values) or [None])
