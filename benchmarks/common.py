"""What the studies share: running on every core, and printing a table."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from rfit_engine import available_cores, warm_up

Result = TypeVar("Result")


def in_parallel(function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> list[Result]:
    """`function(*call)` for each call, with one single-threaded process a core."""
    warm_up()  # compiled once, and loaded from the cache by each process
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*calls, strict=True)))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, as docs/ has it."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def headers_for(body: bytes) -> dict[str, str]:
    return {
        "Content-Type": "application/json" if body.startswith((b"{", b"[")) else "application/octet-stream"
    }
