"""CSV to a frame of text cells.

The standard library parses, because polars pads a short row with blanks in silence.
"""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import polars as pl

from rfit_engine import InputError

CELLS_PER_CHUNK = 200_000
EXPORT_ADVICE = "Export the table as comma-separated UTF-8 text, with the column names in its first line."


def cells_from_csv(content: bytes) -> pl.DataFrame:
    if b"\0" in content:
        raise InputError(f"The file is not UTF-8 text. {EXPORT_ADVICE}", field="file")
    rows = _rows(content)
    names = _column_names(next(rows, []))
    schema = dict.fromkeys(names, pl.String)
    chunks = [pl.DataFrame(schema=schema)]
    while chunk := list(islice(rows, CELLS_PER_CHUNK // len(names) + 1)):
        chunks.append(pl.DataFrame(dict(zip(names, zip(*chunk, strict=True), strict=True)), schema=schema))
    return pl.concat(chunks, rechunk=True)


def _rows(content: bytes) -> Iterator[list[str]]:
    """The header, then each row, all of one length."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    row, width = 0, 0
    try:
        for cells in csv.reader(lines, strict=True):
            if not cells and width != 1:
                continue  # an empty line, which only in a table of one column is a blank cell
            cells = cells or [""]
            width = width or len(cells)
            if len(cells) != width:
                raise InputError(
                    f"Row {row} has {len(cells)} cells but the header has {width}. "
                    "Give every row one cell a column, and put quotes around cells that hold commas.",
                    row=row,
                )
            yield cells
            row += 1
    except UnicodeDecodeError:
        raise InputError(f"The file is not UTF-8 text. {EXPORT_ADVICE}", field="file") from None
    except csv.Error:
        place = f"Row {row}" if row else "The header"
        raise InputError(
            f"{place} has a quote that is not closed, or an overlong cell. {EXPORT_ADVICE}", row=row or None
        ) from None


def _column_names(header: list[str]) -> list[str]:
    names = [name.strip() for name in header]
    if not names:
        raise InputError(f"The file is empty. {EXPORT_ADVICE}", field="file")
    if len(names) == 1 and any(separator in names[0] for separator in ";\t|"):
        raise InputError(f"The columns are not separated by commas. {EXPORT_ADVICE}", field="file")
    if "" in names:
        raise InputError(f"Column {names.index('') + 1} has no name. Name it or remove it.", field="file")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} columns are named {name!r}. Give each its own name.", column=name)
    return names
