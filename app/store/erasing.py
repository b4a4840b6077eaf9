"""Take deleted rows out of the database's files, where a DELETE alone would leave them readable."""

import structlog
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from app.store.database import Database

PATIENCE_MILLISECONDS = 2000  # others queue behind us while we wait for a long reader, such as a backup

log = structlog.get_logger()


def erase_deleted_datasets(database: Database) -> None:
    """Call after the commit. If the database is too busy, the next deletion makes up for it."""
    try:
        with database.read() as session:
            connection = session.connection(execution_options={"isolation_level": "AUTOCOMMIT"})
            try:
                erased = (_empty_log if connection.dialect.name == "sqlite" else _rewrite_table)(connection)
            finally:
                connection.invalidate()  # its time limit must not pass to others through the pool
    except SQLAlchemyError:
        erased = False
    if not erased:
        log.warning("erasure_put_off")


def _empty_log(connection: Connection) -> bool:
    """`secure_delete` has zeroed the rows, but the write-ahead log still holds their earlier pages."""
    connection.exec_driver_sql(f"PRAGMA busy_timeout = {PATIENCE_MILLISECONDS}")
    return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy


def _rewrite_table(connection: Connection) -> bool:
    """A plain VACUUM frees the space without clearing it. The table is small: one row a dataset."""
    connection.exec_driver_sql(f"SET lock_timeout = {PATIENCE_MILLISECONDS}")
    connection.exec_driver_sql("VACUUM FULL datasets")
    return True
