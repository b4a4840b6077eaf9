"""The table of an Excel workbook."""

import polars as pl

from app.tables.formats.sheets import named_sheet, plainly_the_data
from app.tables.formats.xls import XlsWorkbook
from app.tables.formats.xlsx import XlsxWorkbook
from app.tables.grid import table_from_grid
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine.schema.wording import quote, quote_some

ISO_DATE = r"^\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d+)?)?$"


def read_workbook(book: XlsWorkbook | XlsxWorkbook, options: ReadOptions) -> RawTable:
    if options.sheet is not None:
        sheet = book.sheet(named_sheet(options.sheet, book.names))
    else:
        sheets = [book.sheet(name) for name in book.visible]
        sheet = plainly_the_data(sheets)
        empty = {other.name for other in sheets if not other.n_cells}
        if others := [name for name in book.names if name != sheet.name and name not in empty]:
            sheet.warnings.insert(
                0, f"Sheet {quote(sheet.name)} was read. For another, set `sheet`: {quote_some(others)}."
            )
    table = table_from_grid(sheet.grid, options)
    table.warnings[:0] = sheet.warnings
    table.columns = list(map(_with_dates, table.columns))
    return table


def _with_dates(column: pl.Series) -> pl.Series:
    """A column of nothing but dates gets their type back."""
    text = column.alias("")
    if not text.count() or not text.str.contains(ISO_DATE).all():
        return column
    if (text.str.len_bytes() == len("2000-01-01")).all():
        dates = text.str.to_date("%F", strict=False)
    else:
        dates = text.str.replace(r"^(.{10})$", "${1} 00:00:00").str.to_datetime("%F %T%.f", strict=False)
    return dates.alias(column.name) if dates.count() == text.count() else column
