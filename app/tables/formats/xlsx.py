"""Excel workbooks, read by calamine.

It gives error cells and uncalculated formulas as blanks, so those are looked up in the sheet's XML.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.limits import Limits
from app.tables.formats.sheets import Sheet, merge_warnings, text_grid
from rfit_engine import InputError
from rfit_engine.schema.wording import quote

UNCALCULATED = "#UNCALCULATED"
CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")'
FILLED_CELL = re.compile(CELL + rb"[^>]*(?<!/)>(?!</)")
FORMULA = rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
VALUE = rb"<(?:\w+:)?v>([^<]*)</(?:\w+:)?v>\s*"
ERROR_CELL = re.compile(CELL + rb'[^>]*\bt="e"[^>]*>\s*(?:%b)?%b' % (FORMULA, VALUE))
FORMULA_CELL = re.compile(CELL + rb"([^>]*)>\s*%b(?:%b|<v ?/>)?</" % (FORMULA, VALUE))
DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


class XlsxWorkbook:
    def __init__(self, content: bytes, limits: Limits) -> None:
        self._limits = limits
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        limits.check_bytes(sum(part.file_size for part in self._archive.infolist()), "Unpacked, the workbook")
        # zipfile stops at a part's stated size, so a part that understates it fails its checksum.
        if self._archive.testzip() is not None:
            raise zipfile.BadZipFile
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        self._index = self._archive.read("xl/workbook.xml")

    def sheet(self, name: str) -> Sheet:
        xml = self._sheet_xml(name)
        stated = DIMENSION.search(xml, 0, 4096)  # it also counts cells that are merely formatted
        if stated and _column_number(stated[1]) * int(stated[2]) > self._limits.max_cells:
            self._check_extent(name, xml)
        try:
            sheet = self._book.get_sheet_by_name(name)
        except CalamineError:  # it has a limit on cells too
            self._check_extent(name, xml)
            raise
        if sheet.end:
            self._limits.check_shape(sheet.end[0], sheet.end[1] + 1)
        rows = sheet.to_python(skip_empty_area=False)
        warnings = merge_warnings((first[0], last[0]) for first, last in sheet.merged_cell_ranges or [])
        faults = ERROR_CELL.findall(xml) if b't="e"' in xml else []
        if uncalculated := self._uncalculated(xml):
            warnings.append(
                f"Formulas with no saved result were read as the text {UNCALCULATED}, first in cell "
                f"{b''.join(uncalculated[0]).decode()}. Open the workbook in Excel and save it again."
            )
            faults += [(*place, UNCALCULATED.encode()) for place in uncalculated]
        cells = {(int(row) - 1, _column_number(letters) - 1): text for letters, row, text in faults}
        height = max([len(rows), *(row + 1 for row, _ in cells)])
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in cells)])
        self._limits.check_shape(height - 1, width)
        rows += [[] for _ in range(height - len(rows))]
        for values in rows:
            values += [""] * (width - len(values))
        for (row, column), text in cells.items():
            rows[row][column] = text.decode()
        return Sheet(name, text_grid(rows, width), warnings)

    def _sheet_xml(self, name: str) -> bytes:
        entry = next(
            e for e in ElementTree.fromstring(self._index).iterfind(".//{*}sheet") if e.get("name") == name
        )
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        target = next(e.attrib["Target"] for e in links if e.get("Id") == link)
        return self._archive.read("xl/" + target.removeprefix("/").removeprefix("xl/"))

    def _check_extent(self, name: str, xml: bytes) -> None:
        """calamine lays out every cell up to the last one, so a stray far cell would fill the memory."""
        height = width = 0
        for cell in FILLED_CELL.finditer(xml):
            height, width = max(height, int(cell[2])), max(width, _column_number(cell[1]))
        try:
            self._limits.check_shape(height - 1, width)
        except InputError as error:
            raise InputError(
                f"Sheet {quote(name)} reaches row {height:,} and column {width:,}: "
                f"delete any stray cells far from the table. {error}",
                field="file",
            ) from None

    def _uncalculated(self, xml: bytes) -> list[tuple[bytes, bytes]]:
        formulas = FORMULA_CELL.findall(xml) if b"<f" in xml else []
        # Libraries that cannot calculate save no result, or save 0 and ask Excel to calculate on opening.
        only_zeros = b'fullCalcOnLoad="1"' in self._index and all(
            saved in (b"", b"0") for *_, saved in formulas
        )
        return [
            (letters, row)
            for letters, row, attributes, saved in formulas
            if b't="str"' not in attributes and (only_zeros or not saved)
        ]


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
