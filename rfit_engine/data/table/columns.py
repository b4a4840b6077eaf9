"""Read a whole column as levels or as numbers, and find a column by name."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.durations import CLOCK_ADVICE, is_like_a_duration, seconds_of
from rfit_engine.runtime.arrays import F64, I64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import key_of, label_of, means_missing, number_of, split_labelled, truth_of
from rfit_engine.schema.wording import quote, quote_some

AT_BASELINE = "_baseline"  # ends the name of a long file's value before treatment


class Column(NamedTuple):
    name: str
    cells: pl.Series | list[Any]
    rows: I64  # each cell's row in the user's table, counted from 1
    field: str  # of the request, for errors

    def subset(self, keep: Flags) -> "Column":
        assert isinstance(self.cells, pl.Series)
        return self._replace(cells=self.cells.filter(pl.Series(keep)), rows=self.rows[keep])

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


class LevelIndex:
    """Finds which of a trial's levels a label means."""

    def __init__(self, names: Sequence[str], *, yes_no: bool = True) -> None:
        self._exact = {key_of(name): code for code, name in enumerate(names)}
        self._all_plain = not any(map(split_labelled, names))
        parts = [(code, found) for code, name in enumerate(names) if (found := split_labelled(name))]
        self._by_code = _unambiguous((key_of(found[0]), code) for code, found in parts)
        self._by_text = _unambiguous((key_of(found[1]), code) for code, found in parts)
        self._sharing_text: dict[str, list[int]] = {}
        for code, (_, text) in parts:
            self._sharing_text.setdefault(key_of(text), []).append(code)
        self._names, self._takes_stand_ins = names, yes_no
        truths = list(map(truth_of, names)) if yes_no else [None]
        self._by_truth = {} if None in truths else _unambiguous(zip(truths, range(len(names)), strict=True))

    def find(self, label: str) -> int | None:
        key, parts = key_of(label), split_labelled(label)
        if parts is None:
            found = [self._exact.get(key), self._by_code.get(key), self._by_text.get(key)]
        else:  # another file may give the same code another meaning, so a label outranks it
            by_code = self._exact.get(key_of(parts[0])) if self._all_plain else None
            found = [
                self._exact.get(key),
                self._by_text.get(key_of(parts[1])),
                self._exact.get(key_of(parts[1])),
                by_code,
            ]
        if parts is None or truth_of(parts[1]) is not None:
            found.append(self._by_truth.get(truth_of(label)))  # true, yes and 1 stand in for each other
        code = next((code for code in found if code is not None), None)
        return self._same_time(label) if code is None and self._takes_stand_ins else code

    def find_all(self, label: str) -> list[int]:
        """Also where several codes share the label."""
        if (code := self.find(label)) is not None:
            return [code]
        parts = split_labelled(label)
        return self._sharing_text.get(key_of(parts[1] if parts else label), [])

    def _same_time(self, label: str) -> int | None:
        """8:00:00 is the level 28800, and the reverse."""
        if (seconds := label_of(seconds_of(label))) is not None and seconds in self._exact:
            return self._exact[seconds]
        return self._by_seconds.get(seconds or label)

    @cached_property
    def _by_seconds(self) -> dict[str, int]:
        seconds = ((label_of(seconds_of(name)), code) for code, name in enumerate(self._names))
        return _unambiguous(pair for pair in seconds if pair[0] is not None)


def _unambiguous(pairs: Iterable[tuple[Any, int]]) -> dict[Any, int]:
    pairs = list(pairs)
    counts = Counter(key for key, _ in pairs)
    return {key: code for key, code in pairs if counts[key] == 1}


def read_numbers(column: Column, *, yes_no: bool = False, advice: str = "") -> F64:
    """NaN where a value is missing. With `yes_no`, true and yes count as 1."""
    cells = column.cells
    if isinstance(cells, list):  # see `encode_patients`: they are numbers or None
        numbers = np.array(cells, np.float64)
    elif cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64).to_numpy()
    else:
        numbers = _numbers_of_levels(column, yes_no, advice)
    if np.count_nonzero(infinite := np.isinf(numbers)):
        raise column.error("is infinite. Correct it, or leave it blank.", int(infinite.argmax()))
    return numbers


def _numbers_of_levels(column: Column, yes_no: bool, advice: str) -> F64:
    labels = read_labels(column)
    present = [None if means_missing(label) else label for label in labels.distinct]
    as_truth = yes_no and all(label is None or truth_of(label) is not None for label in present)
    parse = truth_of if as_truth else number_of
    numbers = np.array([None if label is None else parse(label) for label in present], np.float64)
    stray = np.isnan(numbers) & np.array([label is not None for label in present], np.bool_)
    if stray.any():
        raise stray_cells(column, labels, stray, advice)
    return numbers[labels.of_cell]


def stray_cells(column: Column, labels: Labels, stray: Flags, advice: str) -> InputError:
    """The refusal of cells that are no numbers. `stray` flags them among the distinct labels."""
    positions = np.flatnonzero(stray[labels.of_cell])
    first, *others = [(quote(labels.distinct[labels.of_cell[p]]), column.rows[p]) for p in positions[:5]]
    likewise = ", ".join(f"{text} in row {row}" for text, row in others)
    likewise = f" Likewise {likewise} ({len(positions)} cells in all)." if others else ""
    problem = f"holds {first[0]}, which is not a number.{likewise}"
    remedy = "Write a number, leave the cell blank, or list it in `missing_codes` when fitting."
    strays = [label or "" for label, is_stray in zip(labels.distinct, stray, strict=True) if is_stray]
    if 2 * sum(map(is_like_a_duration, strays)) > len(strays):
        advice = CLOCK_ADVICE
    return column.error(f"{problem} {advice or remedy}", int(positions[0]))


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
        hint = hint if names else "There is none at all."
        if name.endswith(AT_BASELINE) and (later := match_name(name.removesuffix(AT_BASELINE), free)):
            hint = (
                f"It stands for {quote(later[0])} before treatment. To take that from a long file, a fit needs "
                "`baseline` and `id_column`."
            )
        problem = f"There is no column {quote(name)}. {hint}"
        if row is not None:
            problem = f"Patient {row} has no field {quote(name)}. {hint} Send null for an unknown value."
    raise InputError(problem, field=field, column=name, row=row)
