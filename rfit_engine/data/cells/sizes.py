"""How much text a table holds. One long text that is stored once can fill any number of cells, and counts for each."""

from collections.abc import Iterable

import polars as pl


def bytes_in_cells(cells: pl.Series) -> pl.Series:
    if cells.dtype in (pl.String, pl.Categorical, pl.Enum):
        return cells.alias("").cast(pl.String).str.len_bytes().cast(pl.Int64)
    return pl.Series(dtype=pl.Int64).extend_constant(0, len(cells))


def text_bytes(columns: Iterable[pl.Series]) -> int:
    return sum(int(bytes_in_cells(cells).sum()) for cells in columns if not cells.dtype.is_numeric())
