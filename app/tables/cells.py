"""Give each column of text cells its type, judging by all of its cells."""

import polars as pl

from app.tables.table import Table

MISSING_WORDS = ["NA", "NaN", "nan"]


def type_cells(cells: pl.DataFrame) -> Table:
    warnings: list[str] = []
    return Table(pl.DataFrame([_type_column(column, warnings) for column in cells.iter_columns()]), warnings, {})


def _type_column(cells: pl.Series, warnings: list[str]) -> pl.Series:
    # Unnamed meanwhile, since polars takes names such as "*" and "^a$" for patterns.
    text = cells.alias("").str.strip_chars().replace("", None)
    present = text.replace(MISSING_WORDS, None)
    typed = _narrowest(present)
    if typed.dtype == pl.String:
        if n_words := present.null_count() - text.null_count():
            warnings.append(f"Text column {cells.name!r}: {n_words} cells of NA or NaN were read as missing.")
        warnings.extend(f"Column {cells.name!r} was read as text: {why}." for why in _why_not_numbers(typed))
    return typed.alias(cells.name)


def _narrowest(text: pl.Series) -> pl.Series:
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.null_count() > text.null_count():
        lowered = text.str.to_lowercase()
        return lowered == "true" if lowered.is_in(["true", "false"]).all() else text
    if not text.str.contains(r"^[+-]?[0-9]+$").all():
        return numbers.fill_nan(None)
    integers = text.cast(pl.Int64, strict=False)
    is_code = integers.null_count() > text.null_count() or text.str.contains(r"^0[0-9]").any()
    return text if is_code else integers


def _why_not_numbers(text: pl.Series) -> list[str]:
    """The reason, for a column that a person would take for numbers."""
    strays = (text.is_not_null() & text.cast(pl.Float64, strict=False).is_null()).arg_true()
    if strays.is_empty():
        return ["as numbers, its cells would lose leading zeros or digits"]
    if 2 * len(strays) < text.count():
        example = f"{text[strays[0]]!r} in row {strays[0] + 1}"
        return [f"it holds mostly numbers, but {len(strays)} other cells, such as {example}"]
    return []
