"""Parquet files."""

import polars as pl

from app.limits import Limits
from app.tables.formats.columns import plain_column
from app.tables.table import RawTable
from rfit_engine.schema.wording import quote_some


def read_parquet(content: bytes, limits: Limits) -> RawTable:
    scan = pl.scan_parquet(content)
    schema = scan.collect_schema()
    # Both counts come from the footer: nothing is unpacked yet.
    limits.check_shape(scan.select(pl.len()).collect().item(), len(schema))
    flat = [index for index, dtype in enumerate(schema.dtypes()) if not dtype.is_nested()]
    table = RawTable([], nominal=[name for name, dtype in schema.items() if dtype == pl.String])
    table.factors = [name for name, dtype in schema.items() if dtype in (pl.Categorical, pl.Enum)]
    left_out = [name for name, dtype in schema.items() if dtype.is_nested()]
    for column in scan.select(pl.nth(flat)).collect().iter_columns():
        try:
            table.columns.append(plain_column(column))
        except (pl.exceptions.ComputeError, pl.exceptions.InvalidOperationError):
            left_out.append(column.name)
    if left_out:
        table.warnings.append(
            f"Columns of lists, records or raw bytes were left out: {quote_some(left_out)}."
        )
    return table
