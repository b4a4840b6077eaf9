"""The queries that every prediction makes. They have threads and connections of their own, and take no locks."""

import asyncio
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from app.web.lanes import DATABASE_SILENT, Lane, deadline

Answer = TypeVar("Answer")

AT_ONCE = 4


class Lookups:
    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._lane = Lane(AT_ONCE)
        self._running: dict[Hashable, asyncio.Task[Any]] = {}
        self._next: dict[Hashable, asyncio.Task[Any]] = {}

    async def answer(self, query: Callable[[], Answer]) -> Answer:
        async with deadline(self._patience, DATABASE_SILENT):
            return await self._lane.run(query)

    async def shared_answer(self, key: Hashable, query: Callable[[], Answer]) -> Answer:
        """One query for all who wait with this key.

        A request never shares one that began before it arrived, so it sees every change committed by then.
        """
        if key not in self._next:
            self._next[key] = asyncio.create_task(self._in_its_turn(key, query))
        answer: Answer = await asyncio.shield(
            self._next[key]
        )  # one client's leaving must not end it for the others
        return answer

    async def _in_its_turn(self, key: Hashable, query: Callable[[], Answer]) -> Answer:
        if key in self._running:
            await asyncio.wait([self._running[key]])
        self._running[key] = self._next.pop(key)
        try:
            return await self.answer(query)
        finally:
            del self._running[key]
