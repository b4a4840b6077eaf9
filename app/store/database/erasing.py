"""Take deleted text out of the database's files, where a DELETE or an UPDATE alone would leave it readable.

An erasure is owed from the transaction that deletes the text until it is seen to have worked.
"""

import structlog
from sqlalchemy import Connection, delete, select, text
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from app.store.database.rows import Base, DatasetRow, ErasureRow, ModelRow, ValidationRow
from app.store.database.sessions import Database

PATIENCE_MILLISECONDS = 2000  # others queue behind us while we wait for a long reader, such as a backup
BUSY = "Another transaction still needs the deleted rows, or holds their table."
NOT_THE_OWNER = "Only a table's owner can rewrite it: name that user in RFIT_DATABASE_URL."
OWNS = text("SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = to_regclass(:name)")
FILE = text("SELECT relfilenode FROM pg_class WHERE oid = to_regclass(:name)")
# A row of `erasures` has the deleting transaction as its xmin. `relfrozenxid` is the oldest that a rewrite spared.
SPARED = text(
    "SELECT count(*) FROM erasures, pg_class "
    "WHERE pg_class.oid = to_regclass(:name) AND table_name = :name AND age(erasures.xmin) <= age(relfrozenxid)"
)

log = structlog.get_logger()


def owe_erasure(session: Session, kind: type[Base]) -> None:
    session.add(ErasureRow(table_name=kind.__tablename__))


def erase_what_is_owed(database: Database) -> None:
    """Call after the commit. What cannot be erased now is logged, and tried again by the sweep."""
    with database.read() as session:
        owed = session.scalars(select(ErasureRow)).all()
    for table in (DatasetRow.__tablename__, ModelRow.__tablename__, ValidationRow.__tablename__):
        if not (ids := [row.id for row in owed if row.table_name == table]):
            continue
        if obstacle := _erase(database, table):
            log.warning("erasure_put_off", table=table, cause=obstacle)
            continue
        with database.write() as session:
            session.execute(delete(ErasureRow).where(ErasureRow.id.in_(ids)))


def _erase(database: Database, table: str) -> str | None:
    """What stood in the way, if anything."""
    try:
        with database.read() as session:
            connection = session.connection(execution_options={"isolation_level": "AUTOCOMMIT"})
            return (
                _empty_log(connection) if connection.dialect.name == "sqlite" else _rewrite(connection, table)
            )
    except SQLAlchemyError:
        return "The database was unavailable."


def _empty_log(connection: Connection) -> str | None:
    """`secure_delete` has zeroed the rows, but the write-ahead log still holds their earlier pages."""
    try:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {PATIENCE_MILLISECONDS}")
        return BUSY if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy else None
    finally:
        connection.invalidate()  # its time limit must not pass to others through the pool


def _rewrite(connection: Connection, table: str) -> str | None:
    """A plain VACUUM frees the space without clearing it. VACUUM FULL raises nothing where it fails.

    It has worked if the table has a new file, and no transaction older than the deletion was still open.
    """
    if not connection.scalar(OWNS, {"name": table}):
        return NOT_THE_OWNER
    old_file = connection.scalar(FILE, {"name": table})
    # Not a lock_timeout: outside a transaction, a pooler would pass that setting on to other clients.
    connection.exec_driver_sql(f"VACUUM (FULL, SKIP_LOCKED) {table}")
    is_rewritten = connection.scalar(FILE, {"name": table}) != old_file
    return None if is_rewritten and not connection.scalar(SPARED, {"name": table}) else BUSY
