"""Numbers as locales write them. Most cells show their own decimal mark; 1,234 and 1.234 do not."""

import polars as pl

from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.wording import quote

GAP = "[ '\u2019\u00a0\u202f\u2009]"
EXPONENT = "([eE][+-]?[0-9]+)?"
EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
SPACED = rf"^[+-]?[1-9][0-9]{{0,2}}({GAP}[0-9]{{3}})+([.,][0-9]+)?$"
WITH_POINT = (
    rf"^[+-]?(([0-9]+\.[0-9]*|\.[0-9]+){EXPONENT}|[1-9][0-9]{{0,2}}(,[0-9]{{2,3}})*,[0-9]{{3}}(\.[0-9]*)?)$"
)
WITH_COMMA = rf"^[+-]?([0-9]*,[0-9]+{EXPONENT}|[1-9][0-9]{{0,2}}(\.[0-9]{{3}})+(,[0-9]+)?)$"
MARK_NAMES = {".": "point", ",": "comma"}


class Numerals:
    """A column of text, and what its cells say of the decimal mark."""

    def __init__(self, name: str, text: pl.Series, *, localized: bool) -> None:
        self.name = name
        if text.str.contains(rf"\u2212|[0-9]{GAP}[0-9]").any():
            text = text.str.replace("\u2212", "-", literal=True)
            text = text.str.replace_all(GAP, "").zip_with(_matches(text, SPACED), text)
        self.text = text
        self.unsure = _matches(text, EITHER_WAY)
        self.with_comma = _matches(text, WITH_COMMA) & ~self.unsure
        self.with_point = _matches(text, WITH_POINT) & ~self.unsure
        self.marks = {mark for mark, cells in ((".", self.with_point), (",", self.with_comma)) if cells.any()}
        if not localized:  # a format that stores numbers wrote the plain ones, whatever its user's locale
            has_comma = _matches(text, ",")
            if "," not in self.marks:
                self.unsure &= has_comma
            elif self.unsure.any() and not (self.unsure & has_comma).any():
                self.marks = set()
            if not (self.with_point & has_comma).any():
                self.marks -= {"."}

    def plain(
        self, given: str | None, in_file: set[str], delimiter: str | None, warnings: list[str]
    ) -> pl.Series:
        """The text with every number as Python writes it."""
        with_comma = self.with_comma & (given != ".")
        if self.unsure.any() and self._settle(given, in_file, delimiter, warnings) == ",":
            with_comma |= self.unsure
        if self.with_comma.any() and given is None and ("." in in_file or self.with_point.any()):
            example = quote(self.text.filter(self.with_comma)[0])
            warnings.append(
                f"Column {quote(self.name)}: {example} was read with a decimal comma, though other cells of "
                "the file have a point. If it is no number, set `decimal` to 'point'."
            )
        text = self.text
        if (ungroup := (self.with_point | self.unsure) & ~with_comma).any():
            text = text.str.replace_all(",", "", literal=True).zip_with(ungroup, text)
        if with_comma.any():
            pointed = text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
            text = pointed.zip_with(with_comma, text)
        return text

    def _settle(
        self, given: str | None, in_file: set[str], delimiter: str | None, warnings: list[str]
    ) -> str:
        if given:
            return given
        cells = self.text.filter(self.unsure)
        written = {mark for mark in MARK_NAMES if cells.str.contains(mark, literal=True).any()}
        marks = self.marks or in_file
        if not self.marks and written == {"."}:
            if delimiter == "," and "," in marks:
                marks = set()  # a quoted "1,2" elsewhere may as well be a list
            elif not marks and delimiter in (",", " "):
                return "."
        place = f"Column {quote(self.name)}"
        if not marks and not in_file and written == {"."} and delimiter not in (";", None):
            warnings.append(
                f"{place}: {quote(cells[0])} was read with a decimal point. "
                "If the point marks thousands, set `decimal` to 'comma'."
            )
            return "."
        if len(marks) != 1:
            row = self.unsure.arg_true()[0] + 1
            raise InputError(
                f"{place}, row {row}, holds {quote(cells[0])}, and no other cell shows whether that has "
                "decimals or thousands. Write plain numbers or, for a file, set `decimal` to 'point' or 'comma'.",
                field="decimal",
                column=self.name,
                row=row,
            )
        (mark,) = marks
        if grouping := written - {mark}:
            example = quote(cells.filter(cells.str.contains(grouping.pop(), literal=True))[0])
            warnings.append(
                f"{place}: {example} was read as thousands, since other cells have a decimal "
                f"{MARK_NAMES[mark]}. If that is wrong, set `decimal`."
            )
        return mark


def _matches(text: pl.Series, pattern: str) -> pl.Series:
    return text.str.contains(pattern).fill_null(False)
