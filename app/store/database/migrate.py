"""Bring a database to the schema of this version."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, inspect, select, text
from sqlalchemy.exc import DBAPIError

import migrations
from app.store.database.sessions import NEEDS_MIGRATION, Database, UnusableDatabaseError

MIGRATION_LOCK = int.from_bytes(b"rfit")
SCRIPTS = Path(migrations.__file__).parent
FROM_A_LATER_VERSION = "The database is of a later version of RFIT. Install that one, or restore a backup."


OF_ANOTHER_APPLICATION = (
    "The database holds another application's `alembic_version` or tables. "
    "Give RFIT a database of its own in RFIT_DATABASE_URL."
)
FIRST_TABLES = {"datasets", "models", "steps", "aliases", "api_keys", "audit_events"}


class LaterSchemaError(UnusableDatabaseError):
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
            _revision_of(connection)  # refuses a later version's database, or another application's
            command.upgrade(config, "head")
    finally:
        database.close()


def schema_fault(database: Database) -> str | None:
    """Why this version cannot use the database, unless it is at the newest revision."""
    with database.read() as session:
        try:
            revision = _revision_of(session.connection())
        except UnusableDatabaseError as error:
            return str(error)
    return None if revision == _revisions()[0] else NEEDS_MIGRATION


def is_current(database: Database) -> bool:
    """A quicker `schema_fault`, for before every step of a fit."""
    with database.connect() as connection, suppress(DBAPIError):
        return connection.scalars(text("SELECT version_num FROM alembic_version")).all() == _revisions()[:1]
    return False


def _revision_of(connection: Connection) -> str | None:
    """None for an empty database. It raises for one that this version must leave alone."""
    revisions = MigrationContext.configure(connection).get_current_heads()
    found = FIRST_TABLES.intersection(inspect(connection).get_table_names())
    if not revisions and not found:
        return None
    if len(revisions) != 1 or found != FIRST_TABLES:
        raise UnusableDatabaseError(OF_ANOTHER_APPLICATION)
    if revisions[0] not in _revisions():
        raise LaterSchemaError(FROM_A_LATER_VERSION)
    return revisions[0]


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(SCRIPTS).walk_revisions()]
