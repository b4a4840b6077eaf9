"""Give a typed format's columns the types that the same table has as text."""

import polars as pl

LARGEST_EXACT_WHOLE = 2**53


def plain_column(column: pl.Series) -> pl.Series:
    cells = column.alias("")  # polars takes names such as "*" for patterns
    if cells.dtype.is_float():
        cells = _plain_numbers(cells)
    elif cells.dtype.is_integer():
        integers = cells.cast(pl.Int64, strict=False)
        cells = integers if integers.null_count() == cells.null_count() else cells.cast(pl.String)
    elif cells.dtype == pl.Datetime:
        cells = cells.dt.replace_time_zone(None)  # as the clocks of its zone showed it
    elif cells.dtype not in (pl.Boolean, pl.Date, pl.Duration, pl.Time):
        cells = cells.cast(pl.String)
    return cells.alias(column.name)


def _plain_numbers(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.Float64:
        # By way of text, so that a single-precision 0.1 is 0.1 and not 0.10000000149.
        cells = cells.cast(pl.String).cast(pl.Float64)
    cells = cells.fill_nan(None)
    is_whole = (cells == cells.floor()) & (cells.abs() <= LARGEST_EXACT_WHOLE)
    return cells.cast(pl.Int64) if is_whole.all() else cells
