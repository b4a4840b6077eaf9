"""Threads for each kind of work, so that what waits for one thing holds up nothing that does not need it.

All else, which needs only the database, runs in the framework's own pool.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import ParamSpec, TypeVar

import anyio.to_thread

from app.web.problems import RETRY_SOON, ApiError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

DATABASE_SILENT = "The database does not answer."
STORAGE_BUSY = "Too many requests are waiting for the storage or a parser."


@asynccontextmanager
async def deadline(seconds: float | None, cause: str) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise too_late(cause) from None


def too_late(cause: str) -> ApiError:
    return ApiError(503, f"{cause} Try again later.", headers=RETRY_SOON)


class Lane:
    """A request that waits for its turn holds no thread. After `patience` seconds it is refused, for that `cause`."""

    def __init__(self, n_threads: int, patience: float | None = None, cause: str = "") -> None:
        self._turns = asyncio.Semaphore(n_threads)
        self._patience, self._cause = patience, cause
        self._no_limit = anyio.CapacityLimiter(math.inf)

    async def run(
        self, work: Callable[Arguments, Answer], *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Answer:
        async with deadline(self._patience if self._turns.locked() else None, self._cause):
            await self._turns.acquire()
        in_a_thread = anyio.to_thread.run_sync(partial(work, *arguments, **keywords), limiter=self._no_limit)
        running = asyncio.create_task(in_a_thread)
        running.add_done_callback(self._end_turn)  # the thread keeps its turn even if the request gives up
        return await asyncio.shield(running)

    def _end_turn(self, running: asyncio.Task[Answer]) -> None:
        self._turns.release()
        if not running.cancelled():
            running.exception()  # or asyncio would log one that nobody is left to hear, message and all


class Lanes:
    def __init__(self, patience: float) -> None:
        self.predictions = Lane(8)  # of a few patients
        self.batches = Lane(4)
        self.parsed_batches = Lane(8, patience, STORAGE_BUSY)
        self.storage = Lane(16, patience, STORAGE_BUSY)
        self.drawing = Lane(1)  # plots hold the GIL, so several at once would only crowd out predictions
