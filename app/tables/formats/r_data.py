"""R's rds and rda files. rdata parses them; its conversion to pandas is not used, as it drops the labels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from rdata.parser import CharFlags, RObject, RObjectType, parse_data

from app.limits import Limits
from app.tables.formats.columns import plain_column
from app.tables.formats.labels import apply_value_labels
from app.tables.formats.times import DAY, UNIX, Clock, as_time
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.data.cells.missing import blank_where
from rfit_engine.schema.wording import quote, quote_some

NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
CLOCKS = {"Date": Clock(UNIX, DAY, is_date=True), "POSIXct": Clock(UNIX, 1)}
MISSING_INTEGER64 = np.iinfo(np.int64).min
MOST_NESTING = 2  # a saved list of data frames


def read_r_data(content: bytes, options: ReadOptions, limits: Limits) -> RawTable:
    try:
        parsed = parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    except NotImplementedError:
        problem = (
            "The R data file holds an object that cannot be read. Save the data frame alone, with saveRDS."
        )
        raise InputError(problem, field="file") from None
    reader = _Reader(options, parsed.extra.encoding)
    frames = dict(reader.frames_in(parsed.object, "", 0))
    if not frames:
        raise InputError("The R data file holds no data frame. Save one with saveRDS.", field="file")
    name = (
        next(iter(frames)) if len(frames) == 1 and not (options.sheet and "" not in frames) else options.sheet
    )
    if name not in frames:
        problem = f"The file holds the data frames {quote_some(frames, 20)}. Name one of them in `sheet`."
        raise InputError(problem, field="sheet")
    columns = frames[name].value
    limits.check_shape(
        max((len(one.value) for one in columns if one.info.type in NUMBERS), default=0), len(columns)
    )
    return reader.table_of(frames[name])


class _Reader:
    def __init__(self, options: ReadOptions, native_encoding: str | None) -> None:
        self._options = options
        self._encoding = options.encoding or native_encoding or "utf-8"
        self._table = RawTable([])
        self._value_labels: dict[str, dict[Any, str]] = {}
        self._left_out: list[str] = []
        self._guessed_encoding = False

    def frames_in(self, thing: RObject, name: str, depth: int) -> Iterator[tuple[str, RObject]]:
        if thing.info.type is RObjectType.VEC and "data.frame" in self._words(thing, "class"):
            yield name, thing
        elif thing.info.type is RObjectType.LIST and not depth:  # the objects of an rda file
            for tag, item in self._pairs(thing).items():
                yield from self.frames_in(item, tag, 1)
        elif thing.info.type is RObjectType.VEC and depth < MOST_NESTING:
            tags = self._words(thing, "names") or [str(place + 1) for place in range(len(thing.value))]
            for tag, item in zip(tags, thing.value, strict=True):
                yield from self.frames_in(item, f"{name}${tag}".removeprefix("$"), MOST_NESTING)

    def table_of(self, frame: RObject) -> RawTable:
        table = self._table
        row_names = self._pairs(frame.attributes).get("row.names")
        if row_names and row_names.info.type is RObjectType.STR:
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
        table, attributes = self._table, self._pairs(column.attributes)
        if column.info.type not in (*NUMBERS, RObjectType.STR):
            self._left_out.append(name)
            return
        cells = self._as_its_class(name, column)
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

    def _as_its_class(self, name: str, column: RObject) -> pl.Series:
        classes, table = self._words(column, "class"), self._table
        if "integer64" in classes:  # stored in the bits of doubles
            integers = pl.Series(np.asarray(column.value, np.float64).view(np.int64))
            return blank_where(integers, integers == MISSING_INTEGER64)
        cells = self._cells(column)
        if "factor" in classes:
            table.factors.append(name)
            places = blank_where(cells, cells < 1).cast(pl.Int64) - 1  # some writers give a gap the code 0
            return self._cells(self._pairs(column.attributes)["levels"]).gather(places)
        if cells.dtype == pl.String:
            table.nominal.append(name)
        elif clock := next((CLOCKS[one] for one in classes if one in CLOCKS), None):
            return as_time(cells.alias(name), clock, table.warnings).alias("")
        elif "difftime" in classes:
            units = quote_some(self._words(column, "units"))
            table.warnings.append(f"Column {quote(name)} holds times, which were read as numbers of {units}.")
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
        if vector.info.type is RObjectType.STR:
            return pl.Series([self._text(cell) for cell in vector.value], dtype=pl.String)
        numbers = np.ma.getdata(vector.value)
        cells = pl.Series(numbers.astype(numbers.dtype.newbyteorder("=")))
        return blank_where(cells, pl.Series(np.ma.getmaskarray(vector.value)))

    def _pairs(self, node: RObject | None) -> dict[str, RObject]:
        """The items of a pairlist, such as an object's attributes, by their names."""
        pairs = {}
        while node is not None and node.info.type is RObjectType.LIST and node.tag:
            symbol, (item, node) = node.tag.referenced_object or node.tag, node.value
            pairs[self._text(symbol.value) or ""] = item
        return pairs

    def _words(self, thing: RObject, attribute: str) -> list[str]:
        return self._texts(self._pairs(thing.attributes).get(attribute))

    def _texts(self, vector: RObject | None) -> list[str]:
        if vector is None or vector.info.type is not RObjectType.STR:
            return []
        return [self._text(cell) or "" for cell in vector.value]

    def _text(self, cell: RObject) -> str | None:
        if cell.value is None:
            return None
        flags, stored = cell.info.gp, bytes(cell.value)
        encoding = (
            "cp1252" if flags & CharFlags.LATIN1 else "utf-8" if flags & CharFlags.UTF8 else self._encoding
        )
        try:
            return stored.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            if self._options.encoding:
                problem = f"The file's text cannot be read as {self._options.encoding}. Give another."
                raise InputError(problem, field="encoding") from None
            self._guessed_encoding = True
            return stored.decode("cp1252", errors="replace")
