"""How many threads or processes are worth starting."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

FEWEST_FOR_THREADS = 2000  # patients


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(n_patients: int, n_jobs: int | None) -> int:
    """For work that is partly Python's. On a small trial, threads lose more waiting for the GIL than they gain."""
    return (n_jobs or available_cores()) if n_patients >= FEWEST_FOR_THREADS else 1


def in_threads(work: Callable[[Item], Result], items: Iterable[Item], n_threads: int) -> list[Result]:
    """In the items' order. The kernels release the GIL, so threads do run side by side."""
    items = list(items)
    if min(n_threads, len(items)) <= 1:
        return list(map(work, items))
    with thread_pool(n_threads) as pool:
        return list(pool.map(work, items))


def in_blocks(work: Callable[[slice], Result], n_rows: int, size: int, n_threads: int) -> list[Result]:
    """So many rows at a time, which bounds the memory."""
    return in_threads(work, (slice(start, start + size) for start in range(0, n_rows, size)), n_threads)


@contextmanager
def thread_pool(n_threads: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the work not yet begun
