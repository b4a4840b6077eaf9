"""Tell a file's format by its content, read it, and tidy what it yields."""

from collections.abc import Mapping, Sequence

import polars as pl

from app.limits import Limits
from app.tables.decoding import to_utf8
from app.tables.delimited import read_delimited
from app.tables.formats.sniffing import binary_format
from app.tables.isolation import parser_turns, read_isolated
from app.tables.names import name_columns, tidy_name
from app.tables.options import ReadOptions
from app.tables.records import looks_like_json, read_json, table_of_rows
from app.tables.table import RawTable, Table
from app.tables.unpacking import is_packed, unpack
from rfit_engine.data.cells.kinds import Conventions, Use, type_columns
from rfit_engine.runtime import memory

MOST_WARNINGS = 100


def read_table(
    content: bytes,
    options: ReadOptions | None = None,
    limits: Limits | None = None,
    uses: Mapping[str, Use] | None = None,
) -> Table:
    """Read a file of any known format, or raise an InputError that says what is wrong with it.

    With `uses`, only the columns that it names are typed.
    """
    options, limits = options or ReadOptions(), limits or Limits()
    return _tidy(_read_raw(content, options, limits), options, limits, uses)


def table_from_rows(rows: Sequence[object], options: ReadOptions, limits: Limits) -> Table:
    """The table that the same rows would give as a JSON file."""
    return _tidy(table_of_rows(rows, limits), options, limits, None)


def _read_raw(content: bytes, options: ReadOptions, limits: Limits) -> RawTable:
    limits.check_bytes(len(content))
    if not needs_a_parser(content):
        return _read_unpacked(content, [], options, limits)
    with parser_turns(limits.max_parsers):
        return _read_unpacked(*unpack(content, limits), options, limits)


def needs_a_parser(content: bytes) -> bool:
    """Such a file may be any number of times smaller than its table, so only a few are read at once."""
    return is_packed(content) or binary_format(content) is not None


def _read_unpacked(content: bytes, warnings: list[str], options: ReadOptions, limits: Limits) -> RawTable:
    if found := binary_format(content):
        raw = read_isolated(content, found, options, limits)
    else:
        memory.claim(len(content) * memory.PER_TEXT_BYTE)
        text, about_encoding = to_utf8(content, options.encoding)
        raw = read_json(text, limits) if looks_like_json(text) else read_delimited(text, options, limits)
        warnings += about_encoding
    raw.warnings[:0] = warnings
    return raw


def _tidy(raw: RawTable, options: ReadOptions, limits: Limits, uses: Mapping[str, Use] | None) -> Table:
    limits.check_shape(max(map(len, raw.columns), default=0), len(raw.columns))
    warnings = list(raw.warnings)
    columns = name_columns(raw.columns, warnings)
    factors = [name for name in map(tidy_name, raw.factors) if name in columns and uses is None]
    use_of = dict.fromkeys(factors, Use.TEXT)
    if uses is not None:
        folded = {tidy_name(name).casefold(): use for name, use in uses.items()}
        use_of = {name: uses.get(name) or folded.get(name.casefold(), Use.IGNORED) for name in columns}
    conventions = Conventions(options.decimal, options.missing_codes, raw.delimiter)
    typed = type_columns(columns, conventions, use_of, warnings)
    for name in factors:
        if typed[name].cast(pl.Float64, strict=False).count():  # as text, a fit would take it for numbers
            typed[name] = typed[name].cast(pl.Categorical)
    nominal = [
        name for name in map(tidy_name, raw.nominal) if name in typed and typed[name].dtype.is_numeric()
    ]
    labels = {tidy_name(name): label for name, label in raw.labels.items() if tidy_name(name) in typed}
    return Table(pl.DataFrame(typed), cut_short(warnings), labels, tuple(nominal))


def cut_short(warnings: list[str]) -> list[str]:
    more = len(warnings) - MOST_WARNINGS
    return [*warnings[:MOST_WARNINGS], f"There are {more} more warnings."] if more > 0 else warnings
