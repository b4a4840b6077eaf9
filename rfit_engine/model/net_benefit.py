"""Benefit against harm, by one patient's preferences."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.table.columns import match_name
from rfit_engine.methods.adjusted.prediction.distribution import Error
from rfit_engine.runtime.arrays import F64
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.wording import quote, quote_some

Preferences = Mapping[str, float]  # by outcome: how many times the main one's benefit its own is worth
LARGEST_PREFERENCE = 1e12


@dataclass(frozen=True, eq=False)
class NetBenefit:
    """Of the treated arm over the control, in the main outcome's units. Above zero is better. Each is (patients,)."""

    estimate: F64
    se: F64
    ci_low: F64
    ci_high: F64
    probability_of_benefit: F64

    @classmethod
    def of(cls, estimate: F64, error: Error, z: float, threshold: float) -> "NetBenefit":
        below, above = error.spread.margins(z)
        return cls(
            estimate,
            error.se,
            estimate - below,
            estimate + above,
            error.spread.chance_above(threshold - estimate),
        )

    def __getitem__(self, rows: slice) -> "NetBenefit":
        return NetBenefit(*(cells[rows] for cells in vars(self).values()))

    def to_records(self) -> list[dict[str, Any]]:
        rows = zip(*(cells.tolist() for cells in vars(self).values()), strict=True)
        return [dict(zip(vars(self), row, strict=True)) for row in rows]

    def as_flat_columns(self) -> dict[str, pl.Series]:
        return {f"net_benefit_{one.name}": pl.Series(getattr(self, one.name)) for one in fields(self)}


def weights_of(preferences: Preferences, trial: TrialDescription) -> F64:
    """What turns each outcome's effect into net benefit: the main one's first."""
    if not (others := trial.others_by_name):
        raise _refusal(
            "This model has one outcome, so there is nothing to weigh it against. Fit with `other_outcomes`."
        )
    worth: dict[str, float] = {}
    for spelling, value in preferences.items():
        if len(names := match_name(spelling, others)) != 1:
            raise _refusal(f"This model has no other outcome {quote(spelling)}. It has {quote_some(others)}.")
        if names[0] in worth:
            raise _refusal(f"`preferences` names {quote(names[0])} twice.")
        if not (isinstance(value, int | float | np.number) and 0 <= value <= LARGEST_PREFERENCE):
            raise _refusal(
                f"The preference for {quote(names[0])} must be a number from 0 to {LARGEST_PREFERENCE:g}. "
                "A harm needs no minus sign: the model knows which way each outcome is better."
            )
        worth[names[0]] = float(value)

    outcomes = [
        ("the main outcome", trial, 1.0),
        *((quote(name), one, worth.get(name, 0.0)) for name, one in others.items()),
    ]
    for name, outcome, value in outcomes:
        if value and outcome.stated_direction is None:
            raise _refusal(
                f"The fit did not say which way of {name} is better. Fit again, with its `higher_is_better`."
            )
    return np.array([value * outcome.spec.benefit_sign for _, outcome, value in outcomes])


def _refusal(problem: str) -> InputError:
    return InputError(problem, field="preferences")
