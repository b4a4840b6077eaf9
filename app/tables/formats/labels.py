"""Value labels: the words that a statistics package keeps for a column's codes."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from app.tables.table import RawTable
from rfit_engine.data.cells.missing import SOUNDS_MISSING
from rfit_engine.schema.levels import label_of, labelled
from rfit_engine.schema.wording import quote, quote_some


def apply_value_labels(table: RawTable, labels: Mapping[str, Mapping[Any, str]], missing: list[str]) -> None:
    """A numeric column whose every value has a label becomes "code = label". Any other keeps its codes."""
    missing_codes = {label_of(code) for code in missing} | {None}
    for index, column in enumerate(table.columns):
        if column.name not in labels or column.dtype.is_temporal():
            continue
        words = {label_of(code): text.strip() for code, text in labels[column.name].items() if text.strip()}
        cells = column.alias("")
        codes = {value: label_of(value) for value in cells.drop_nulls().unique().sort()}
        present = {value: code for value, code in codes.items() if code not in missing_codes}
        texts = {value: labelled(value, words[code]) for value, code in present.items() if code in words}
        if suspects := [text for text in texts.values() if SOUNDS_MISSING.search(text)]:
            table.warnings.append(
                f"Column {quote(column.name)} holds {quote_some(suspects)}, which the file does not declare "
                "missing, so it counts as a value. If it is a gap, declare it so or list it in `missing`."
            )
        if column.dtype.is_numeric() and texts and len(texts) == len(present):
            # The user's missing codes stay bare, to be blanked and counted as in any other format.
            replaced = cells.replace_strict(codes | texts, default=None, return_dtype=pl.String)
            table.columns[index] = replaced.alias(column.name)
