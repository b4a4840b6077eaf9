"""A column from Python's own values, as JSON and pandas hold them."""

from typing import Any

import polars as pl

from rfit_engine.schema.levels import label_of

CELLS_AT_ONCE = 200_000  # polars holds the GIL while it takes in a list
LONGEST_EXACT_FLOAT = 2**53


def series_of(cells: list[Any]) -> pl.Series:
    """Cells of several kinds become text, to be typed as a file's are."""
    kinds = set(map(type, cells)) - {type(None)}
    dtype: type[pl.DataType] = pl.String
    if kinds <= {int, float} and not any(type(c) is int and abs(c) > LONGEST_EXACT_FLOAT for c in cells):
        dtype = pl.Float64 if float in kinds else pl.Int64
    elif len(kinds) == 1 and not kinds & {int, str}:
        return pl.Series(cells, strict=False)
    elif kinds != {str}:
        cells = [cell if isinstance(cell, str) else label_of(cell) for cell in cells]
    starts = range(0, len(cells) or 1, CELLS_AT_ONCE)
    return pl.concat([pl.Series(cells[i : i + CELLS_AT_ONCE], dtype=dtype) for i in starts])
