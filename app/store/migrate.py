"""Bring a database to the schema of this version."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

import migrations
from app.store.database import Database

MIGRATION_LOCK = int.from_bytes(b"rfit")
SCRIPTS = Path(migrations.__file__).parent
FROM_A_LATER_VERSION = "The database is of a later version of RFIT. Install that one, or restore a backup."


class LaterSchemaError(Exception):
    pass


def upgrade(database_url: str) -> None:
    """Apply the missing revisions in one transaction. Several processes may call this at once."""
    config = Config()
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    database = Database(database_url)
    try:
        with database.write() as session:
            connection = config.attributes["connection"] = session.connection()
            if connection.dialect.name == "postgresql":
                connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            if _revision_of(connection) not in (None, *_revisions()):
                raise LaterSchemaError(FROM_A_LATER_VERSION)
            command.upgrade(config, "head")
    finally:
        database.close()


def schema_fault(database: Database) -> str | None:
    """Why this version cannot use the database, unless it is at the newest revision."""
    with database.read() as session:
        revision = _revision_of(session.connection())
    if revision not in (None, *_revisions()):
        return FROM_A_LATER_VERSION
    return None if revision == _revisions()[0] else "The database needs `rfit migrate`."


def _revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(SCRIPTS).walk_revisions()]
