"""Encoded patients, with what else decides their numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfit_engine.runtime.arrays import F32, I32


class Cases(NamedTuple):
    x: F32
    group: I32 | None = None  # of the trial's own patients, who are predicted out of bag
    study: I32 | None = None  # among pooled trials: a place in `studies`, or NEW_STUDY

    def block(self, rows: slice) -> "Cases":
        """With its own copy of each array."""
        return Cases._make(None if part is None else part[rows].copy() for part in self)


def joined(blocks: Sequence[Any]) -> Any:
    """Arrays, or named tuples of them, along the patients."""
    if blocks[0] is None:
        return None
    if isinstance(blocks[0], np.ndarray):
        return np.concatenate(blocks, axis=-1)
    return blocks[0]._make(map(joined, zip(*blocks, strict=True)))
