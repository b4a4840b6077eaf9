"""Put several trials' rows into one table, with a column that says whose each row is."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

import polars as pl

from app.limits import Limits
from app.tables.difference import Difference
from app.tables.names import tidy_name
from app.tables.pooling.cells import pool_cells
from app.tables.pooling.comparisons import compare_labels
from app.tables.pooling.sentences import absence, as_warnings, respelling
from app.tables.reading import cut_short
from app.tables.table import Table
from rfit_engine import InputError
from rfit_engine.data.cells.identifiers import names_a_site, names_an_identifier
from rfit_engine.data.cells.sizes import text_bytes
from rfit_engine.data.table.columns import find_column, match_name
from rfit_engine.runtime import memory
from rfit_engine.schema.levels import key_of, label_of, means_missing, number_of
from rfit_engine.schema.wording import quote, quote_some

DEFAULT_COLUMN = "study"
MOST_DATASETS = 100
LONGEST_NAME = 200

Renaming = Mapping[str, Mapping[str, str]]  # by key, from a column's name to its new one
Spellings = dict[str, str]  # by key, one column's name in each table that has it


def stack_tables(
    readers: Mapping[str, Callable[[], Table]], column: str, rename: Renaming, limits: Limits
) -> Table:
    """The rows of each table in turn. Each is read only while the stack is within the limits."""
    _check_keys(list(readers), rename)
    column = _checked_name(column, "column")
    tables: dict[str, Table] = {}
    for key, read in readers.items():
        tables[key] = _renamed(key, read(), rename.get(key, {}))
        _check_is_free(column, key, tables[key])
        _check_size(tables, limits)
    columns = _matched_columns(tables)
    _check_overlap(tables, columns)
    keys = _keys_of_rows(tables)
    memory.claim_table(len(keys), len(columns) + 1)
    memory.claim(text_bytes([keys]) * memory.PER_TEXT_BYTE)

    stacked, labels, nominal = {column: keys}, {}, []
    differences = _repeated_tables(tables)
    for name, spellings in columns.items():
        stacked[name], found = _stack_column(name, spellings, tables)
        differences += found
        if given := _labels(spellings, tables):
            labels[name] = next(iter(given.values()))
        if stacked[name].dtype.is_numeric() and any(
            spelling in tables[key].nominal for key, spelling in spellings.items()
        ):
            nominal.append(name)
    of_the_sources = [_within(key, warning) for key, table in tables.items() for warning in table.warnings]
    return Table(
        pl.DataFrame(stacked),
        cut_short([*as_warnings(differences), *of_the_sources]),
        labels,
        tuple(nominal),
        (*differences, *_earlier_differences(tables, columns)),
    )


def _check_keys(keys: list[str], rename: Renaming) -> None:
    if not 2 <= len(keys) <= MOST_DATASETS:
        raise InputError(f"A stack takes 2 to {MOST_DATASETS} datasets, not {len(keys)}.", field="datasets")
    key_of_level: dict[str, str] = {}
    for key in keys:
        label = label_of(_checked_name(key, "datasets"))
        if label is None or means_missing(label):
            problem = f"The key {quote(key)} would be read as a missing value. Choose another."
            raise InputError(problem, field="datasets")
        if (other := key_of_level.setdefault(key_of(label), key)) != key:
            problem = f"A fit would take the keys {quote(other)} and {quote(key)} for one. Change either."
            raise InputError(problem, field="datasets")
    if strangers := [key for key in rename if key not in keys]:
        problem = f"`rename` names {quote(strangers[0])}, which is none of the keys {quote_some(keys)}."
        raise InputError(problem, field="rename")


def _checked_name(given: str, field: str) -> str:
    name = tidy_name(given)
    has_controls = any(unicodedata.category(character) in ("Cc", "Cs") for character in given)
    if not name or len(given) > LONGEST_NAME or has_controls:
        problem = f"{quote(given)} cannot be a name. Give 1 to {LONGEST_NAME} characters that can be seen."
        raise InputError(problem, field=field)
    return name


def _renamed(key: str, table: Table, rename: Mapping[str, str]) -> Table:
    if not rename:
        return table
    names = {name: name for name in table.frame.columns}
    try:
        changes = {
            find_column(old, names, "rename"): _checked_name(new, "rename") for old, new in rename.items()
        }
    except InputError as error:
        raise InputError(_within(key, str(error)), field="rename", column=error.column) from None
    if len(changes) < len(rename):
        raise InputError(_within(key, "`rename` names one column twice."), field="rename")
    names |= changes
    for old, new in changes.items():
        if match_name(new, [name for other, name in names.items() if other != old]):
            problem = f"`rename` would leave two columns named {quote(new)}. Rename the other too."
            raise InputError(_within(key, problem), field="rename", column=new)
    return replace(
        table,
        frame=pl.DataFrame({names[cells.name]: cells.alias("") for cells in table.frame.iter_columns()}),
        labels={names[name]: label for name, label in table.labels.items()},
        nominal=tuple(names[name] for name in table.nominal),
        differences=table.differences_under(names),
    )


def _check_is_free(column: str, key: str, table: Table) -> None:
    if taken := match_name(column, table.frame.columns):
        raise InputError(
            f"{quote(key)} already has a column {quote(taken[0])}. Choose another `column`, or `rename` that "
            "one. To add a trial to a stack, stack all the trials again.",
            field="column",
            column=taken[0],
        )


def _check_size(tables: Mapping[str, Table], limits: Limits) -> None:
    frames = [table.frame for table in tables.values()]
    try:
        limits.check_shape(sum(frame.height for frame in frames), len(_matched_columns(tables)) + 1)
        n_bytes = sum(max(int(frame.estimated_size()), text_bytes(frame)) for frame in frames)
        n_bytes += sum(len(key.encode()) * table.frame.height for key, table in tables.items())
        limits.check_bytes(n_bytes, "The stack")
    except InputError as error:
        raise InputError(str(error), field="datasets") from None


def _matched_columns(tables: Mapping[str, Table]) -> dict[str, Spellings]:
    """SAS writes AGE where another program writes age. Where one table has both, only the exact name matches."""
    ambiguous = set()
    for table in tables.values():
        seen = set()
        for folded in map(str.casefold, table.frame.columns):
            if folded in seen:
                ambiguous.add(folded)
            seen.add(folded)
    first_spelling: dict[str, str] = {}
    columns: dict[str, Spellings] = {}
    for key, table in tables.items():
        for spelling in table.frame.columns:
            folded = spelling.casefold()
            name = spelling if folded in ambiguous else first_spelling.setdefault(folded, spelling)
            columns.setdefault(name, {})[key] = spelling
    return columns


def _check_overlap(tables: Mapping[str, Table], columns: Mapping[str, Spellings]) -> None:
    sharing = {key for spellings in columns.values() if len(spellings) > 1 for key in spellings}
    if apart := [key for key in tables if key not in sharing]:
        key = apart[-1]
        raise InputError(
            f"{quote(key)} has no column in common with the others: it has "
            f"{quote_some(tables[key].frame.columns)}. Match the names with `rename`.",
            field="datasets",
        )


def _keys_of_rows(tables: Mapping[str, Table]) -> pl.Series:
    keys = pl.concat([pl.repeat(key, table.frame.height, eager=True) for key, table in tables.items()])
    has_numbers = any(number_of(key.strip()) is not None for key in tables)
    return keys.cast(pl.Categorical) if has_numbers else keys  # as text, a fit would take it for numbers


def _repeated_tables(tables: Mapping[str, Table]) -> list[Difference]:
    original_of: dict[str, str] = {}
    for first, second in combinations(tables, 2):
        if second not in original_of and tables[first].frame.equals(tables[second].frame):
            original_of[second] = first
    return [
        Difference(
            kind="same_rows",
            column=None,
            datasets={first: [], second: []},
            message=f"{quote(first)} and {quote(second)} hold the same rows, so each of those patients counts "
            "twice, and intervals will be too narrow. Leave one out.",
        )
        for second, first in original_of.items()
    ]


def _stack_column(
    name: str, spellings: Spellings, tables: Mapping[str, Table]
) -> tuple[pl.Series, list[Difference]]:
    given = {key: tables[key].frame[spelling].alias("") for key, spelling in spellings.items()}
    filled = {key: cells for key, cells in given.items() if cells.count()}
    differences = []
    if len(set(spellings.values())) > 1:
        differences.append(respelling(name, spellings))
    if 0 < len(filled) < len(tables):
        lacking = {key: "blank" if key in given else "no column" for key in tables if key not in filled}
        differences.append(absence(name, lacking))
    pooled = pool_cells(name, filled or given)
    if names_an_identifier(name) or names_a_site(name):  # bound to differ, so only a change is told
        differences += [one for one in pooled.differences if one.kind == "recoded"]
    else:
        differences += pooled.differences + compare_labels(name, _labels(spellings, tables))
    any_part = next(iter(pooled.parts.values()))
    parts = [
        pooled.parts[key] if key in pooled.parts else any_part.clear(table.frame.height)
        for key, table in tables.items()
    ]
    return pl.concat(parts, rechunk=True), differences


def _labels(spellings: Spellings, tables: Mapping[str, Table]) -> dict[str, str]:
    return {key: label for key, name in spellings.items() if (label := tables[key].labels.get(name))}


def _earlier_differences(tables: Mapping[str, Table], columns: Mapping[str, Spellings]) -> list[Difference]:
    """Those within a table that is itself a stack."""
    return [
        difference.model_copy(update={"message": _within(key, difference.message)})
        for key, table in tables.items()
        for difference in table.differences_under(
            {spellings[key]: name for name, spellings in columns.items() if key in spellings}
        )
    ]


def _within(key: str, sentence: str) -> str:
    return f"In {quote(key)}: {sentence}"
