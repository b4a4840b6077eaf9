"""Tell a file's format by its content, and read it."""

import codecs
import re
from collections.abc import Sequence

from app.tables.cells import type_cells
from app.tables.delimited import cells_from_csv
from app.tables.records import cells_from_json, cells_from_rows
from app.tables.table import Table

JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[{\]])')


def looks_like_json(content: bytes) -> bool:
    return JSON_START.match(content) is not None


def read_table(content: bytes) -> Table:
    """Read CSV or JSON, or raise an InputError that says what is wrong with it."""
    content = content.removeprefix(codecs.BOM_UTF8)
    return type_cells(cells_from_json(content) if looks_like_json(content) else cells_from_csv(content))


def table_from_rows(rows: Sequence[object]) -> Table:
    """The table that the same rows would give as CSV."""
    return type_cells(cells_from_rows(rows))
