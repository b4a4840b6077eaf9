"""What a process needs in order to serve. A probe is answered within seconds, whatever hangs."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

import structlog

from app.health.stopping import STOPPING
from app.store.connections import Store
from app.store.database.sessions import Database
from app.store.diagnosis.faults import broker_fault, fault_of_database, storage_fault
from app.web.lanes import Lane

PROBE_SECONDS = 3

Finding = TypeVar("Finding")

log = structlog.get_logger()


class Check(Generic[Finding]):
    """Probes share the one under way. Once that has hung for `PROBE_SECONDS`, they find `if_silent` at once."""

    def __init__(self, check: Callable[[], Finding], if_silent: Finding) -> None:
        self._check, self._if_silent, self._lane = check, if_silent, Lane(1)
        self._running: asyncio.Task[Finding] | None = None
        self._due = 0.0

    async def finding(self) -> Finding:
        now = asyncio.get_running_loop().time()
        if not self._running or self._running.done():
            self._running, self._due = asyncio.create_task(self._lane.run(self._check)), now + PROBE_SECONDS
        running = self._running
        await asyncio.wait([running], timeout=max(self._due - now, 0))
        return running.result() if running.done() else self._if_silent


class Checks:
    def __init__(self, store: Store, database: Database) -> None:
        checks = {
            "database": partial(fault_of_database, database),
            "storage": partial(storage_fault, store),
            "broker": partial(broker_fault, store),
        }
        self._parts = {
            part: Check[str | None](check, f"The {part} has not answered for {PROBE_SECONDS} seconds.")
            for part, check in checks.items()
        }

    async def fault_of(self, part: str) -> str | None:
        if fault := await self._parts[part].finding():
            log.warning("check_failed", part=part, cause=fault)
        return fault

    async def faults(self) -> tuple[str | None, str | None]:
        """Why it is not ready; and why the broker fails."""
        if STOPPING.is_set():
            return "This process is stopping.", None
        database, storage, broker = await asyncio.gather(*map(self.fault_of, self._parts))
        return database or storage, broker
