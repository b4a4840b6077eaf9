"""JSON and JSON Lines to columns."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from app.limits import Limits
from app.tables.long_json import parse_in_pieces
from app.tables.scanning import measure_json
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.data.cells.objects import series_of
from rfit_engine.runtime import memory
from rfit_engine.schema.wording import quote

JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[{\[\]])')
SPACE = re.compile(r"\s*")
MAX_CELLS_PER_VALUE = 100  # rows that share few names would fill memory with blanks


def looks_like_json(content: bytes) -> bool:
    return JSON_START.match(content) is not None


def parse_json(content: bytes, limits: Limits) -> list[Any]:
    """Every document in UTF-8 text: one, or one a line."""
    extent = measure_json(content)
    limits.check_json_depth(extent.depth)
    limits.check_json_size(extent.n_containers, extent.n_commas)
    memory.claim(
        len(content) * memory.PER_JSON_BYTE
        + extent.n_commas * memory.PER_JSON_VALUE
        + extent.n_containers * memory.PER_JSON_CONTAINER
    )
    return parse_in_pieces(content, lambda part: _parse(part, limits)) or _parse(content, limits)


def _parse(content: bytes, limits: Limits) -> list[Any]:
    """Python sees each object, so other threads run."""
    has_surrogates = b"\\ud" in content or b"\\uD" in content
    decoder = json.JSONDecoder(object_pairs_hook=_checked_object if has_surrogates else _object)
    documents: list[Any] = []
    try:
        text, end = content.decode(), 0
        while (start := _after_space(text, end)) < len(text) or not documents:
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
            limits.check_json_size(len(documents), 0)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"This is not valid JSON: {error.msg} ({place}).", field="file") from None
    except (ValueError, RecursionError):
        problem = "This is not valid JSON: it holds a broken character or an endless number."
        raise InputError(problem, field="file") from None
    return documents


def _after_space(text: str, start: int) -> int:
    return found.end() if (found := SPACE.match(text, start)) else start


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(f"A JSON object has {quote(name)} twice. Give each name once.", column=name)
    return fields


def _checked_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Half a surrogate pair passes the parser, but could never be written again."""
    for name, value in pairs:
        name.encode()
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str):
                text.encode()
    return _object(pairs)


def read_json(text: bytes, limits: Limits) -> RawTable:
    documents = parse_json(text, limits)
    return table_of_rows(_rows_in(documents[0]) if len(documents) == 1 else documents, limits)


def _rows_in(document: Any) -> Sequence[object]:
    if isinstance(document, list):
        return document
    nested = [value for value in document.values() if isinstance(value, list | dict)]
    if not nested:
        return [document]  # JSON Lines of one patient
    tables = [value for value in nested if isinstance(value, list) and value and isinstance(value[0], dict)]
    if len(tables) == 1 or nested == [[]]:
        return tables[0] if tables else []
    raise InputError(
        'A JSON file must hold a list of rows, one row a line, or {"rows": [...]}. '
        'From pandas, write it with orient="records".',
        field="file",
    )


def table_of_rows(rows: Sequence[Any], limits: Limits) -> RawTable:
    """A name that a row leaves out is a blank cell."""
    names: dict[str, Any] = {}
    n_values = 0
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise InputError(f"Row {number} must be an object of column names and values.", row=number)
        names.update(row)
        n_values += len(row)
    if len(names) * len(rows) > MAX_CELLS_PER_VALUE * n_values:
        raise InputError("The rows have too few names in common. Use the same names in each.")
    limits.check_shape(len(rows), len(names))
    memory.claim_table(len(rows), len(names))
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.strip().casefold(), []).append(name)
    columns = []
    for alike in spellings.values():
        # "Age" in some rows and "age" in the others are one column; side by side they are two.
        if len(alike) > 1 and all(sum(name in row for name in alike) < 2 for row in rows):
            cells = [next((row[name] for name in alike if name in row), None) for row in rows]
            columns.append(_column(alike[0], cells))
        else:
            columns += [_column(name, [row.get(name) for row in rows]) for name in alike]
    return RawTable(columns)


def _column(name: str, cells: list[Any]) -> pl.Series:
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds & {list, dict}:
        row = next(number for number, cell in enumerate(cells, 1) if isinstance(cell, list | dict))
        raise InputError(
            f"Column {quote(name)} holds a list or an object in row {row}. "
            "A cell must be a number, text, true, false or null.",
            column=name,
            row=row,
        )
    return series_of(cells).alias(name)
