"""An API's short-lived copy of the keys. No number of requests, or of wrong keys, reads them more often."""

import asyncio
import math
import time

from sqlalchemy import select

from app.keys.logic import TRUSTED_SECONDS, digest_of
from app.store.database.rows import KeyRow, now
from app.store.database.sessions import Database
from app.web.caller import Caller
from app.web.lookups import Lookups

ALL_KEYS = select(KeyRow.digest, KeyRow.project, KeyRow.role, KeyRow.id, KeyRow.revoked_at, KeyRow.expires_at)


class Keyring:
    def __init__(self, database: Database, lookups: Lookups) -> None:
        self._lookups = lookups
        self._database = database
        self._holders: dict[str, Caller | None] = {}  # by digest; None once revoked or expired
        self._read_at = self._reading_since = -math.inf
        self._reading: asyncio.Task[None] | None = None

    async def never_had_a_key(self) -> bool:
        if not self._holders:
            await self._refresh()
        return not self._holders

    async def holder_of(self, key: str) -> Caller | None:
        await self._refresh()
        return self._holders.get(digest_of(key))

    async def _refresh(self) -> None:
        """Requests share a read that is under way, if it began recently enough to be trusted."""
        arrived = time.monotonic()
        if arrived - self._read_at < TRUSTED_SECONDS:
            return
        if not self._reading or self._reading.done() or arrived - self._reading_since >= TRUSTED_SECONDS:
            self._reading, self._reading_since = asyncio.create_task(self._renew(arrived)), arrived
        await asyncio.shield(self._reading)  # one client's leaving must not end it for the others

    async def _renew(self, started: float) -> None:
        holders = await self._lookups.answer(self._read)
        if started > self._read_at:  # a slow read must not undo a later one
            self._holders, self._read_at = holders, started

    def _read(self) -> dict[str, Caller | None]:
        with self._database.read() as session:
            keys = session.connection().execute(ALL_KEYS).all()
        return {
            digest: None
            if revoked_at or (expires_at and expires_at <= now())
            else Caller(project, role, key_id)
            for digest, project, role, key_id, revoked_at, expires_at in keys
        }
