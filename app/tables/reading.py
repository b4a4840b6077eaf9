"""Tell a file's format by its content, and read it."""

import codecs
import re
from collections.abc import Sequence

import polars as pl

from app.limits import Limits
from app.tables.cells import type_cells
from app.tables.delimited import cells_from_csv
from app.tables.options import ReadOptions
from app.tables.records import cells_from_json, cells_from_rows
from app.tables.table import RawTable, Table

JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[{\]])')


def looks_like_json(content: bytes) -> bool:
    return JSON_START.match(content) is not None


def read_table(content: bytes, options: ReadOptions | None = None, limits: Limits | None = None) -> Table:
    """Read a file of any known format, or raise an InputError that says what is wrong with it."""
    raw = _read_raw(content, options or ReadOptions(), limits or Limits())
    return type_cells(pl.DataFrame(raw.columns))


def _read_raw(content: bytes, options: ReadOptions, limits: Limits) -> RawTable:
    content = content.removeprefix(codecs.BOM_UTF8)
    cells = cells_from_json(content) if looks_like_json(content) else cells_from_csv(content)
    return RawTable(cells.get_columns())


def table_from_rows(rows: Sequence[object]) -> Table:
    """The table that the same rows would give as CSV."""
    return type_cells(cells_from_rows(rows))
