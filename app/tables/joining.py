"""Add a second table's columns to the rows of a first, by a key."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from app.limits import Limits
from app.tables.formats.columns import plain_column
from app.tables.table import Table
from rfit_engine import InputError
from rfit_engine.data.cells.sizes import bytes_in_cells, text_bytes
from rfit_engine.data.table.columns import find_column, match_name
from rfit_engine.runtime import memory
from rfit_engine.schema.levels import key_of, label_of, split_labelled
from rfit_engine.schema.wording import quote, quote_some

CLOSE_ENOUGH = 1e-6  # relative: one file may hold a number in single precision


class Joined(NamedTuple):
    table: Table
    n_unmatched: int


def join_tables(
    left: Table, right: Table, on: Sequence[str], columns: Sequence[str] | None, limits: Limits
) -> Joined:
    """The left's rows, in their order. `columns` are those to take from the right; by default all."""
    left_keys, right_keys = (
        [_key(table, name, side) for name in on] for table, side in ((left, "left"), (right, "right"))
    )
    partner = _partners([left.frame[name] for name in left_keys], [right.frame[name] for name in right_keys])
    wanted = (
        right.frame.columns
        if columns is None
        else [find_column(name, right.frame.columns, "columns") for name in columns]
    )
    # Each of the right's columns, and its name in the result.
    names = {name: _name_in(left.frame.columns, name) for name in wanted if name not in right_keys}
    _check_size(left, right, names, partner, limits)

    joined, warnings = {cells.name: cells.alias("") for cells in left.frame.iter_columns()}, []
    if n_unmatched := partner.null_count():
        warnings.append(
            f"{n_unmatched} of {len(partner)} rows found no partner on the right, and its columns are blank for them. "
            f"The first is row {partner.is_null().arg_true()[0] + 1}."
        )
    if n_unused := right.frame.height - partner.drop_nulls().n_unique():
        warnings.append(f"{n_unused} of the {right.frame.height} rows on the right have no row on the left.")
    disagreeing = {}
    for theirs, name in names.items():
        cells = right.frame[theirs].alias("").gather(partner)
        if name not in joined:
            joined[name] = cells
        elif len(rows := _differ(joined[name], cells).arg_true()):
            disagreeing[name] = rows
        else:
            joined[name] = _filled(name, joined[name], cells, warnings)
    if disagreeing:
        name, rows = next(iter(disagreeing.items()))
        raise InputError(
            f"Both tables have {quote_some(disagreeing)}, and disagree: on {quote(name)} in {len(rows)} rows, first in "
            f"row {rows[0] + 1} of the left. Correct them, or list in `columns` the others to take from the right.",
            field="columns",
            column=name,
            row=rows[0] + 1,
        )
    labels = {name: right.labels[theirs] for theirs, name in names.items() if theirs in right.labels}
    nominal = {*left.nominal, *(name for theirs, name in names.items() if theirs in right.nominal)}
    differences = (*left.differences, *right.differences_under(names))
    table = Table(pl.DataFrame(joined), warnings, labels | left.labels, tuple(sorted(nominal)), differences)
    return Joined(table, n_unmatched)


def _check_size(left: Table, right: Table, names: dict[str, str], partner: pl.Series, limits: Limits) -> None:
    limits.check_shape(left.frame.height, len({*left.frame.columns, *names.values()}))
    n_added = sum(int(bytes_in_cells(right.frame[name]).gather(partner).sum()) for name in names)
    limits.check_bytes(text_bytes(left.frame) + n_added, "The joined table's text", "columns")
    memory.claim_table(left.frame.height, len(names))
    memory.claim(n_added * memory.PER_TEXT_BYTE)


def _key(table: Table, name: str, side: str) -> str:
    try:
        return find_column(name, table.frame.columns, "on")
    except InputError as error:
        raise InputError(f"On the {side}: {error}", field="on", column=name) from None


def _name_in(names: list[str], name: str) -> str:
    """SAS writes AGE where another program writes age."""
    matches = match_name(name, names)
    return matches[0] if len(matches) == 1 else name


def _partners(left: list[pl.Series], right: list[pl.Series]) -> pl.Series:
    """For each row on the left, its row on the right or null. Keys are compared as text; a blank one has no partner."""
    ours, theirs = (
        pl.DataFrame({str(place): _as_key(key) for place, key in enumerate(keys)}) for keys in (left, right)
    )
    theirs = theirs.with_row_index("row").drop_nulls()
    if len(again := theirs.filter(~pl.struct(ours.columns).is_first_distinct())):
        row, *key = again.row(0)
        raise InputError(
            f"On the right, {quote_some(one.name for one in right)} repeats: row {row + 1} has {quote_some(key)} "
            "again. The right table needs one row a key: swap the tables, or add a column to `on`.",
            field="on",
            column=right[0].name,
            row=row + 1,
        )
    partner = ours.join(theirs, on=ours.columns, how="left", maintain_order="left")["row"]
    if not partner.count():
        examples = [quote_some(keys["0"].drop_nulls().head(3)) or "nothing" for keys in (ours, theirs)]
        raise InputError(
            f"No row has a partner: {quote(left[0].name)} has {examples[0]} on the left, "
            f"and {examples[1]} on the right.",
            field="on",
            column=left[0].name,
        )
    return partner


def _as_key(cells: pl.Series) -> pl.Series:
    """pandas writes 1 as 1.0 in a column with a gap."""
    return plain_column(cells).alias("").cast(pl.String).str.replace(r"^(\d+)\.0$", "${1}")


def _differ(ours: pl.Series, theirs: pl.Series) -> pl.Series:
    """Where both have a value."""
    if ours.dtype.is_numeric() and theirs.dtype.is_numeric():
        if ours.dtype.is_integer() and theirs.dtype.is_integer():
            return (ours != theirs).fill_null(False)
        return (~ours.cast(pl.Float64).is_close(theirs.cast(pl.Float64), rel_tol=CLOSE_ENOUGH)).fill_null(
            False
        )
    differ = (ours.cast(pl.String) != theirs.cast(pl.String)).fill_null(False)
    rows = differ.arg_true()
    pairs = list(zip(ours.gather(rows), theirs.gather(rows), strict=True))
    verdicts = {
        pair: not _spellings(pair[0]) & _spellings(pair[1]) or _both_labelled(pair) for pair in set(pairs)
    }
    return differ.scatter(rows, [verdicts[pair] for pair in pairs]) if pairs else differ


def _spellings(cell: object) -> set[str]:
    """A cell such as "1 = Male" agrees with 1 and with "male"."""
    label = label_of(cell) or ""
    return set(map(key_of, split_labelled(label) or [label]))


def _both_labelled(pair: tuple[object, object]) -> bool:
    return all(split_labelled(str(cell)) for cell in pair) and _spellings(pair[0]) != _spellings(pair[1])


def _filled(name: str, ours: pl.Series, theirs: pl.Series, warnings: list[str]) -> pl.Series:
    if not (count := (ours.is_null() & theirs.is_not_null()).sum()):
        return ours
    if (
        ours.count()
        and ours.dtype != theirs.dtype
        and not (ours.dtype.is_numeric() and theirs.dtype.is_numeric())
    ):
        warnings.append(
            f"Column {quote(name)} keeps {count} blank cells for which the right has values of another type."
        )
        return ours
    warnings.append(f"Column {quote(name)}: {count} blank cells were filled from the right.")
    return pl.select(pl.coalesce(ours, theirs)).to_series() if ours.count() else theirs
