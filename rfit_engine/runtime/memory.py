"""Say how much memory is about to be taken, so that a service can refuse the work first.

Each figure is the most that one such thing was seen to cost, with all its copies: `python -m benchmarks.memory`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

PER_STORED_BYTE = 3  # of a model's or a table's file
PER_UNPACKED_BYTE = 2
PER_TEXT_BYTE = 6  # of a table
PER_CELL, PER_ROW, PER_COLUMN = 50, 250, 10_000
PER_JSON_BYTE, PER_JSON_VALUE, PER_JSON_CONTAINER = 6, 100, 250
PER_DOCUMENT_BYTE = 40  # of JSON that becomes pydantic's objects
PER_WARNING = 500
PER_PREDICTION, PER_ARM, PER_POINT = 700, 700, 300  # of one patient and one outcome
PER_ESTIMATE = 60  # of one tree, for one patient of a block
PER_STATEMENT = 4000

_claimant: ContextVar[Callable[[int], None] | None] = ContextVar("claimant", default=None)


def claim(n_bytes: int) -> None:
    """It may raise whatever the service refuses with. Anywhere else it does nothing."""
    if claimant := _claimant.get():
        claimant(int(n_bytes))


def claim_table(n_rows: int, n_columns: int) -> None:
    claim(n_rows * (PER_ROW + n_columns * PER_CELL) + n_columns * PER_COLUMN)


@contextmanager
def claims_going_to(claimant: Callable[[int], None]) -> Iterator[None]:
    token = _claimant.set(claimant)
    try:
        yield
    finally:
        _claimant.reset(token)
