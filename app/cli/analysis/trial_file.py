"""Read a trial on the command line: its file, others to stack under it, and one to join to it."""

from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
import polars as pl
import typer

from app.cli.analysis.files import read_input
from app.cli.analysis.flag_values import items_of, range_of
from app.cli.analysis.messages import warn
from app.cli.analysis.stacked_files import Stacking, read_stack
from app.limits import Limits
from app.tables import ReadOptions, Table, join_tables, read_table
from rfit_engine import InputError, TrialSpec, ValidationSpec
from rfit_engine.data.table.columns import Column, match_name
from rfit_engine.data.table.values import Values
from rfit_engine.schema.roles import NamesValues, roles_in
from rfit_engine.schema.trial import COLUMN_FIELDS
from rfit_engine.schema.values import listed

Request = TypeVar("Request", TrialSpec, ValidationSpec)

Join = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A second file with one row a key, such as ADSL, to add columns from."),
]
On = Annotated[list[str] | None, typer.Option(metavar="A,B,...", help="With --join: the key.")]
JoinColumns = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B,...", help="With --join: the columns to add.", show_default="all"),
]


def read_trial_file(
    file: Path,
    join: Path | None,
    on: list[str] | None,
    columns: list[str] | None,
    reading: ReadOptions,
    limits: Limits,
    stacking: Stacking,
) -> Table:
    keys = items_of(on or [])
    if bool(join) != bool(keys) or (columns and not join):
        raise typer.BadParameter(
            "A join needs both --join and --on.", param_hint="--on" if join else "--join"
        )
    further = reading.model_copy(update={"sheet": None, "header_row": None})
    if stacking.files:
        table = read_stack(file, stacking, reading, further, limits)
    else:
        table = read_table(read_input(file, limits), reading, limits)
    warn(table.warnings)
    if join is None:
        return table
    right = read_table(read_input(join, limits), further, limits)
    warn(right.warnings)
    try:
        table = join_tables(table, right, keys, items_of(columns) if columns else None, limits).table
    except InputError as error:
        raise InputError(str(error).replace("`columns`", "--join-columns").replace("`on`", "--on")) from None
    warn(table.warnings)
    return table


def with_lists_split(spec: Request, frame: pl.DataFrame, fitted: TrialSpec) -> Request:
    """`--treated low,high` names two arms, and `--positive ">=1"` a range, unless a value is called just that.

    `fitted` has the default columns.
    """
    columns = fitted.model_copy(
        update={field: name for field in COLUMN_FIELDS if (name := getattr(spec, field))}
    )
    lists = {}
    for field, role in roles_in(TrialSpec, NamesValues).items():
        given, spelling = getattr(spec, field, None), getattr(columns, role.of)
        texts = [one for one in listed(given) if isinstance(one, str)]
        meant = range_of(texts) if texts and field in ("positive", "negative") else None
        if not (meant or (isinstance(given, str) and "," in given)):
            continue
        for name in match_name(spelling, frame.columns):
            if not Values(Column(name, frame[name], np.arange(frame.height), field)).among(texts).any():
                lists[field] = meant or items_of(texts) or given
    return spec.model_copy(update=lists)
