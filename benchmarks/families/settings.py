"""For every family: common and rare events, under a strong, a weak and a curved prognosis."""

import functools
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.simulation import Surface
from benchmarks.families.laws import (
    Bernoulli,
    BetaBinomial,
    Exponential,
    Law,
    LogNormal,
    NegativeBinomial,
    Normal,
)
from benchmarks.families.trials import Setting
from rfit_engine.runtime.arrays import F64

N_COVARIATES, N_PROGNOSTIC = 6, 4


class Kind(NamedTuple):
    name: str
    law: Law
    n: int
    intercept: float
    effect: float
    strength: float = 1.0  # the log link turns the same slopes into far larger differences


KINDS = [
    Kind("continuous", Normal(), 600, 0.0, 0.4),
    Kind("binary, common", Bernoulli(), 1000, -0.5, -0.5),
    Kind("binary, rare", Bernoulli(), 4000, -3.3, -0.4),
    Kind("count, common", NegativeBinomial(size=3), 600, 0.8, -0.3, 0.6),
    Kind("count, rare", NegativeBinomial(), 2000, -2.2, -0.4, 0.6),
    Kind("count, with exposure", NegativeBinomial(size=2, varying_exposure=True), 1000, 0.0, -0.35, 0.6),
    Kind("cost, for all", LogNormal(), 1000, 7.0, -0.35, 0.6),
    Kind("cost, for a fifth", LogNormal(log_sd=0.8, share=0.2), 2000, 7.0, -0.35, 0.6),
    Kind("score, 1 to 5", BetaBinomial(1, 5), 600, 0.3, 0.4),
    Kind("score, mostly 0 of 10", BetaBinomial(0, 10, 2), 1000, -1.8, -0.5),
    Kind("restricted mean, common", Exponential(), 600, -0.5, -0.5, 0.8),
    Kind("restricted mean, rare", Exponential(), 2500, -2.8, -0.4, 0.8),
    Kind("survival, common", Exponential("survival_probability"), 600, -0.5, -0.5, 0.8),
    Kind("survival, rare", Exponential("survival_probability"), 2500, -2.8, -0.4, 0.8),
]


def strong(x: F64) -> Any:
    return x[0] + 0.7 * x[1] + 0.5 * x[2] + 0.3 * x[3]


PROGNOSES: dict[str, Surface] = {
    "strong": strong,
    "weak": lambda x: 0.25 * strong(x),
    "curved": lambda x: (
        1.2 * np.abs(x[0]) + np.sin(2 * x[1]) * 0.6 + 0.9 * (x[2] > 0.3) * (x[3] > -0.5) - 1.2
    ),
}


def _prognosis(kind: Kind, shape: Surface, x: F64) -> Any:
    return kind.intercept + kind.strength * shape(x)


def _effect(kind: Kind, is_modified: bool, x: F64) -> Any:
    return kind.effect * (1 + 0.8 * np.tanh(2 * x[4])) if is_modified else kind.effect


# A curved prognosis comes with an effect that varies too. The others are generalized linear or Cox models.
SETTINGS = [
    Setting(
        f"{kind.name}; {name}",
        kind.law,
        kind.n,
        N_COVARIATES,
        functools.partial(_prognosis, kind, shape),
        functools.partial(_effect, kind, name == "curved"),
    )
    for kind in KINDS
    for name, shape in PROGNOSES.items()
]
