"""Delimited text to columns of text cells."""

import re

import numpy as np
import polars as pl

from app.limits import Limits
from app.tables import grid
from app.tables.delimiters import ONE_COLUMN, find_dialect
from app.tables.options import ReadOptions
from app.tables.scanning import CELL_MARK, RECORD_MARK, Records, scan_records
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.runtime import memory

EXCEL_HINT = re.compile(rb'"?sep=([ -~\t])"?[,;]*(?=[\r\n])', re.IGNORECASE)
ROWS_BESIDE_THE_DATA = 1100


def read_delimited(text: bytes, options: ReadOptions, limits: Limits) -> RawTable:
    given = options.delimiter
    if hint := EXCEL_HINT.match(text):
        text, given = text[hint.end() :], given or hint[1].decode()
    dialect = find_dialect(text, given)
    if dialect == ONE_COLUMN:  # where an empty line is a blank cell, except at the end
        text = text.rstrip()
    most = limits.max_rows + ROWS_BESIDE_THE_DATA
    records = scan_records(text, *dialect, most=most, keep_blank=dialect == ONE_COLUMN)
    if line := records.open_quote_line:
        problem = (
            f'Line {line} has a quote that is not closed. Close it, and write a quote inside a cell as "".'
        )
        raise InputError(problem, field="file")
    limits.check_shape(len(records.line) - ROWS_BESIDE_THE_DATA + 1, int(records.n_cells.max(initial=0)))

    header, warnings = _find_header(records, options)
    names = records.cells(header)
    last = [records.cells(i) for i in range(header + 1, len(records.line))[-grid.MOST_NOTES :]]
    n_notes, about_notes = grid.find_notes(last, int(records.n_used[header]))
    body = slice(header + 1, len(records.line) - n_notes)
    if _has_row_names(text, records, header, body, dialect.delimiter):
        names.insert(0, "")
    width = max(len(grid.up_to_last_filled(names)), min(int(records.n_used[body].max(initial=0)), len(names)))
    limits.check_shape(body.stop - body.start, width)
    memory.claim_table(body.stop - body.start, int(records.n_cells.max(initial=0)))
    columns = _columns(records, body, width, _check_widths(records, body, width, len(names), warnings))
    warnings += about_notes + _about_empty_rows(records, body, columns)
    return grid.table_under_header(names[:width], columns, warnings, dialect.delimiter)


def _find_header(records: Records, options: ReadOptions) -> tuple[int, list[str]]:
    lines = records.line[: grid.ROWS_TO_JUDGE + (options.header_row or 0)].tolist()
    rows = [records.cells(i) for i in range(len(lines))]
    header = grid.find_header(rows, lines, options.header_row)
    return header, grid.header_warnings(rows, lines, header, options.header_row)


def _has_row_names(text: bytes, records: Records, header: int, body: slice, delimiter: str) -> bool:
    """R's write.table names every column but the first. An unquoted comma in each row would look alike."""
    width = records.n_used[header] + 1
    if records.n_cells[header] != width - 1 or not (records.n_used[body] == width).any():
        return False
    firsts = [records.cells(i)[0] for i in range(body.start, body.stop)[: grid.ROWS_TO_JUDGE]]
    counts_rows = len(firsts) > 2 and firsts == [str(i + 1) for i in range(len(firsts))]
    as_r_writes = delimiter in " \t" or text.startswith(b'"') or (counts_rows and delimiter != ",")
    return bool(as_r_writes and (records.n_cells[body] == width).all() and len(set(firsts)) == len(firsts))


def _check_widths(records: Records, body: slice, width: int, n_names: int, warnings: list[str]) -> bool:
    """Refuse a row whose cells may have shifted. Says whether any row ends in spare delimiters."""
    n_cells, n_used = records.n_cells[body], records.n_used[body]
    wrong = (n_cells < width) | (n_used > width)
    if not wrong.any() and len(np.unique(n_cells)) > 1:
        # A spare delimiter is harmless, unless it is a blank last cell pushed aside by a stray one.
        longer = n_cells > n_cells.min()
        if (n_used < width).any():
            wrong = longer
        else:
            line = records.line[body][longer.argmax()]
            warnings.append(
                f"Some rows end in spare delimiters, which were ignored. The first is line {line}."
            )
    if wrong.any():
        at = int(wrong.argmax())
        raise InputError(
            f"Row {at + 1} (line {records.line[body][at]}) has {n_cells[at]} cells but the header has "
            f"{n_names}. Give every row one cell a column, and put quotes around cells that hold the "
            "delimiter. If the file's layout was mistaken, set `delimiter` or `header_row`.",
            row=at + 1,
        )
    return bool((n_cells > width).any())


def _columns(records: Records, body: slice, width: int, has_spare_cells: bool) -> list[pl.Series]:
    if body.start == body.stop:
        return [pl.Series(dtype=pl.String) for _ in range(width)]
    n_read = 1 + (int(records.n_cells[body][0]) if has_spare_cells else width)
    frame = pl.read_csv(
        records.text[records.bounds[body.start] : records.bounds[body.stop]].tobytes(),
        has_header=False,
        schema={str(j): pl.String for j in range(n_read)},
        separator=chr(CELL_MARK),
        eol_char=chr(RECORD_MARK),
        quote_char=None,
        truncate_ragged_lines=True,
    )
    return frame.get_columns()[1 : 1 + width]


def _about_empty_rows(records: Records, body: slice, columns: list[pl.Series]) -> list[str]:
    """The scan has dropped them, so they are the lines that no record and no line break in a cell explains."""
    lines = records.line[body]
    n_lines = int(lines[-1] - lines[0]) + 1 - len(lines) if len(lines) else 0
    if n_lines:
        n_lines -= sum(int(cells.head(-1).str.count_matches("\n", literal=True).sum()) for cells in columns)
    return grid.empty_row_warnings(n_lines)
