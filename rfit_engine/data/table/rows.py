"""The rows of a table that a request is about."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.kinds import SETTLED, type_column
from rfit_engine.data.table.columns import Column, read_numbers
from rfit_engine.data.table.dates import read_moments
from rfit_engine.data.table.values import Values, as_stored, without_codes
from rfit_engine.runtime.arrays import I64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.description import LeftOut
from rfit_engine.schema.parts import TableSpec
from rfit_engine.schema.values import Condition, Range, in_words, listed
from rfit_engine.schema.wording import quote

ROWS_LISTED = 100
NOT_CHOSEN = "it does not meet `where`"


class Rows(NamedTuple):
    frame: pl.DataFrame
    numbers: I64  # in the user's table, counted from 1
    left_out: tuple[LeftOut, ...] = ()
    # Where a patient's row was put together from several: by column, the numbers of those that its cells are from.
    sources: Mapping[str, I64] = {}
    lacks_later_row: Flags | None = None  # so that a blank outcome is no answer, even where a blank means no

    def column(self, name: str, field: str) -> Column:
        return Column(name, self.frame[name], self.sources.get(name, self.numbers), field)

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
        sources = {name: numbers[keep] for name, numbers in self.sources.items()}
        lacking = None if self.lacks_later_row is None else self.lacks_later_row[keep]
        return Rows(frame, self.numbers[keep], self.left_out, sources, lacking)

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
    rows = all_rows(frame, spec)
    return rows.without({NOT_CHOSEN: ~meeting(rows, spec.where or {}, "where")})


def all_rows(frame: pl.DataFrame, spec: TableSpec) -> Rows:
    """With the `missing_codes` blanked."""
    rows = Rows(frame, np.arange(1, frame.height + 1))
    if not spec.missing_codes:
        return rows
    columns = {cells.name: cells for cells in frame.iter_columns()}
    for name, codes in spec.missing_codes.items():
        columns[name] = pl.Series(without_codes(rows.column(name, "missing_codes"), listed(codes)).cells)
    return rows._replace(frame=pl.DataFrame(columns))


def meeting(rows: Rows, conditions: Mapping[str, Condition], field: str) -> Flags:
    """Some row must."""
    meets = np.ones(len(rows.numbers), np.bool_)
    for place, (name, condition) in enumerate(conditions.items()):
        column = rows.column(name, field)
        if isinstance(condition, Range):
            meets[meets] = within(column.subset(meets), condition, field)
        else:
            meets &= Values(column).among(listed(condition) or [None])
        if not meets.any():
            so_far = ", and ".join(conditions_in_words(conditions)[: place + 1])
            raise InputError(f"There is no row where {so_far}. Loosen `{field}`.", field=field, column=name)
    return meets


def within(column: Column, limits: Range, field: str) -> Flags:
    """Some cell must be. A blank one is not."""
    ends = [end for end in (limits.min, limits.max) if end is not None]
    column = column._replace(field=field)
    values = (
        _days(column) if isinstance(ends[0], date) else read_numbers(column, advice="A range needs numbers.")
    )
    inside = np.ones(len(values), np.bool_)
    for end, holds in ((limits.min, np.greater_equal), (limits.max, np.less_equal)):
        if end is not None:
            inside &= holds(values, np.datetime64(end) if isinstance(end, date) else as_stored(column, end))
    if not inside.any() and len(known := values[~np.isnan(values)]):
        raise column.error(
            f"has no value in the range that `{field}` gives. It runs from {known.min()} to {known.max()}."
        )
    return inside


def _days(column: Column) -> np.ndarray:
    """Whatever follows a date such as 2021-03-01 is ignored."""
    text = pl.Series(column.cells).alias("").cast(pl.String)
    dates = text.str.head(10).str.to_date("%Y-%m-%d", strict=False)
    is_iso = dates.count() == text.count() and text.str.contains(r"^\d{4}-").all()
    (moments,) = [dates.to_numpy()] if is_iso else read_moments([column])
    return moments.astype("datetime64[D]")


def conditions_in_words(conditions: Mapping[str, Condition] | None) -> list[str]:
    return [f"{quote(name)} is {in_words(condition)}" for name, condition in (conditions or {}).items()]
