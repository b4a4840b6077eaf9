"""The memory that all requests together may take. Each claims its share before it takes it, and keeps it to its end."""

import ctypes
import gc
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from app.limits import MEGABYTE
from app.web.problems import RETRY_SOON, ApiError
from rfit_engine.runtime import memory

SMALL_BYTES, LARGE_BYTES = 32 * MEGABYTE, 128 * MEGABYTE
KEPT_FOR_THE_SMALL = 1 / 8

log = structlog.get_logger()


class Budget:
    """Nobody waits for memory: two requests that each held some could wait for each other for ever."""

    def __init__(self, n_bytes: int) -> None:
        self._n_bytes = n_bytes
        self._lock = threading.RLock()  # the garbage collector gives back from wherever it runs
        self.claimed = 0

    @contextmanager
    def account(self) -> Iterator["Account"]:
        """It takes the claims made in this context, and in the threads that it hands work to."""
        account = Account(self)
        try:
            with memory.claims_going_to(account.claim):
                yield account
        finally:
            account.close()
            if account.claimed > LARGE_BYTES:
                log.info("large_request", claimed_mib=account.claimed // MEGABYTE)

    def take(self, n_bytes: int, own: int) -> None:
        """`own` is what the same request has already."""
        most = self._n_bytes if own + n_bytes <= SMALL_BYTES else self._n_bytes * (1 - KEPT_FOR_THE_SMALL)
        if own + n_bytes > most:
            detail = (
                f"This request would take more than the {most / MEGABYTE:,.0f} MiB of memory that one may."
            )
            raise ApiError(422, f"{detail} Ask for less at a time, or raise RFIT_REQUEST_MEMORY_BYTES.")
        with self._lock:
            if self.claimed + n_bytes > most:
                detail = "Other requests are using the memory that this one needs. Try again later."
                raise ApiError(503, detail, headers=RETRY_SOON)
            self.claimed += n_bytes

    def give_back(self, n_bytes: int) -> None:
        with self._lock:
            self.claimed -= n_bytes

    def count_while_it_lives(self, thing: object, n_bytes: int) -> None:
        """For what a cache has dropped, and a request may still hold."""
        self.give_back(-n_bytes)
        weakref.finalize(thing, self.give_back, n_bytes)


class Account:
    def __init__(self, budget: Budget) -> None:
        self._budget: Budget | None = budget
        self._lock = threading.Lock()
        self.claimed = 0

    def claim(self, n_bytes: int) -> None:
        with self._lock:
            if self._budget and n_bytes:
                self._budget.take(n_bytes, self.claimed)
                self.claimed += n_bytes

    def close(self) -> None:
        with self._lock:
            if self._budget:
                self._budget.give_back(self.claimed)
            self._budget = None


def return_freed_memory() -> None:
    """An exception's traceback keeps what its frames held, and glibc keeps what was freed."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
