"""Columns that stay text: levels and identifiers."""

import re

import polars as pl

from rfit_engine.data.cells.missing import blank_spellings, blanked_in_words
from rfit_engine.schema.levels import MISSING_SPELLINGS
from rfit_engine.schema.wording import quote

MOST_LEVELS_TO_COMPARE = 1000
PLAIN_WORD = re.compile(r"[A-Za-z]([ -~]*[A-Za-z0-9)])?")
NOT_JUST_WORDS = MISSING_SPELLINGS | {"true", "false", "inf", "infinity", "missing", "unknown", "n.a"}
FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # from East Asian keyboards


def are_plain_words(cells: pl.Series) -> bool:
    """A few levels that need no tidying, which spares the usual text column every other search."""
    for part in (cells.head(1), cells):
        levels = part.drop_nulls().unique()
        if not 0 < len(levels) <= MOST_LEVELS_TO_COMPARE or not all(map(_is_plain, levels.to_list())):
            return False
    return True


def _is_plain(word: str) -> bool:
    return bool(PLAIN_WORD.fullmatch(word)) and word.lower() not in NOT_JUST_WORDS


def tidied(cells: pl.Series) -> pl.Series:
    if cells.str.contains(r"[^\x00-\x7f]").any():
        cells = cells.str.normalize("NFC").str.replace_many(FULL_WIDTH | {"\ufeff": "", "\u200b": ""})
    return _unwrapped(cells)


def _unwrapped(cells: pl.Series) -> pl.Series:
    if cells.str.starts_with('="').any():  # how exports keep a spreadsheet from dropping zeros
        cells = cells.str.replace(r'^="([^"]*)"$', "$1")
    return cells.str.strip_chars().replace("", None)


def as_ids(cells: pl.Series) -> pl.Series:
    """Numbers only where that changes no character: 1.10 and 1.1 are two patients."""
    text = blank_spellings(_unwrapped(cells))
    integers = text.cast(pl.Int64, strict=False)
    return integers if integers.cast(pl.String).equals(text) else text


def as_text(name: str, text: pl.Series, warnings: list[str]) -> pl.Series:
    present = blank_spellings(text)
    if blanked := blanked_in_words(text, present):
        warnings.append(f"Text column {quote(name)}: {blanked}.")
    if len(distinct := present.drop_nulls().unique()) <= MOST_LEVELS_TO_COMPARE:
        levels = set(distinct.to_list())
        if twins := sorted(level for level in levels if f"{level}." in levels):
            warnings.append(
                f"Column {quote(name)} has {quote(twins[0])} with and without a full stop, as two levels."
            )
    return present
