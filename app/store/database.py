"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from sqlalchemy import Engine, create_engine, event, func, make_url, select, text
from sqlalchemy.orm import Session

SQLITE_BUSY_SECONDS = 30
# Without the keepalives, a query to a server that has vanished waits for hours.
POSTGRESQL_TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}


class Database:
    def __init__(self, url: str) -> None:
        self._engine = _create_engine(url)

    def read(self) -> Session:
        """A session that takes no locks. Use it in a `with` block."""
        return Session(self._engine, expire_on_commit=False)

    @contextmanager
    def write(self, max_silence: timedelta | None = None) -> Iterator[Session]:
        """One transaction, committed on leaving the block.

        PostgreSQL takes its locks back from a process that freezes in it for `max_silence`.
        """
        with self.read() as session, session.begin():
            if self._engine.dialect.name == "sqlite":
                # SQLite ignores FOR UPDATE; taking its one write lock first has the same effect.
                session.execute(text("BEGIN IMMEDIATE"))
            elif max_silence and max_silence > timedelta(0):
                limit = f"{max_silence.total_seconds()}s"
                session.execute(select(func.set_config("idle_in_transaction_session_timeout", limit, True)))
            yield session

    def close(self) -> None:
        self._engine.dispose()


def _create_engine(url: str) -> Engine:
    address = make_url(url)
    if address.get_backend_name() == "sqlite":
        engine = create_engine(address, hide_parameters=True, connect_args={"timeout": SQLITE_BUSY_SECONDS})
        event.listen(engine, "connect", _configure_sqlite)
        return engine
    if address.drivername in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg")
    return create_engine(address, hide_parameters=True, pool_pre_ping=True, connect_args=POSTGRESQL_TIMEOUTS)


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # Database.write begins transactions, not the driver
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA secure_delete = ON")  # a deleted row is zeroed, not just unlinked
