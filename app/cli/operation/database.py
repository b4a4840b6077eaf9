"""The service's database, for commands that need no running service."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.console import fail, say
from app.cli.operation.options import DEFAULT_DATA_DIR

if TYPE_CHECKING:
    from app.store.database.sessions import Database

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="The folder of `rfit serve`.", show_default=f"RFIT_DATABASE_URL, or else ./{DEFAULT_DATA_DIR}"
    ),
]


@contextmanager
def database_of(data_dir: Path | None, create: bool = False) -> Iterator["Database"]:
    from sqlalchemy import inspect

    from app.cli.startup.environment import database_errors, database_url_in
    from app.cli.supervisor.data_folder import broker_url_of
    from app.store.database.migrate import schema_fault, upgrade
    from app.store.database.sessions import Database

    url, is_idle = os.environ.get("RFIT_DATABASE_URL"), False
    if data_dir is not None or not url:
        folder = _folder(data_dir or DEFAULT_DATA_DIR, create)
        url, is_idle = database_url_in(folder), broker_url_of(folder) is None
    with database_errors("use"), closing(Database(url)) as database:
        with database.read() as session:
            is_new = not inspect(session.connection()).has_table("alembic_version")
        # Never upgrade one that may be in use: an older service may be running on it.
        if fault := schema_fault(database):
            if not (is_new or is_idle):
                fail(f"cannot use the database. {fault}")
            upgrade(url)
        yield database


def _folder(data_dir: Path, create: bool) -> Path:
    from app.cli.startup.environment import DATABASE_FILE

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
