"""Check the outcome, and say on which scale its effects are."""

from typing import NamedTuple

import numpy as np

from rfit_engine.arrays import F64
from rfit_engine.encoding.arms import find_level
from rfit_engine.encoding.cells import quote
from rfit_engine.encoding.columns import Column, read_levels, read_numbers
from rfit_engine.encoding.spec import Cell, OutcomeKind

FEW_EVENTS = 30
SPREAD_RANGE = (1e-100, 1e100)  # beyond it, a variance is no longer a float64


class OutcomeScale(NamedTuple):
    kind: OutcomeKind
    words: str
    warnings: list[str]


def read_outcome(column: Column, positive: Cell | None) -> F64:
    """NaN where it is missing."""
    if positive is None:
        return read_numbers(column, yes_no=True)
    levels = read_levels(column)
    if len(levels.names) > 2:
        raise column.error(f"has {len(levels.names)} values, but `positive` is for an outcome with two.")
    return np.where(
        levels.code < 0, np.nan, levels.code == find_level(column, levels.names, positive, "positive")
    )


def describe_outcome(column: Column, y: F64, positive: Cell | None) -> OutcomeScale:
    values, name = np.unique(y), quote(column.name)
    if len(values) == 1:
        raise column.error(
            "is constant: every patient has the same outcome, so there is no effect to estimate."
        )
    if not SPREAD_RANGE[0] < values[-1] / 2 - values[0] / 2 < SPREAD_RANGE[1]:
        raise column.error("is too large or too small to compute with. Change its units.")
    if values.tolist() == [0, 1]:
        rarer = int(min(y.sum(), len(y) - y.sum()))
        warning = (
            f"Only {rarer} patients have the rarer outcome: too few to tell patients apart by their effect."
        )
        event = "1 (yes)" if positive is None else quote(positive)
        words = f"risk difference: the difference in the probability that {name} is {event}, from -1 to 1"
        return OutcomeScale("binary", words, [warning] * (rarer < FEW_EVENTS))
    warning = (
        f"Outcome {name} has two values, not 0 and 1, and was taken as a number. Give `positive` for risks."
    )
    return OutcomeScale(
        "continuous", f"mean difference, in the units of {name}", [warning] * (len(values) == 2)
    )
