"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from sqlalchemy import URL, Connection, Dialect, Engine, create_engine, event, func, make_url, select, text
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.orm import Session

from rfit_engine.runtime import memory

SQLITE_BUSY_SECONDS = 30
# Without the keepalives, a query to a server that has vanished waits for hours.
POSTGRESQL_TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}


READ_ONLY = "25006"  # PostgreSQL's code
NEEDS_MIGRATION = "The database needs `rfit migrate`."


class UnusableDatabaseError(Exception):
    """Its message is ours, and quotes nothing."""


class Database:
    def __init__(self, url: str) -> None:
        self._engine = _create_engine(url)

    def read(self) -> Session:
        """A session that takes no locks. Use it in a `with` block."""
        return Session(self._engine, expire_on_commit=False)

    def connect(self) -> Connection:
        """As `read`, without the cost of a session."""
        return self._engine.connect()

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
    address, shared = make_url(url), {"hide_parameters": True, "json_deserializer": _read_json}
    if address.get_backend_name() == "sqlite":
        engine = create_engine(address, connect_args={"timeout": SQLITE_BUSY_SECONDS}, **shared)
        event.listen(engine, "connect", _configure_sqlite)
        return engine
    if address.drivername in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg")
    engine = create_engine(address, pool_pre_ping=True, connect_args=_postgresql_defaults(address), **shared)
    event.listen(engine, "do_connect", _connect_to_postgresql)
    event.listen(engine, "handle_error", _leave_a_standby)
    return engine


def _read_json(text: str | bytes) -> Any:
    memory.claim(len(text) * memory.PER_DOCUMENT_BYTE)
    return json.loads(text)


def _postgresql_defaults(address: URL) -> dict[str, int]:
    given = {*address.query, *(["connect_timeout"] if "PGCONNECT_TIMEOUT" in os.environ else [])}
    return {name: value for name, value in POSTGRESQL_TIMEOUTS.items() if name not in given}


def _connect_to_postgresql(dialect: Dialect, _record: object, arguments: Any, options: Any) -> Any:
    connection: Any = dialect.connect(*arguments, **options)
    # Under a pooler such as PgBouncer, the next transaction may reach a server that never saw the statement.
    connection.prepare_threshold = None
    if connection.info.parameter_status("client_encoding") == "SQL_ASCII":
        connection.close()
        raise UnusableDatabaseError(
            "The database's encoding is SQL_ASCII. Create one with ENCODING 'UTF8' TEMPLATE template0, "
            "and name that in RFIT_DATABASE_URL."
        )
    return connection


def _leave_a_standby(context: ExceptionContext) -> None:
    """After a failover, only new connections reach the new primary."""
    if getattr(context.original_exception, "sqlstate", None) == READ_ONLY:
        context.is_disconnect = True


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # Database.write begins transactions, not the driver
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA secure_delete = ON")  # a deleted row is zeroed, not just unlinked
