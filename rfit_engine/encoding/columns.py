"""Read a whole column as levels or as numbers, and find a column by name."""

import difflib
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rfit_engine.arrays import F64, I64
from rfit_engine.encoding.cells import (
    key_of,
    label_of,
    means_missing,
    number_of,
    quote,
    quote_some,
    truth_of,
)
from rfit_engine.errors import InputError


class Column(NamedTuple):
    name: str
    cells: pl.Series | list[Any]
    rows: I64  # each cell's row in the user's table, counted from 1
    field: str  # of the request, for errors

    def error(self, problem: str, position: int | None = None) -> InputError:
        row = None if position is None else int(self.rows[position])
        place = f"Column {quote(self.name)}" + ("" if row is None else f", row {row},")
        return InputError(f"{place} {problem}", field=self.field, column=self.name, row=row)


class Labels(NamedTuple):
    distinct: list[str | None]
    of_cell: I64  # indices into `distinct`


def read_labels(column: Column) -> Labels:
    cells = column.cells
    if isinstance(cells, pl.Series):
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary):
            raise column.error("holds lists or objects. Give one plain value in each cell.")
        if cells.dtype in (pl.Categorical, pl.Enum, pl.Null, pl.Float32):
            cells = cells.cast(pl.String)
        values = cells.drop_nulls().unique().sort().to_list()
        index = (cells.rank("dense").cast(pl.Int64) - 1).fill_null(len(values)).to_numpy()
        return Labels([*map(label_of, values), None], index)
    seen: dict[str | None, int] = {}
    index = np.empty(len(cells), np.int64)
    for position, cell in enumerate(cells):
        if isinstance(cell, list | dict):
            raise column.error("holds a list or an object. Give one plain value.", position)
        index[position] = seen.setdefault(label_of(cell), len(seen))
    return Labels(list(seen), index)


class Levels(NamedTuple):
    names: list[str]
    code: I64  # of each cell; -1 where it is missing
    warnings: list[str]


def read_levels(column: Column) -> Levels:
    """The levels in a fixed order, with spellings that differ only in case taken as one."""
    labels = read_labels(column)
    counts = np.bincount(labels.of_cell, minlength=len(labels.distinct))
    spellings: dict[str, list[str]] = {}
    for i in np.argsort(-counts, kind="stable"):
        label = labels.distinct[i]
        if label is not None and not means_missing(label) and label not in spellings.get(key_of(label), ()):
            spellings.setdefault(key_of(label), []).append(label)
    code_of = {key: code for code, key in enumerate(sorted(spellings))}
    codes = [-1 if label is None else code_of.get(key_of(label), -1) for label in labels.distinct]
    merged = [" = ".join(names) for names in spellings.values() if len(names) > 1]
    warning = f"In column {quote(column.name)} these spellings were taken as one level: {quote_some(merged)}."
    return Levels(
        [spellings[key][0] for key in code_of], np.array(codes)[labels.of_cell], [warning] * bool(merged)
    )


def match_level(label: str, names: Sequence[str], code_of_key: dict[str, int]) -> int | None:
    """Which of a trial's levels the label means; true, yes and 1 stand in for each other."""
    code = code_of_key.get(key_of(label))
    if code is None and (truth := truth_of(label)) is not None and None not in map(truth_of, names):
        code = next((i for i, name in enumerate(names) if truth_of(name) == truth), None)
    return code


def read_numbers(column: Column, *, yes_no: bool = False) -> F64:
    """NaN where a value is missing. With `yes_no`, true and yes count as 1."""
    cells = column.cells
    if isinstance(cells, pl.Series) and cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64).to_numpy()
    elif isinstance(cells, list) and set(map(type, cells)) <= {float, int, type(None)}:
        try:
            numbers = np.array(cells, np.float64)
        except OverflowError:
            numbers = _parse_numbers(column, yes_no)
    else:
        numbers = _parse_numbers(column, yes_no)
    if np.count_nonzero(infinite := np.isinf(numbers)):
        raise column.error("is infinite. Correct it, or leave it blank.", int(infinite.argmax()))
    return numbers


def _parse_numbers(column: Column, yes_no: bool) -> F64:
    labels = read_labels(column)
    numbers = np.full(len(labels.distinct), np.nan)
    stray = np.zeros(len(numbers), np.bool_)
    for i, label in enumerate(labels.distinct):
        if label is not None and not means_missing(label):
            number = number_of(label)
            if number is None and yes_no:
                number = truth_of(label)
            numbers[i], stray[i] = number, number is None
    if len(positions := np.flatnonzero(stray[labels.of_cell])):
        first, *others = [(quote(labels.distinct[labels.of_cell[p]]), column.rows[p]) for p in positions[:5]]
        likewise = ", ".join(f"{text} in row {row}" for text, row in others)
        likewise = f" Likewise {likewise} ({len(positions)} cells in all)." if others else ""
        problem = (
            f"holds {first[0]}, which is not a number.{likewise} Write a number, or leave the cell blank."
        )
        raise column.error(problem, int(positions[0]))
    return numbers[labels.of_cell]


def match_name(name: str, names: Collection[str]) -> list[str]:
    """The name itself, or else those that differ from it only in letter case and padding."""
    if name in names:
        return [name]
    return [other for other in names if other.strip().casefold() == name.strip().casefold()]


def find_column(
    name: str, names: Collection[str], field: str, *, row: int | None = None, taken: Collection[str] = ()
) -> str:
    """The one column that `name` means. Those `taken` by other covariates are no candidates."""
    if name in names:
        return name
    free = [other for other in names if other not in taken]
    matches = match_name(name, free)
    if len(matches) == 1:
        return matches[0]
    if matches:
        problem = f"{quote(name)} could mean any of {quote_some(matches)}. Write it exactly."
    else:
        folded = {other.casefold(): other for other in free}
        close = difflib.get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.5)
        hint = f"Did you mean {quote(folded[close[0]])}?" if close else f"There are: {quote_some(names, 20)}."
        problem = f"There is no column {quote(name)}. {hint}"
        if row is not None:
            problem = f"Patient {row} has no field {quote(name)}. {hint} Send null for an unknown value."
    raise InputError(problem, field=field, column=name, row=row)
