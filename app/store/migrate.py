"""Bring a database to the schema of this version."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import func, select

import migrations
from app.store.database import Database

MIGRATION_LOCK = int.from_bytes(b"rfit")


def upgrade(database_url: str) -> None:
    """Apply the missing revisions in one transaction. Several processes may call this at once."""
    config = Config()
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    database = Database(database_url)
    try:
        with database.write() as session:
            connection = config.attributes["connection"] = session.connection()
            if connection.dialect.name == "postgresql":
                connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            command.upgrade(config, "head")
    finally:
        database.close()
