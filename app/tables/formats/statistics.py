"""SAS, Stata and SPSS files, read by ReadStat."""

import codecs
import io
import re
from collections.abc import Callable
from typing import Any

import polars as pl
import pyreadstat

from app.limits import Limits
from app.tables.formats.columns import plain_column
from app.tables.formats.labels import apply_value_labels
from app.tables.formats.sniffing import Format
from app.tables.formats.times import as_time, clock_of
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.schema.levels import label_of
from rfit_engine.schema.wording import quote

PARSERS: dict[Format, Callable[..., Any]] = {
    Format.XPORT: pyreadstat.read_xport,
    Format.SAS7BDAT: pyreadstat.read_sas7bdat,
    Format.STATA: pyreadstat.read_dta,
    Format.SPSS: pyreadstat.read_sav,
}
ICONV_NAMES = {
    "shift-jis": "shift_jis",
    "utf-8-sig": "utf-8",
    "mac-roman": "macintosh",
    "mac-latin2": "mac-centraleurope",
    "iso2022-jp": "iso-2022-jp",
    "iso2022-kr": "iso-2022-kr",
}
XPORT_RECORD_BYTES = 80
XPORT_ROWS_START = re.compile(rb"HEADER RECORD\*{7}OBS(V8|  )   HEADER RECORD")
XPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")


def read_statistics(content: bytes, kind: Format, options: ReadOptions, limits: Limits) -> RawTable:
    if kind is Format.XPORT and len(XPORT_MEMBER.findall(content)) > 1:
        # ReadStat would take the second one's header for patients.
        raise InputError("The transport file holds several data sets. Export the one alone.", field="file")
    encoding = options.encoding and _iconv_name(options.encoding)
    try:
        return _read(content, kind, encoding, options, limits)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if not isinstance(error, UnicodeDecodeError) and not re.search("encoding|character set", str(error)):
            raise
    if encoding:
        raise InputError(f"The file's text cannot be read as {encoding}. Give another.", field="encoding")
    table = _read(content, kind, "cp1252", options, limits)
    table.warnings.append("The file's text was read as Windows-1252. If letters look wrong, set `encoding`.")
    return table


def _iconv_name(encoding: str) -> str:
    """ReadStat converts with iconv, which spells some encodings otherwise than Python."""
    name = codecs.lookup(encoding).name.replace("_", "-")
    return ICONV_NAMES.get(name, name)


def _read(
    content: bytes, kind: Format, encoding: str | None, options: ReadOptions, limits: Limits
) -> RawTable:
    def parse(**settings: Any) -> Any:
        settings |= {"output_format": "dict", "encoding": encoding, "disable_datetime_conversion": True}
        return PARSERS[kind](io.BytesIO(content), **settings)

    _, header = parse(metadataonly=True, **({"user_missing": True} if kind is Format.SPSS else {}))
    width = len(header.column_names)
    limits.check_shape(header.number_rows or 0, width)
    # Some files do not state their length, so read one row more than is allowed.
    values, _ = parse(row_limit=min(limits.max_rows, limits.max_cells // max(width, 1)) + 1)
    height = max(map(len, values.values()), default=0)
    limits.check_shape(height, width)
    if height < (header.number_rows or 0) or (kind is Format.XPORT and _is_cut_off(content, header, height)):
        raise InputError(f"The {kind} file is cut off. Copy or export it again.", field="file")

    table = RawTable([], labels={name: text for name, text in header.column_names_to_labels.items() if text})
    declared = []
    for name in header.column_names:
        column = pl.Series(name, values.pop(name))
        if header.readstat_variable_types[name] == "float" and column.dtype.is_float():
            column = column.cast(pl.Float32)
        if column.dtype == pl.String or header.variable_measure.get(name) == "nominal":
            table.nominal.append(name)
        if column.null_count() and (ranges := header.missing_ranges.get(name)):
            declared.append(f"{quote(name)} ({', '.join(map(_describe_range, ranges))})")
        if column.dtype != pl.String and (clock := clock_of(kind, header.original_variable_types.get(name))):
            column = as_time(column, clock, table.warnings)
        table.columns.append(plain_column(column))
    if declared:
        more = f" and {len(declared) - 20} more columns" if len(declared) > 20 else ""
        table.warnings.append(
            f"Codes that the file declares missing were read as missing: {', '.join(declared[:20])}{more}."
        )
    apply_value_labels(table, header.variable_value_labels, options.missing_codes)
    return table


def _describe_range(codes: dict[str, object]) -> str:
    return " to ".join(dict.fromkeys(str(label_of(codes[end])) for end in ("lo", "hi")))


def _is_cut_off(content: bytes, header: Any, height: int) -> bool:
    """A transport file has no row count, but it ends on a whole record, with blanks after the last row."""
    start = XPORT_ROWS_START.search(content)
    if start is None or len(content) % XPORT_RECORD_BYTES:
        return True
    end = start.start() + XPORT_RECORD_BYTES + height * sum(header.variable_storage_width.values())
    return bool(content[end:].strip(b" \0"))
