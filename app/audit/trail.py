"""Records the events that have no transaction of their own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Unpack

import structlog
from sqlalchemy import insert

from app.audit.events import Action, Subject, event_of, record
from app.store.database.rows import EventRow
from app.store.database.sessions import Database
from app.store.queue.repeater import Repeater
from app.web.caller import Caller
from app.web.problems import RETRY_SOON, ApiError

FLUSH_SECONDS = 1
MAX_UNWRITTEN = 100_000

log = structlog.get_logger()


class Trail:
    def __init__(self, database: Database, max_unwritten: int = MAX_UNWRITTEN) -> None:
        self._database = database
        self._max_unwritten = max_unwritten
        self._unwritten: list[dict[str, Any]] = []
        self._flushing = threading.Lock()

    def record_now(self, caller: Caller, action: Action, **subject: Unpack[Subject]) -> None:
        with self._database.write() as session:
            record(session, caller, action, **subject)

    def record_soon(self, caller: Caller, action: Action, **subject: Unpack[Subject]) -> None:
        """For frequent events, which should not each wait for a commit."""
        if len(self._unwritten) >= self._max_unwritten:
            detail = "The audit trail cannot be written: the database is full or read-only. Try again later."
            raise ApiError(503, detail, headers=RETRY_SOON)
        self._unwritten.append(event_of(caller, action, subject))

    def flush(self) -> None:
        """If the write fails, the events stay for the next."""
        with self._flushing:
            if batch := self._unwritten.copy():
                with self._database.write() as session:
                    session.connection().execute(insert(EventRow), batch)
                del self._unwritten[: len(batch)]  # others only append

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Flush at an interval, and once more at the end."""
        try:
            with Repeater("audit", FLUSH_SECONDS, self.flush):
                yield
        finally:
            try:
                self.flush()
            except Exception:
                log.exception("audit_events_lost", count=len(self._unwritten))
