"""A few rows for each patient: their curves, one row a time; or their chances, one row a level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import polars as pl

from rfit_engine.methods.protocol import Beyond
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.levels import label_of
from rfit_engine.schema.parts import OutcomeSpec

ARMS = ("control", "treated")


@dataclass(frozen=True, eq=False)
class ByPoint(Sequence[list[dict[str, Any]]]):
    """`[k]` gives one patient's rows, as over HTTP. `[name]` gives a field of all, (patients, points)."""

    key: str  # "time" or "level"
    points: list[Any]
    fields: dict[str, F64]

    def __len__(self) -> int:
        return len(next(iter(self.fields.values())))

    @overload
    def __getitem__(self, place: int) -> list[dict[str, Any]]: ...
    @overload
    def __getitem__(self, place: slice) -> "ByPoint": ...
    @overload
    def __getitem__(self, place: str) -> F64: ...
    def __getitem__(self, place: int | slice | str) -> Any:
        if isinstance(place, str):
            return np.array(self.points) if place == self.key else self.fields[place]
        if isinstance(place, slice):
            return ByPoint(self.key, self.points, {name: cells[place] for name, cells in self.fields.items()})
        rows = zip(self.points, *(cells[place].tolist() for cells in self.fields.values()), strict=True)
        return [dict(zip((self.key, *self.fields), row, strict=True)) for row in rows]

    def to_records(self) -> list[list[dict[str, Any]]]:
        return list(self)

    def as_flat_columns(self) -> dict[str, pl.Series]:
        """The points go by their places, from 0: a header must not hold users' text."""
        columns = {}
        for k, point in enumerate(self.points):
            cell = label_of(point) if self.key == "level" else point
            columns[f"{self.key}_{k}"] = pl.repeat(cell, len(self), eager=True)
            columns |= {
                f"{self.key}_{k}_{name}": pl.Series(cells[:, k]) for name, cells in self.fields.items()
            }
        return columns


def curve_from(beyond: Beyond, times: F64, competing: F64 | None) -> ByPoint:
    """`competing` is the incidence of those events, (times, the two arms, patients)."""
    chances = beyond.chances
    assert beyond.ends is not None and beyond.margins is not None
    ite = chances[:, 1] - chances[:, 0]
    fields = {f"outcome_{arm}": chances[:, k] for k, arm in enumerate(ARMS)}
    fields |= {
        "ite": ite,
        "ci_low": np.maximum(ite - beyond.margins[:, 0], -1),
        "ci_high": np.minimum(ite + beyond.margins[:, 1], 1),
    }
    for k, arm in enumerate(ARMS):
        fields[f"outcome_{arm}_low"], fields[f"outcome_{arm}_high"] = beyond.ends[:, k].swapaxes(0, 1)
    if competing is not None:
        for state, shares in (
            ("competing", competing),
            ("event", 1 - chances),
            ("neither", chances - competing),
        ):
            fields |= {f"{state}_{arm}": shares[:, k] for k, arm in enumerate(ARMS)}
    return ByPoint("time", times.tolist(), {name: cells.T for name, cells in fields.items()})


def levels_from(beyond: Beyond, scores: list[float], spec: OutcomeSpec) -> ByPoint:
    """`scores` are those of all the levels, the lowest too."""
    shares = -np.diff(beyond.chances, axis=0, prepend=1, append=0) + 0.0
    fields = {arm: shares[:, k].T for k, arm in enumerate(ARMS)}
    return ByPoint("level", [level_name(score, spec) for score in scores], fields)


def level_name(score: float, spec: OutcomeSpec) -> str | int:
    """Levels that share a score are joined by " + "."""
    if spec.scores:
        return " + ".join(name for name, own in spec.scores.items() if own == score)
    return int(score)
