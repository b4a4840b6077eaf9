"""Find the table in a grid of cells that also holds titles, notes and empty rows."""

import re
from collections.abc import Sequence

import polars as pl

from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.schema.levels import means_missing, number_of
from rfit_engine.schema.wording import quote, so_many

ROWS_TO_JUDGE = 100
CELLS_TO_JUDGE = 200
MOST_NOTES = 20
PROSE = re.compile(r"[#*(]|.*\w:|.*[^\W\d]{2}.* \S|end$", re.IGNORECASE)
UNIT = re.compile(r"[-(\[%°]|[^\W\d]|10")
SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)

Cells = Sequence[str | None]


def table_from_grid(grid: pl.DataFrame, options: ReadOptions) -> RawTable:
    """A worksheet from its row 1, every cell as text: numbers with a decimal point, dates in ISO form."""
    used = pl.repeat(False, grid.height, eager=True)
    for cells in grid.iter_columns():
        used |= (cells.alias("").str.strip_chars() != "").fill_null(False)
    grid, lines = grid.filter(used), (used.arg_true() + 1).to_list()
    top = grid.head(ROWS_TO_JUDGE + (options.header_row or 0)).rows()
    header = find_header(top, lines, options.header_row)
    body = grid.slice(header + 1)
    n_notes, about_notes = find_notes(body.tail(MOST_NOTES).rows(), len(filled(top[header])))
    n_rows = body.height - n_notes
    n_empty = lines[header + n_rows] - lines[header + 1] + 1 - n_rows if n_rows else 0
    warnings = header_warnings(top, lines, header, options.header_row) + about_notes
    return table_under_header(
        top[header], body.head(n_rows).get_columns(), warnings + empty_row_warnings(n_empty)
    )


def table_under_header(
    names: Cells, columns: list[pl.Series], warnings: list[str], delimiter: str | None = None
) -> RawTable:
    """Leaves out a row of units, and the header where it comes again, as in files that were joined."""
    top = [cells.head(2).to_list() for cells in columns[:CELLS_TO_JUDGE]]
    if top and len(top[0]) == 2 and _are_units(*zip(*top, strict=True)):
        columns = [cells.slice(1) for cells in columns]
        warnings = [*warnings, "The row below the header holds units, not a patient, and was left out."]
    named = [(name, cells) for name, cells in zip(names, columns, strict=True) if name]
    if len(named) > 1 and are_names(names):
        again = pl.repeat(True, len(columns[0]), eager=True)
        for name, cells in reversed(named):
            again &= cells.alias("").str.strip_prefix("\ufeff").eq_missing(name)
            if not again.any():
                break
        else:
            columns = [cells.alias("").filter(~again) for cells in columns]
            rows = so_many(
                int(again.sum()), "row that repeats the header was", "rows that repeat the header were"
            )
            warnings = [*warnings, f"{rows} left out."]
    columns = [cells.alias(name or "") for name, cells in zip(names, columns, strict=True)]
    return RawTable(columns, warnings, delimiter=delimiter)


def find_header(rows: Sequence[Cells], lines: Sequence[int], header_row: int | None) -> int:
    """The index of the first row that is about as full as the table is wide."""
    counts = [len(filled(row)) for row in rows]
    if not any(counts):
        raise InputError("The file is empty. Send a table with a header and one row a patient.", field="file")
    if header_row is not None:
        if header_row not in lines[: len(rows)] or not counts[lines.index(header_row)]:
            raise InputError(f"Row {header_row} is empty, so it cannot be the header.", field="header_row")
        return lines.index(header_row)
    fullest = max(counts)
    first = next(i for i, count in enumerate(counts) if 2 * count > fullest)
    if first and not are_names(rows[first]):  # a row of data, under a header that has gaps
        above = [i for i in range(first) if counts[i] and are_names(rows[i])]
        first = max(reversed(above), key=counts.__getitem__, default=first)
    # A band of group names, or a title with commas, lies above a fuller row of names with numbers below.
    for index in range(first + 1, len(rows) - 1):
        if not are_names(rows[index]):
            break
        if counts[index] == fullest > counts[first] and not are_names(rows[index + 1]):
            return index
    return first


def header_warnings(rows: Sequence[Cells], lines: Sequence[int], header: int, given: int | None) -> list[str]:
    if given:
        return []
    warnings, names = [], filled(rows[header])
    numbers = [name for name in names if _is_number(name)]
    if len(numbers) == len(names):
        raise InputError(
            f"Row {lines[header]} holds numbers, not column names. Add a header, or set `header_row`.",
            field="header_row",
        )
    if numbers:
        warnings.append(
            f"Row {lines[header]} was taken for the header, though it holds numbers such as "
            f"{quote(numbers[0])}. If it is a patient, add a header."
        )
    if titles := [cells for row in rows[:header] if (cells := filled(row))]:
        warnings.append(
            f"Row {lines[header]} was taken for the header, and what stands above it was left out, beginning "
            f"with {quote(titles[0][0])}. If that is wrong, set `header_row`."
        )
    return warnings


def find_notes(last_rows: Sequence[Cells], width: int) -> tuple[int, list[str]]:
    """How many rows at the end are footnotes or totals rather than patients, and the warning."""
    n = 0
    while width > 2 and n < len(last_rows) - 1 and _is_note(last_rows[-1 - n], width):
        n += 1
    if not n:
        return 0, []
    first = quote(filled(last_rows[-n])[0])
    rows = "row was" if n == 1 else f"{n} rows were"
    return n, [f"The last {rows} left out as notes or totals, beginning with {first}."]


def _is_note(row: Cells, width: int) -> bool:
    cells = filled(row)
    if cells and SUMMARY.fullmatch(cells[0]) and row[0]:
        return all(map(_is_number, cells[1:]))
    is_short = (len(cells) == 1 and bool(row[0])) or 2 * len(row) <= width
    return bool(cells and is_short and PROSE.match(cells[0][:200]) and not any(map(_is_number, cells)))


def _are_units(row: Cells, below: Cells) -> bool:
    """No identifier, no number, and a unit above each number of the next row."""
    units = [cell or "" for cell, under in zip(row, below, strict=True) if under and _is_number(under)]
    units = units[1:] if below[0] and _is_number(below[0]) else units
    has_no_id = not row[0] or row[0][0] in "-(["
    return has_no_id and len(units) > 1 and are_names(row) and all(map(UNIT.match, units))


def empty_row_warnings(count: int) -> list[str]:
    rows = so_many(count, "empty row was", "empty rows were")
    return [f"{rows} left out. Row numbers do not count empty rows."] if count > 0 else []


def filled(row: Cells) -> list[str]:
    return [cell.strip() for cell in row if cell and not cell.isspace()]


def up_to_last_filled(row: Cells) -> Cells:
    return row[: max((j + 1 for j, cell in enumerate(row) if cell), default=0)]


def are_names(row: Cells) -> bool:
    return not any(_is_number(cell) or means_missing(cell) for cell in filled(row[:CELLS_TO_JUDGE]))


def _is_number(cell: str) -> bool:
    return len(cell) < 50 and number_of(cell.replace(",", ".")) is not None
