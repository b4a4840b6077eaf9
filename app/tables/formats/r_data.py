"""The data frame of an rds or rda file, with its labels."""

import codecs
import contextlib
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl

from app.limits import Limits
from app.tables.formats.columns import plain_column
from app.tables.formats.labels import apply_value_labels
from app.tables.formats.r_objects import Kind, RObject, numbers_of, parse_r
from app.tables.formats.r_stream import Strings
from app.tables.formats.r_times import clock_seconds, local_times, period_seconds
from app.tables.formats.times import DAY, UNIX, Clock, as_time
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.data.cells.durations import read_as_seconds
from rfit_engine.data.cells.missing import blank_where
from rfit_engine.schema.wording import quote, quote_some

NUMBERS = (Kind.LOGICAL, Kind.INTEGER, Kind.DOUBLE)
IN_SECONDS = {"Duration", "Interval", "ITime"}
# Classes whose stored numbers are the ones that R shows.
AS_STORED = {
    "numeric",
    "integer",
    "double",
    "logical",
    "AsIs",
    "labelled",
    "haven_labelled",
    "matrix",
    "Surv",
}
IS_LATIN1, IS_UTF8 = 1 << 14, 1 << 15
MISSING_INTEGER64 = np.iinfo(np.int64).min
MOST_NESTING = 2  # a saved list of data frames


def read_r_data(content: bytes, options: ReadOptions, limits: Limits) -> RawTable:
    saved, native_encoding = parse_r(content)
    reader = _Reader(options, native_encoding)
    frames = dict(reader.frames_in(saved, "", 0))
    if not options.sheet:  # a fitted model's copies of the data are no rivals to it
        frames = dict(reader.frames_in(saved, "", 0, in_models=False)) or frames
    if not frames:
        raise InputError("The R data file holds no data frame. Save one with saveRDS.", field="file")
    name = (
        next(iter(frames)) if len(frames) == 1 and not (options.sheet and "" not in frames) else options.sheet
    )
    if name not in frames:
        problem = f"The file holds the data frames {quote_some(frames, 20)}. Name one of them in `sheet`."
        raise InputError(problem, field="sheet")
    columns = frames[name].value
    vectors = (one for one in columns if one.kind in NUMBERS)
    limits.check_shape(max((len(one.value) for one in vectors), default=0), len(columns))
    return reader.table_of(frames[name])


class _Reader:
    def __init__(self, options: ReadOptions, native_encoding: str | None) -> None:
        self._options = options
        self._encoding = options.encoding or native_encoding or "utf-8"
        self._table = RawTable([])
        self._value_labels: dict[str, dict[Any, str]] = {}
        self._left_out: list[str] = []
        self._guessed_encoding = False

    def frames_in(
        self, thing: RObject, name: str, depth: int, *, in_models: bool = True
    ) -> Iterator[tuple[str, RObject]]:
        classes = self._words(thing, "class")
        if thing.kind is Kind.LIST and "data.frame" in classes:
            yield name, thing
        elif thing.kind is Kind.PAIRS and not depth:  # the objects of an rda file
            for tag, item in thing.value:
                yield from self.frames_in(item, tag, 1, in_models=in_models)
        elif thing.kind is Kind.LIST and depth < MOST_NESTING and (in_models or not classes):
            tags = self._words(thing, "names") or [str(place + 1) for place in range(len(thing.value))]
            for tag, item in zip(tags, thing.value, strict=True):
                yield from self.frames_in(item, f"{name}${tag}".removeprefix("$"), MOST_NESTING)

    def table_of(self, frame: RObject) -> RawTable:
        table = self._table
        row_names = frame.attributes.get("row.names")
        if row_names and row_names.kind is Kind.TEXT:
            table.columns.append(self._cells(row_names).alias(""))
        names = self._words(frame, "names")
        # Stata files that R's package foreign read keep their labels on the frame.
        table.labels |= {
            name: text for name, text in zip(names, self._words(frame, "var.labels"), strict=False) if text
        }
        for name, column in zip(names, frame.value, strict=True):
            self._add(name, column)
        if len(set(map(len, table.columns))) > 1:
            raise ValueError("The columns differ in length.")
        if self._left_out:
            table.warnings.append(
                f"Columns of lists or other objects were left out: {quote_some(self._left_out)}."
            )
        if self._guessed_encoding:
            table.warnings.append(
                "The file's text was read as Windows-1252. If letters look wrong, set `encoding`."
            )
        apply_value_labels(table, self._value_labels, self._options.missing_codes)
        return table

    def _add(self, name: str, column: RObject) -> None:
        table, attributes = self._table, column.attributes
        if (cells := self._as_its_class(name, column)) is None:
            return
        if "dim" in attributes and len(shape := attributes["dim"].value) > 1 and len(cells) > shape[0]:
            # A matrix, such as Surv(time, status), gives a column for each of its own.
            names = attributes["dimnames"].value[-1] if "dimnames" in attributes else None
            parts = self._texts(names) or list(map(str, range(1, len(cells) // shape[0] + 1)))
            for place, part in enumerate(parts):
                table.columns.append(
                    plain_column(cells.slice(place * shape[0], shape[0]).alias(f"{name}.{part}"))
                )
            return
        if len(label := self._words(column, "label")) == 1 and label[0]:
            table.labels[name] = label[0]
        if "labels" in attributes:  # as haven keeps those of SPSS and Stata
            codes = attributes["labels"]
            self._value_labels[name] = dict(
                zip(self._cells(codes), self._words(codes, "names"), strict=False)
            )
        table.columns.append(plain_column(self._without_declared_gaps(name, cells, attributes).alias(name)))

    def _as_its_class(self, name: str, column: RObject) -> pl.Series | None:
        """None for a column that is left out."""
        classes, table = self._words(column, "class"), self._table
        if "POSIXlt" in classes and column.kind is Kind.LIST:
            parts = dict(zip(self._words(column, "names"), column.value, strict=True))
            return as_time(clock_seconds(parts).alias(name), Clock(UNIX, 1), table.warnings).alias("")
        if column.kind not in (*NUMBERS, Kind.TEXT):
            self._left_out.append(name)
            return None
        if "integer64" in classes:  # stored in the bits of doubles
            integers = pl.Series(np.asarray(column.value, np.float64).view(np.int64))
            return blank_where(integers, integers == MISSING_INTEGER64)
        cells = self._cells(column)
        if "factor" in classes:
            table.factors.append(name)
            places = blank_where(cells, cells < 1).cast(pl.Int64) - 1  # some writers give a gap the code 0
            return self._cells(column.attributes["levels"]).gather(places)
        if cells.dtype == pl.String:
            table.nominal.append(name)
            return cells
        return self._numbers_as_their_class(name, column, cells)

    def _numbers_as_their_class(self, name: str, column: RObject, cells: pl.Series) -> pl.Series | None:
        classes, warnings = self._words(column, "class"), self._table.warnings
        if "Date" in classes:
            return as_time(cells.alias(name), Clock(UNIX, DAY, is_date=True), warnings).alias("")
        if "POSIXct" in classes:
            return local_times(cells.alias(name), next(iter(self._words(column, "tzone")), ""), warnings)
        if "Period" in classes:
            seconds = period_seconds(column)
            warnings.append(
                f"Column {quote(name)} was left out: its months or years have no fixed length. Save it as a number."
                if seconds is None
                else read_as_seconds(name)
            )
            return seconds
        if "difftime" in classes:
            units = quote_some(self._words(column, "units"))
            warnings.append(f"Column {quote(name)} holds times, which were read as numbers of {units}.")
        elif IN_SECONDS.intersection(classes):
            warnings.append(read_as_seconds(name))
        elif column.is_s4:  # its meaning may be in its slots
            self._left_out.append(name)
            return None
        elif classes and AS_STORED.isdisjoint(classes):
            warnings.append(
                f"Column {quote(name)} has the class {quote(classes[0])}, and was read as the numbers that it "
                "stores. R may show them otherwise."
            )
        return cells

    def _without_declared_gaps(
        self, name: str, cells: pl.Series, attributes: dict[str, RObject]
    ) -> pl.Series:
        declared = pl.repeat(False, len(cells), eager=True)
        if "na_values" in attributes:
            declared |= cells.is_in(self._cells(attributes["na_values"]).cast(cells.dtype).implode())
        if "na_range" in attributes:
            declared |= cells.is_between(*self._cells(attributes["na_range"]))
        if count := declared.sum():
            self._table.warnings.append(
                f"Column {quote(name)}: {count} cells that the file declares missing were read as missing."
            )
        return blank_where(cells, declared)

    def _cells(self, vector: RObject) -> pl.Series:
        return self._decoded(vector.value) if vector.kind is Kind.TEXT else numbers_of(vector)

    def _words(self, thing: RObject, attribute: str) -> list[str]:
        return self._texts(thing.attributes.get(attribute))

    def _texts(self, vector: RObject | None) -> list[str]:
        if vector is None or vector.kind is not Kind.TEXT:
            return []
        return self._decoded(vector.value).fill_null("").to_list()

    def _decoded(self, strings: Strings) -> pl.Series:
        is_latin1, is_utf8 = strings.flags & IS_LATIN1 != 0, strings.flags & IS_UTF8 != 0
        marked = {"cp1252": is_latin1, "utf-8": is_utf8}
        text = self._decoded_as(blank_where(strings.stored, pl.Series(is_latin1 | is_utf8)), self._encoding)
        for encoding, cells in marked.items():
            if cells.any():
                theirs = self._decoded_as(blank_where(strings.stored, pl.Series(~cells)), encoding)
                text = theirs.zip_with(pl.Series(cells), text)
        return text

    def _decoded_as(self, stored: pl.Series, encoding: str) -> pl.Series:
        with contextlib.suppress(pl.exceptions.PolarsError, LookupError):  # all at once, where that is right
            text = stored.cast(pl.String)
            if codecs.lookup(encoding).name == "utf-8" or not text.str.contains(r"[^ -~]").any():
                return text
        decode = cache(partial(self._text, encoding=encoding))
        return pl.Series(
            [None if cell is None else decode(cell) for cell in stored.to_list()], dtype=pl.String
        )

    def _text(self, stored: bytes, encoding: str) -> str:
        try:
            return stored.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            if self._options.encoding:
                problem = f"The file's text cannot be read as {self._options.encoding}. Give another."
                raise InputError(problem, field="encoding") from None
            self._guessed_encoding = True
            return stored.decode("cp1252", errors="replace")
