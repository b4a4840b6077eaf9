"""Blank the cells that stand for a missing value."""

import re
from collections.abc import Sequence

import polars as pl

from rfit_engine.schema.levels import MISSING_SPELLINGS, number_of
from rfit_engine.schema.wording import quote, so_many

SPELLINGS = f"^(?i:{'|'.join(map(re.escape, sorted(MISSING_SPELLINGS)))})$"
# Among words these could be answers, so they count only in a column that is otherwise numbers.
PLACEHOLDERS = (
    r"^(?i:-+|[\u2013\u2014?]|\.[a-z_.]|n\.a\.?|\\N|missing|unknown|#(null!|div/0!|value!|num!|nv))$"
)
SOUNDS_MISSING = re.compile(
    r"\b(missing|unknown|refused|declined|n/a|no answer|do(n.t| not) know"
    r"|not (applicable|available|done|known|asked|answered|assessed|recorded|evaluable))\b",
    re.IGNORECASE,
)


def blank_spellings(text: pl.Series) -> pl.Series:
    return blank_where(text, text.str.contains(SPELLINGS))


def blank_placeholders(text: pl.Series) -> pl.Series:
    return blank_where(text, text.str.contains(PLACEHOLDERS))


def blank_codes(name: str, cells: pl.Series, codes: Sequence[str], warnings: list[str]) -> pl.Series:
    """The user's own codes. -99 also matches -99.0, and a labelled value matches by its code."""
    if not codes:
        return cells
    if cells.dtype == pl.String:
        lowered, folded = cells.str.to_lowercase(), [code.lower() for code in codes]
        found = lowered.is_in(folded) | lowered.str.replace(" = .*", "").is_in(folded)
    elif cells.dtype.is_numeric():
        numbers = [number for code in codes if (number := number_of(code.replace(",", "."))) is not None]
        found = cells.cast(pl.Float64).is_in(pl.Series(numbers, dtype=pl.Float64).implode())
    else:
        return cells
    if count := found.sum():
        listed = so_many(int(count), "cell listed in `missing` was", "cells listed in `missing` were")
        warnings.append(f"Column {quote(name)}: {listed} read as missing.")
    return blank_where(cells, found)


def blank_where(cells: pl.Series, found: pl.Series) -> pl.Series:
    return cells.clear(1).zip_with(found.fill_null(False), cells) if found.any() else cells


def blanked_in_words(text: pl.Series, present: pl.Series) -> str | None:
    """Of the cells that `text` has and `present` has not, if there are any."""
    if not (count := present.null_count() - text.null_count()):
        return None
    example = quote(text.filter(present.is_null()).drop_nulls()[0])
    return f"{so_many(count, f'cell, {example}, was', f'cells such as {example} were')} read as missing"
