"""Times whose hazard changes once, and grades that are cut from a hidden number."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from rfit_engine.runtime.arrays import F64

COVARIATES = [f"x{j + 1}" for j in range(6)]
TIMES, HORIZON, CHANGE = np.array([0.5, 1.0, 2.0, 3.0, 4.0]), 3.0, 1.0
CUTS = np.array([-2.0, -1.0, -0.2, 0.5, 1.3, 2.2])  # between seven grades
N_NEW = 300

Surface = Callable[[F64, Any], Any]  # of the covariates, one a row, and the arm


class Simulated(NamedTuple):
    table: pl.DataFrame
    new: pl.DataFrame
    truth: F64  # (arms, new patients, times or grades): the chance of escaping the event, or of the grade
    competing: F64 | None = None  # likewise, of having had a competing event


def _patients(name: str, seed: int, n: int) -> tuple[np.random.Generator, F64, F64, Any]:
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    x, new = (rng.normal(size=(len(COVARIATES), size)) for size in (n, N_NEW))
    return rng, x, new, rng.permutation(n) % 2


def _frame(x: F64) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(COVARIATES, x, strict=True)))


@dataclass(frozen=True)
class Times:
    """Each surface is a log hazard."""

    name: str
    n: int
    early: Surface
    late: Surface
    competing: Surface | None = None

    def draw(self, seed: int) -> Simulated:
        rng, x, new, arm = _patients(self.name, seed, self.n)
        early, late, other = self._hazards(x, arm)
        dose = rng.exponential(size=self.n)
        event = np.where(dose < early * CHANGE, dose / early, CHANGE + (dose - early * CHANGE) / late)
        censoring = np.minimum(rng.exponential(10 * np.exp(0.3 * x[0])), rng.uniform(3, 7, self.n))
        ends = np.array([censoring, event, rng.exponential(size=self.n) / other])
        table = _frame(x).with_columns(arm=arm, y=ends.min(axis=0), status=ends.argmin(axis=0))
        events, others = np.array([self._incidences(new, k) for k in (0, 1)]).swapaxes(0, 1)
        return Simulated(table, _frame(new), 1 - events, others if self.competing else None)

    def _hazards(self, x: F64, arm: Any) -> F64:
        other = self.competing(x, arm) if self.competing else np.full(x.shape[1], -50.0)
        return np.exp([self.early(x, arm), self.late(x, arm), other])

    def _incidences(self, x: F64, arm: int) -> F64:
        """(the event and the competing one, patients, times)."""
        early, late, other = self._hazards(x, arm)[:, :, None]
        incidences, free = np.zeros((2, x.shape[1], len(TIMES))), np.ones(len(TIMES))
        for hazard, length in ((early, np.minimum(TIMES, CHANGE)), (late, np.maximum(TIMES - CHANGE, 0))):
            ending = free * -np.expm1(-(hazard + other) * length)
            incidences += ending * np.array([hazard, other]) / (hazard + other)
            free = free - ending
        return incidences


def _risk(x: F64) -> Any:
    return -1.7 + 0.6 * x[0] + 0.4 * x[1] - 0.3 * x[2]


def _one_ratio(x: F64, arm: Any) -> Any:
    return _risk(x) - 0.4 * arm


def _modified(x: F64, arm: Any) -> Any:
    return _risk(x) + arm * (-0.4 + 0.5 * x[3])


def _stepped(x: F64, arm: Any) -> Any:
    return _risk(x) + 0.3 * x[4] ** 2 - 0.3 - arm * (x[1] > 0)


OF_TIMES = [
    Times("one hazard ratio", 800, _one_ratio, _one_ratio),
    Times("a modifier", 1500, _modified, _modified),
    Times("a subgroup, and a curved prognosis", 1500, _stepped, _stepped),
    Times("a delayed effect with a modifier", 2000, lambda x, arm: _risk(x), _modified),
    Times(
        "early harm to the old, and late benefit",
        2000,
        lambda x, arm: _risk(x) + arm * (0.4 + 0.4 * x[0]),
        lambda x, arm: _risk(x) - 0.7 * arm,
    ),
    Times("a prognosis that fades", 1200, lambda x, arm: _one_ratio(x, arm) + 0.8 * x[4], _one_ratio),
    Times("competing events", 1200, _one_ratio, _one_ratio, lambda x, arm: -2.2 + 0.7 * x[4] + 0.4 * arm),
]


@dataclass(frozen=True)
class Grades:
    """A patient's hidden number is logistic, with this centre and the exponential of this spread."""

    name: str
    n: int
    centre: Surface
    spread: Surface

    def draw(self, seed: int) -> Simulated:
        rng, x, new, arm = _patients(self.name, seed, self.n)
        hidden = rng.logistic(self.centre(x, arm), np.exp(self.spread(x, arm)))
        table = _frame(x).with_columns(arm=arm, y=1 + (hidden > CUTS[:, None]).sum(axis=0))
        below = [expit((CUTS[:, None] - self.centre(new, k)) / np.exp(self.spread(new, k))).T for k in (0, 1)]
        return Simulated(table, _frame(new), np.diff(below, prepend=0, append=1))


def _outlook(x: F64, arm: Any) -> Any:
    return 0.8 * x[0] + 0.5 * x[1] - 0.4 * arm


OF_GRADES = [
    Grades("proportional odds", 800, _outlook, lambda x, arm: 0),
    Grades("with a modifier", 1500, lambda x, arm: _outlook(x, arm) + 0.6 * arm * x[2], lambda x, arm: 0),
    Grades("more at both ends", 1500, _outlook, lambda x, arm: 0.4 * arm),
    Grades("and more so for some", 3000, _outlook, lambda x, arm: arm * (0.3 + 0.3 * x[3])),
]
