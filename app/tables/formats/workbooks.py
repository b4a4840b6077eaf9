"""The table of an Excel workbook."""

from app.tables.formats.sheets import named_sheet, plainly_the_data
from app.tables.formats.xls import XlsWorkbook
from app.tables.formats.xlsx import XlsxWorkbook
from app.tables.grid import table_from_grid
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine.encoding.cells import quote, quote_some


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
    return table
