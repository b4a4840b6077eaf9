"""Find the header in a grid of cells that may begin with titles and notes."""

from collections.abc import Sequence

import polars as pl

from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.encoding.cells import number_of, quote

ROWS_TO_JUDGE = 100

Cells = Sequence[str | None]


def table_from_grid(grid: pl.DataFrame, options: ReadOptions) -> RawTable:
    """A worksheet from its row 1, every cell as text: numbers with a decimal point, dates in ISO form."""
    top = grid.head(ROWS_TO_JUDGE + (options.header_row or 0)).rows()
    header = find_header(top, options.header_row)
    body = grid.slice(header + 1).get_columns()
    columns = [cells.alias(name or "") for name, cells in zip(top[header], body, strict=True)]
    return RawTable(columns, title_warnings(top[:header]))


def find_header(rows: Sequence[Cells], header_row: int | None) -> int:
    """The index of the first row that is about as full as the table is wide."""
    counts = [len(filled(row)) for row in rows]
    if header_row is not None:
        if header_row > len(rows) or not counts[header_row - 1]:
            raise InputError(f"Row {header_row} is empty, so it cannot be the header.", field="header_row")
        return header_row - 1
    if not any(counts):
        raise InputError("The file is empty. Send a table with a header and one row a patient.", field="file")
    usual = sorted(filter(None, counts))[sum(map(bool, counts)) * 3 // 4]
    first = next(i for i, count in enumerate(counts) if count and (2 * count > usual or usual <= 1))
    if usual <= 2 and not _are_names(rows[first]):  # an unnamed first column, or a lone long row
        first = next(i for i, count in enumerate(counts) if count)
    # A band of group names, or a note of several cells, lies above a fuller row of names.
    for index in range(first + 1, min(first + 4, len(rows) - 1)):
        if counts[index] > counts[first] + 1 and counts[index] == max(counts) and _are_names(rows[index]):
            return index
    return first


def filled(row: Cells) -> list[str]:
    return [cell.strip() for cell in row if cell and not cell.isspace()]


def _are_names(row: Cells) -> bool:
    cells = filled(row)
    return len(set(cells)) == len(cells) and all(number_of(cell.replace(",", ".")) is None for cell in cells)


def title_warnings(above: Sequence[Cells]) -> list[str]:
    titles = [cells for row in above if (cells := filled(row))]
    if not titles:
        return []
    return [
        f"Row {len(above) + 1} was taken for the header, and what stands above it was left out, beginning "
        f"with {quote(titles[0][0])}. If that is wrong, set `header_row`."
    ]
