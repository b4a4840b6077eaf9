"""The flags that stack several trials' files, and reading those."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from app.cli.analysis.files import read_input
from app.limits import Limits
from app.tables import ReadOptions, Table, read_table, stack_tables
from app.tables.stacking import DEFAULT_COLUMN
from rfit_engine import InputError
from rfit_engine.schema.wording import quote

Stack = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=FILE",
        help="A further trial whose rows to add; repeat it for each. The first file goes by its own name, "
        "without the ending, unless it is named here too.",
    ),
]
StackColumn = Annotated[
    str | None,
    typer.Option(
        help="With --stack: the new column that holds each row's NAME.", show_default=DEFAULT_COLUMN
    ),
]
StackRename = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME:OLD=NEW", help="With --stack: a new name for a column of one trial."),
]


class Stacking(NamedTuple):
    files: dict[str, Path]
    column: str
    rename: dict[str, dict[str, str]]


def stacking_of(
    stack: list[str] | None, column: str | None = None, rename: list[str] | None = None, flag: str = "--stack"
) -> Stacking:
    if not stack and (column or rename):
        raise typer.BadParameter(
            f"It goes with {flag}.", param_hint="--stack-column" if column else "--stack-rename"
        )
    return Stacking(
        _files(stack or [], flag), DEFAULT_COLUMN if column is None else column, _renaming(rename or [])
    )


def stackings_of(
    stack: list[str] | None, first_stack: list[str] | None, column: str | None, rename: list[str] | None
) -> tuple[Stacking, Stacking]:
    """Of a validation's second trial and its first. A renaming goes to the one that has its NAME."""
    if first_stack and not stack:
        return stacking_of(None), stacking_of(first_stack, column, rename, "--first-stack")
    first = stacking_of(first_stack, column if first_stack else None, flag="--first-stack")
    second = stacking_of(stack, column, rename)
    of_the_first = {name: changes for name, changes in second.rename.items() if name in first.files}
    of_the_second = {
        name: changes
        for name, changes in second.rename.items()
        if name not in first.files or name in second.files
    }
    return second._replace(rename=of_the_second), first._replace(rename=of_the_first)


def _files(occurrences: list[str], flag: str) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for text in occurrences:
        name, _, spelling = text.partition("=")
        if not (name and spelling):
            raise typer.BadParameter("Write NAME=FILE, once for each trial.", param_hint=flag)
        path = Path(spelling)
        if name in files:
            raise typer.BadParameter(f"Two files are named {quote(name)}.", param_hint=flag)
        if any(_is_same(path, other) for other in files.values()):
            raise typer.BadParameter(
                f"{path} is given twice, so its patients would count twice.", param_hint=flag
            )
        files[name] = path
    return files


def _renaming(occurrences: list[str]) -> dict[str, dict[str, str]]:
    rename: dict[str, dict[str, str]] = {}
    for text in occurrences:
        name, _, change = text.partition(":")
        old, _, new = change.rpartition("=")
        if not (name and old and new) or old in rename.get(name, {}):
            raise typer.BadParameter("Write NAME:OLD=NEW, once for each column.", param_hint="--stack-rename")
        rename.setdefault(name, {})[old] = new
    return rename


def _is_same(path: Path, other: Path) -> bool:
    return os.path.realpath(path) == os.path.realpath(other)


def read_stack(
    first: Path, stacking: Stacking, reading: ReadOptions, further: ReadOptions, limits: Limits
) -> Table:
    """`reading` is for the first file, and `further` for the others."""
    files = stacking.files
    if not any(_is_same(first, path) for path in files.values()):
        if first.stem in files:
            raise InputError(f"{first} goes by {quote(first.stem)} too. Name it, as in --stack NAME={first}.")
        files = {first.stem: first} | files
    readers = {
        name: partial(_read, path, reading if _is_same(first, path) else further, limits)
        for name, path in files.items()
    }
    return stack_tables(readers, stacking.column, stacking.rename, limits)


def _read(path: Path, reading: ReadOptions, limits: Limits) -> Table:
    try:
        return read_table(read_input(path, limits), reading, limits)
    except InputError as error:
        raise InputError(f"in {path}: {error}") from None
