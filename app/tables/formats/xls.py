"""Excel 97-2003 workbooks, read by xlrd, which unlike calamine tells an error cell from a blank."""

import datetime
import re

import xlrd

from app.limits import Limits
from app.tables.formats.sheets import Sheet, merge_warnings, text_grid
from rfit_engine import InputError

ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)  # as in the format [h]:mm:ss


class XlsWorkbook:
    def __init__(self, content: bytes, encoding: str | None, limits: Limits) -> None:
        self._limits = limits
        try:
            self._book = xlrd.open_workbook(
                file_contents=content, encoding_override=encoding, formatting_info=True
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error):
                raise InputError(
                    "The workbook has a password. Save a copy without it.", field="file"
                ) from None
            raise
        self.names: list[str] = self._book.sheet_names()
        self.visible: list[str] = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]

    def sheet(self, name: str) -> Sheet:
        sheet = self._book.sheet_by_name(name)
        self._limits.check_shape(sheet.nrows - 1, sheet.ncols)
        rows = (list(map(self._value, row)) for row in sheet.get_rows())
        merged = ((first, end - 1) for first, end, _, _ in sheet.merged_cells)
        return Sheet(name, text_grid(rows, sheet.ncols), merge_warnings(merged))

    def _value(self, cell: xlrd.sheet.Cell) -> object:
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_DATE if ELAPSED.search(self._format(cell)) and abs(cell.value) < 2_957_000:
                return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
            case xlrd.XL_CELL_DATE if 0 <= cell.value < 2_957_000:  # beyond is past the year 9999
                moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
                return moment.time() if cell.value < 1 else moment
        return cell.value

    def _format(self, cell: xlrd.sheet.Cell) -> str:
        return self._book.format_map[self._book.xf_list[cell.xf_index].format_key].format_str or ""
