"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Engine, create_engine, event, make_url, text
from sqlalchemy.orm import Session

SQLITE_BUSY_SECONDS = 30
CONNECT_SECONDS = 5


class Database:
    def __init__(self, url: str) -> None:
        self._engine = _create_engine(url)

    def read(self) -> Session:
        """A session that takes no locks. Use it in a `with` block."""
        return Session(self._engine, expire_on_commit=False)

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction, committed on leaving the block."""
        with self.read() as session, session.begin():
            if self._engine.dialect.name == "sqlite":
                # SQLite ignores FOR UPDATE; taking its one write lock first has the same effect.
                session.execute(text("BEGIN IMMEDIATE"))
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
    return create_engine(
        address, hide_parameters=True, pool_pre_ping=True, connect_args={"connect_timeout": CONNECT_SECONDS}
    )


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # Database.write begins transactions, not the driver
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA foreign_keys = ON")
