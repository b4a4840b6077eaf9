"""Check the outcome, and say on which scale its effects are."""

from typing import NamedTuple

import numpy as np

from rfit_engine.arrays import F64
from rfit_engine.encoding.cells import quote
from rfit_engine.encoding.columns import Column
from rfit_engine.encoding.spec import OutcomeKind

FEW_EVENTS = 30
SPREAD_RANGE = (1e-100, 1e100)  # beyond it, a variance is no longer a float64


class OutcomeScale(NamedTuple):
    kind: OutcomeKind
    words: str
    warnings: list[str]


def describe_outcome(column: Column, y: F64) -> OutcomeScale:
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
        words = f"risk difference: the difference in the probability that {name} is 1 (yes), from -1 to 1"
        return OutcomeScale("binary", words, [warning] * (rarer < FEW_EVENTS))
    warning = (
        f"Outcome {name} has two values, but not 0 and 1, and was taken as a number. Recode it to get risks."
    )
    return OutcomeScale(
        "continuous", f"mean difference, in the units of {name}", [warning] * (len(values) == 2)
    )
