"""Find the cells that a request names by their values."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.cells.missing import blank_where
from rfit_engine.data.table.columns import Column, LevelIndex, Levels, read_labels, read_levels
from rfit_engine.runtime.arrays import Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import (
    is_code,
    label_of,
    means_missing,
    number_of,
    reading_order,
    split_labelled,
)
from rfit_engine.schema.values import Cell
from rfit_engine.schema.wording import quote, quote_some

VALUES_LISTED = 20
MANY_NUMBERS = 1000  # which are quicker to compare as numbers than as levels


class Values:
    """The values of one column."""

    def __init__(self, column: Column) -> None:
        self.column = column

    @cached_property
    def levels(self) -> Levels:
        return read_levels(self.column)

    @cached_property
    def _index(self) -> LevelIndex:
        return LevelIndex(self.levels.names)

    @cached_property
    def _is_measurement(self) -> bool:
        cells = self.column.cells
        return isinstance(cells, pl.Series) and cells.dtype.is_float() and cells.n_unique() > MANY_NUMBERS

    def equal_to(self, value: Cell | None) -> Flags:
        label = label_of(value)
        if self._is_measurement:
            numbers = np.asarray(self.column.cells, np.float64)
            return (
                np.isnan(numbers)
                if means_missing(label)
                else numbers == as_stored(self.column, number_of(label or ""))
            )
        return np.isin(self.levels.code, [-1] if means_missing(label) else self._index.find_all(label or ""))

    def levels_named(self, label: str) -> list[str]:
        """Several, where codes share the label."""
        return [self.levels.names[code] for code in self._index.find_all(label_of(label) or "")]

    def among(self, values: Iterable[Cell | None]) -> Flags:
        found = np.zeros(len(self.column.rows), np.bool_)
        for value in values:
            found |= self.equal_to(value)
        return found

    def names(self, cells: Flags) -> list[str]:
        """The levels of some of the cells."""
        return [self.levels.names[code] for code in np.unique(self.levels.code[cells]) if code >= 0]

    def as_in_the_data(self, value: Cell | None, field: str) -> Cell | None:
        """Refuses a value that no cell has."""
        if not (found := self.equal_to(value)).any():
            names = sorted(self.levels.names, key=reading_order)
            missed = "blank cell" if means_missing(label_of(value)) else f"value {quote(value)}"
            there = quote_some(names, VALUES_LISTED) or "only blank cells"
            problem = (
                f"Column {quote(self.column.name)} has no {missed}, which `{field}` names. It has {there}."
            )
            raise InputError(problem, field=field, column=self.column.name)
        names = [] if self._is_measurement else self.names(found)
        return as_one_cell(names) if names else value

    def each_in_the_data(self, value: Cell | None, field: str) -> list[Cell | None]:
        """As `as_in_the_data`, but a label that codes share gives each of them."""
        cell = self.as_in_the_data(value, field)
        shared = self.levels_named(cell) if isinstance(cell, str) and not self._is_measurement else []
        return [*shared] if len(shared) > 1 else [cell]


def as_stored(column: Column, number: Any) -> Any:
    """In a column of single precision, 7.1 is 7.0999999."""
    is_single = isinstance(column.cells, pl.Series) and column.cells.dtype == pl.Float32
    return float(np.float32(np.clip(number, -3e38, 3e38))) if is_single and number is not None else number


def as_cell(level: str) -> Cell:
    """The level as a client would write it in JSON."""
    number = None if is_code(level) or split_labelled(level) else number_of(level)
    if number is not None and abs(number) < 2**53:
        return int(number) if number.is_integer() else number
    return {"true": True, "false": False}.get(level, level)


def as_one_cell(levels: list[str]) -> Cell:
    """What names these levels and no others: the one itself, or the label that several share."""
    parts = split_labelled(levels[0])
    return parts[1] if parts and len(levels) > 1 else as_cell(levels[0])


def without_codes(column: Column, codes: list[Cell]) -> Column:
    """With the cells blanked that stand for missing. "9 = Unknown" also blanks 9 and "Unknown"."""
    names = [label for code in codes if (label := label_of(code))]
    cells = column.cells
    if isinstance(cells, pl.Series) and cells.dtype.is_numeric():
        numbers = [number for name in names if (number := number_of(name)) is not None]
        found = np.isin(cells.cast(pl.Float64).to_numpy(), [as_stored(column, number) for number in numbers])
    else:
        index, labels = LevelIndex(names, yes_no=False), read_labels(column)
        is_listed = [label is not None and bool(index.find_all(label)) for label in labels.distinct]
        found = np.array(is_listed, np.bool_)[labels.of_cell]
    if isinstance(cells, list):
        return column._replace(cells=[None if gap else cell for cell, gap in zip(cells, found, strict=True)])
    return column._replace(cells=blank_where(cells.alias(""), pl.Series(found)))
