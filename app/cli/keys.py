"""`rfit keys`: API keys, managed in the database itself, so that the first needs no other."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.console import fail, say
from app.cli.options import DEFAULT_DATA_DIR
from app.store.roles import DEFAULT_PROJECT, Role

if TYPE_CHECKING:
    from app.store.database import Database

keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="The folder of `rfit serve`.", show_default=f"RFIT_DATABASE_URL, or else ./{DEFAULT_DATA_DIR}"
    ),
]


@keys.command()
def create(
    role: Annotated[Role, typer.Option(help="What the key may do.")] = Role.ANALYST,
    project: Annotated[str, typer.Option(help="Whose data it reaches.")] = DEFAULT_PROJECT,
    name: Annotated[str | None, typer.Option(help="Who holds it, for the audit trail.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key, once. From the first key on, every client needs one."""
    from app.keys.logic import create_key

    if not re.fullmatch(r"\w[\w.-]{0,63}", project):
        fail("a --project is up to 64 letters, digits, `.`, `_` and `-`.")
    if name is not None and not (name.isprintable() and len(name) <= 200):
        fail("a --name is up to 200 printable characters.")
    with _database(data_dir, create=True) as database:
        row, key = create_key(database, project, role, name)
    _wait_for_every_api()
    say(f"Key {row.id}: role {role} in project {project}. Keep it now; it cannot be shown again.")
    typer.echo(key)


@keys.command("list")
def list_(data_dir: DataDir = None) -> None:
    """Show each key's id, project, role and state. The keys themselves are not stored."""
    from app.keys.logic import list_keys

    table = [("id", "project", "role", "created", "state", "name")]
    with _database(data_dir) as database:
        for row in list_keys(database):
            state = f"revoked {row.revoked_at:%Y-%m-%d}" if row.revoked_at else "active"
            table.append((row.id, row.project, row.role, f"{row.created_at:%Y-%m-%d}", state, row.name or ""))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its id from `rfit keys list`, or the key itself.")],
    data_dir: DataDir = None,
) -> None:
    """Refuse a key from now on. Revoking the last one leaves the service closed."""
    from app.keys.logic import revoke_key

    with _database(data_dir) as database:
        row = revoke_key(database, key) if key.isascii() else None
    if row is None:
        fail("there is no such key. `rfit keys list` shows their ids.")
    _wait_for_every_api()
    say(f"Key {row.id} is revoked.")


def _wait_for_every_api() -> None:
    from app.keys.logic import TRUSTED_SECONDS

    time.sleep(TRUSTED_SECONDS)


@contextmanager
def _database(data_dir: Path | None, create: bool = False) -> Iterator["Database"]:
    from sqlalchemy import inspect

    from app.cli.environment import database_errors, database_url_in
    from app.store.database import Database
    from app.store.migrate import upgrade

    url = os.environ.get("RFIT_DATABASE_URL")
    if data_dir is not None or not url:
        url = database_url_in(_folder(data_dir or DEFAULT_DATA_DIR, create))
    with database_errors("use"), closing(Database(url)) as database:
        with database.read() as session:
            is_new = not inspect(session.connection()).has_table("alembic_version")
        if is_new:  # Never upgrade one in use: an older service may be running on it.
            upgrade(url)
        yield database


def _folder(data_dir: Path, create: bool) -> Path:
    from app.cli.environment import DATABASE_FILE

    folder = data_dir.expanduser().resolve()
    try:
        if not (folder / DATABASE_FILE).exists():
            if not create:
                fail(f"{folder} holds no database. Give the service's --data-dir, or set RFIT_DATABASE_URL.")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            say(
                f"Starting a new database in {folder}. A service that keeps its data elsewhere is not affected."
            )
    except OSError as error:
        fail(f"cannot use {folder}: {error.strerror}. Choose another --data-dir.")
    return folder
