"""Give each column of text cells its type, judging by all of its cells."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.durations import (
    HINT_OF_ONE,
    TIME_TYPES,
    TWO_PARTS,
    is_like_a_duration,
    read_as_seconds,
    seconds_in,
)
from rfit_engine.data.cells.identifiers import names_an_identifier
from rfit_engine.data.cells.missing import blank_codes, blank_placeholders, blank_spellings, blanked_in_words
from rfit_engine.data.cells.numerals import EITHER_WAY, Numerals
from rfit_engine.data.cells.objects import LONGEST_EXACT_FLOAT
from rfit_engine.data.cells.words import are_plain_words, as_ids, as_text, tidied
from rfit_engine.schema.wording import quote, so_many

NUMBER_LIKE = r"^[+\-\u2212]?[0-9.,][0-9.,'\u2019\s]*([eE][+-]?[0-9]+)?$"
UNIT = r"^[$€£]\s?|\s?[%$€£]$"
FEW_LEVELS = 10
STRAYS_NAMED = 5


class Use(Enum):
    """What a model takes a column for. A few new patients could not show it."""

    ID = auto()
    TEXT = auto()
    NUMBER = auto()
    CODE = auto()  # levels that are numbers
    IGNORED = auto()


class Conventions(NamedTuple):
    """What is known of how the cells were written."""

    decimal: str | None = None
    missing: Sequence[str] = ()  # the user's own codes, for every column
    delimiter: str | None = None  # of delimited text, whose numbers follow a locale


# Text that has been through `type_columns` once: any number in it is by now written plainly.
SETTLED = Conventions(decimal=".")


def type_column(
    name: str, cells: pl.Series, conventions: Conventions, use: Use | None, warnings: list[str]
) -> pl.Series:
    return type_columns({name: cells.alias("")}, conventions, {name: use} if use else {}, warnings)[name]


def type_columns(
    columns: dict[str, pl.Series], conventions: Conventions, uses: Mapping[str, Use], warnings: list[str]
) -> dict[str, pl.Series]:
    """The cells must be unnamed, since polars takes names such as "*" for patterns."""
    decimal, codes, delimiter = conventions
    typed, undecided, marks, timed = {}, [], set(), set()
    for name, cells in columns.items():
        use = Use.ID if _is_id(name, uses) else uses.get(name)
        said = [] if use is Use.IGNORED else warnings
        if cells.dtype in TIME_TYPES:
            said.append(read_as_seconds(name))
            typed[name] = _whole_if_possible(seconds_in(cells))
            timed.add(name)
        elif cells.dtype != pl.String:
            typed[name] = cells.fill_nan(None) if cells.dtype.is_float() else cells
        elif use is Use.ID:
            typed[name] = as_ids(cells)
        elif use is not Use.NUMBER and are_plain_words(cells) and not _may_be_iso_durations(cells):
            typed[name] = cells
        elif use is Use.TEXT:
            typed[name] = as_text(name, tidied(cells), said)
        elif (numbers := _plain_numbers(name, cells, delimiter, said, use)) is not None:
            typed[name] = numbers
            if delimiter and numbers.dtype.is_float() and "." not in marks and _shows_a_point(cells):
                marks.add(".")
        elif (seconds := _durations(name, cells, codes, said, use)) is not None:
            typed[name] = seconds
            timed.add(name)
        elif isinstance(column := _examine(name, cells, conventions, said, use), Numerals):
            marks |= column.marks
            undecided += [] if use is Use.IGNORED else [column]
        else:
            typed[name] = column
    for column in undecided:
        text = column.plain(decimal, marks, delimiter, warnings)
        typed[column.name] = _numbers_or_text(column.name, text, warnings, uses.get(column.name))
    for name, cells in columns.items():
        if uses.get(name) is Use.IGNORED:
            typed[name] = cells  # kept, so that a misspelt covariate can be pointed to
        elif not _is_id(name, uses) and name not in timed:  # patient 999 is a patient, and 0:16:39 a time
            typed[name] = blank_codes(name, typed[name], codes, warnings)
    return {name: typed[name] for name in columns}


def _is_id(name: str, uses: Mapping[str, Use]) -> bool:
    return uses[name] is Use.ID if name in uses else names_an_identifier(name)


def _plain_numbers(
    name: str, cells: pl.Series, delimiter: str | None, warnings: list[str], use: Use | None
) -> pl.Series | None:
    """The usual column, in few steps. None if it has any other cell, or if its points may mark thousands."""
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        cells = blank_spellings(cells)
        if numbers.null_count() > cells.null_count():
            return None
    if not _shows_a_point(cells):
        if not cells.str.contains("[.eEnN]").any():
            return _whole_numbers(name, cells, warnings, use)
        if delimiter and cells.str.contains(EITHER_WAY).any():
            return None
    if np.isnan(numbers.drop_nulls().to_numpy()).any():
        return _plain_numbers(
            name, cells.set(numbers.is_nan().fill_null(False), None), delimiter, warnings, use
        )
    return numbers


def _shows_a_point(numbers: pl.Series) -> bool:
    if any(cell and "." in cell[1:] and cell[-4:-3] != "." for cell in numbers.head(20).to_list()):
        return True  # without a search, whose fixed cost tells in a wide file
    if not numbers.str.contains(".", literal=True).any():
        return False
    return bool((numbers.str.contains(r"[0-9]\.|\.[0-9]") & ~numbers.str.contains(EITHER_WAY)).any())


def _whole_numbers(name: str, text: pl.Series, warnings: list[str], use: Use | None) -> pl.Series:
    integers = text.cast(pl.Int64, strict=False)
    too_long = integers.null_count() > text.null_count()
    if use is Use.NUMBER:
        return text.cast(pl.Float64) if too_long else integers
    if too_long or text.str.contains("^0[0-9]").any():
        if use is None:
            why = "as numbers, its cells would lose leading zeros or digits"
            warnings.append(f"Column {quote(name)} was read as text: {why}.")
        return text
    return integers


def _may_be_iso_durations(words: pl.Series) -> bool:
    return is_like_a_duration(words.drop_nulls()[0])


def _durations(
    name: str, cells: pl.Series, codes: Sequence[str], warnings: list[str], use: Use | None
) -> pl.Series | None:
    """As seconds. None unless most cells are durations, and no other cell leaves its unit in doubt."""
    if not cells.str.contains(HINT_OF_ONE).any():
        return None
    said: list[str] = []
    text = blank_spellings(blank_codes(name, tidied(cells), codes, said))
    if use is not Use.NUMBER and text.str.contains("^[0-9]{4}-").any():  # moments, which are dates
        return None
    seconds = seconds_in(text)
    found = seconds.is_not_null()
    if not found.any():
        return None
    if use is not Use.NUMBER:  # a model's numbers are seconds already
        in_doubt = text.str.contains(f"{TWO_PARTS}|{NUMBER_LIKE}").any()
        if in_doubt or 2 * found.sum() < blank_placeholders(text).count():
            return None
    warnings += [*said, read_as_seconds(name)]
    numerals = _whole_if_possible(seconds).cast(pl.String)
    return _numbers_or_text(name, numerals.zip_with(found, text), warnings, use)


def _whole_if_possible(seconds: pl.Series) -> pl.Series:
    is_whole = (seconds == seconds.floor()) & (seconds.abs() < LONGEST_EXACT_FLOAT)
    return seconds.cast(pl.Int64) if is_whole.all() else seconds


def _examine(
    name: str,
    cells: pl.Series,
    conventions: Conventions,
    warnings: list[str],
    use: Use | None,
) -> pl.Series | Numerals:
    """The finished column if it is words, or else its numerals."""
    text = blank_codes(name, tidied(cells), conventions.missing, warnings)
    present = _without_unit(name, blank_spellings(text), warnings, use)
    n_numerals = present.str.contains(NUMBER_LIKE).sum()
    if use is Use.NUMBER or 2 * n_numerals >= blank_placeholders(present).count() > 0:
        return Numerals(name, present, localized=conventions.delimiter is not None)
    if not present.count():
        return present.cast(pl.Int64)
    present = as_text(name, text, warnings)
    if present.str.contains("^(?i:true|false)$").all():
        return present.str.to_lowercase() == "true"
    return present


def _without_unit(name: str, text: pl.Series, warnings: list[str], use: Use | None) -> pl.Series:
    """Cells formatted as percentages or money. A few, such as doses of 5% and 10%, are levels."""
    if not text.count() or not text.str.contains("[%$€£]").all():
        return text
    bare, units = text.str.replace(UNIT, ""), text.str.extract("([%$€£])").drop_nulls().unique()
    is_measure = use is Use.NUMBER or text.n_unique() > FEW_LEVELS
    if len(units) > 1 or not is_measure or not bare.str.contains(NUMBER_LIKE).any():
        return text
    warnings.append(
        f"Column {quote(name)}: the sign {units[0]} was dropped, and the numbers kept as written."
    )
    return bare


def _numbers_or_text(name: str, text: pl.Series, warnings: list[str], use: Use | None) -> pl.Series:
    present = blank_placeholders(text)
    if (numbers := _plain_numbers(name, present, None, warnings, use)) is not None:
        if blanked := blanked_in_words(text, present):
            warnings.append(f"Column {quote(name)}: {blanked}.")
        return numbers
    strays = (text.is_not_null() & text.cast(pl.Float64, strict=False).is_null()).arg_true()
    if len(strays) < text.count() and use is not Use.NUMBER:
        named = ", ".join(f"{quote(text[at])} in row {at + 1}" for at in strays.head(STRAYS_NAMED))
        warnings.append(
            f"Column {quote(name)} was read as text: it holds numbers, but also "
            f"{so_many(len(strays), 'other cell', 'other cells')}, "
            f"such as {named}. Correct them, or list them in `missing`."
        )
    return text
