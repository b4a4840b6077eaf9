"""JSON rows to a frame of text cells, so that they are typed by the same rules as CSV."""

from collections.abc import Sequence

import polars as pl
from pydantic_core import from_json

from rfit_engine import InputError

# Rows that share few names would fill memory with blanks.
MAX_CELLS_PER_VALUE = 100


def cells_from_json(content: bytes) -> pl.DataFrame:
    try:
        document = from_json(content)
    except ValueError as error:
        raise InputError(f"The file is not valid JSON: {error}.", field="file") from None
    if isinstance(document, dict) and list(document) in (["rows"], ["patients"]):
        (document,) = document.values()
    if not isinstance(document, list):
        raise InputError('A JSON file must hold a list of rows, or {"rows": [...]}.', field="file")
    return cells_from_rows(document)


def cells_from_rows(rows: Sequence[object]) -> pl.DataFrame:
    """A name that a row leaves out is a blank cell."""
    columns: dict[str, list[str | None]] = {}
    max_cells = MAX_CELLS_PER_VALUE * sum(len(row) for row in rows if isinstance(row, dict))
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            raise InputError(f"Row {index + 1} must be an object of column names and values.", row=index + 1)
        for name, value in row.items():
            if name not in columns:
                if not name.strip():
                    raise InputError(f"Row {index + 1} has a value with no name. Name it.", row=index + 1)
                if (len(columns) + 1) * len(rows) > max_cells:
                    raise InputError("The rows have too few names in common. Use the same names in each.")
                columns[name] = [None] * len(rows)
            columns[name][index] = _as_text(value, name, index + 1)
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _as_text(value: object, column: str, row: int) -> str | None:
    if isinstance(value, list | dict):
        raise InputError(
            f"Column {column!r} holds a list or an object in row {row}. "
            "A cell must be a number, text, true, false or null.",
            column=column,
            row=row,
        )
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)
