"""Our own settings with weak, risk-based, dense and large effects.

Constants were chosen on TUNING, and a few on the others too. docs/accuracy.md lists them.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from benchmarks.accuracy.simulation import Surface, clinical, correlated, normal, uniform
from benchmarks.families.laws import Bernoulli, Exponential, Law, LogNormal, NegativeBinomial, Normal
from benchmarks.families.trials import Setting
from rfit_engine.runtime.arrays import F64


class Outcome(NamedTuple):
    law: Law
    n: int
    intercept: float
    se: float  # roughly that of the average effect, on the predictor's scale


OUTCOMES = [
    Outcome(Normal(), 400, 0.0, 0.1),
    Outcome(Bernoulli(), 600, -0.7, 0.18),
    Outcome(NegativeBinomial(size=3), 500, 0.5, 0.085),
    Outcome(LogNormal(log_sd=0.8), 700, 6.0, 0.075),
    Outcome(Exponential(), 700, -0.9, 0.13),
]
# Each has a standard deviation near 1 under `clinical`. x[0] and x[2] predict the outcome too.
MODIFIERS: dict[str, Surface] = {
    "line": lambda x: x[0],
    "step": lambda x: 2.04 * ((x[9] > 0.6) - 0.4),
    "corner": lambda x: 2.5 * (x[2] * (x[5] > 0) - 0.2),
    "all but a corner": lambda x: -2.6 * ((x[0] < 0) * (x[9] > 0.6) - 0.2),
}


def _weak_prognosis(outcome: Outcome, x: F64) -> Any:
    return outcome.intercept + 0.4 * x[0] + 0.6 * x[2] - 0.15 * x[8]


def _weak_effect(outcome: Outcome, modifier: Surface, z: float, x: F64) -> Any:
    """The average is 2.5 standard errors from zero, and the modifier's own test would have this z."""
    return outcome.se * (-2.5 + z * modifier(x))


WEAK = [
    Setting(
        f"{outcome.law.family}, {name}, z = {z}",
        outcome.law,
        outcome.n,
        p,
        functools.partial(_weak_prognosis, outcome),
        functools.partial(_weak_effect, outcome, modifier, z),
        clinical,
    )
    for outcome in OUTCOMES
    for (name, modifier), p in zip(MODIFIERS.items(), (25, 10, 15, 30), strict=True)
    for z in (0, 2.2, 4.4)
]


def _risk(strength: float, x: F64) -> Any:
    """Its standard deviation is `strength`."""
    return -1.7 + strength * (0.55 * x[0] + 0.45 * x[1] + 0.4 * (x[2] - x[3]) + 0.25 * x[4:7].sum(axis=0))


def _along_risk(effect: Surface, strength: float, x: F64) -> Any:
    return effect(_risk(strength, x))


# The log odds ratio, given the control arm's logit.
RISK_EFFECTS: dict[str, Surface] = {
    "constant odds ratio": lambda risk: -0.35,
    "falls slowly with risk": lambda risk: -0.3 - 0.08 * (risk + 1.7),
    "falls with risk": lambda risk: -0.3 - 0.25 * (risk + 1.7),
    "bends with risk": lambda risk: -0.2 - 0.15 * (risk + 1.7) - 0.05 * (risk + 1.7) ** 2,
    "turns with risk": lambda risk: -0.7 + 0.22 * (risk + 2) ** 2,
    "constant difference": lambda risk: logit(expit(risk) * 0.95 + 0.05) - risk,
}
RISK_BASED = [
    Setting(
        f"{name}, n = {n}",
        Bernoulli(),
        n,
        9,
        functools.partial(_risk, strength),
        functools.partial(_along_risk, effect, strength),
    )
    for k, (name, effect) in enumerate(RISK_EFFECTS.items())
    for n, strength in zip((1200, 3500, 9000), np.roll((0.6, 1.0, 1.6), k).tolist(), strict=True)
]

SPREAD = [
    Setting(
        "thin, tuning",
        Normal(),
        1500,
        25,
        lambda x: x[0],
        lambda x: 0.07 * x[::2].sum(0) - 0.05 * x[1::2].sum(0),
    ),
    Setting("index, tuning", Normal(), 2000, 10, lambda x: x[1], lambda x: 1.2 * expit(2 * x[2:8].sum(0))),
    Setting("saddle, tuning", Normal(), 5000, 6, lambda x: x[0], lambda x: np.cos(x[1]) * np.tanh(2 * x[2])),
]

TUNING = [*WEAK, *RISK_BASED, *SPREAD]


def _baseline(x: F64) -> Any:
    return x[0] + 0.5 * x[1] + 0.5 * np.abs(x[2])


DENSE_EFFECTS = {
    "thinly over 40 covariates": (40, normal, lambda x: 0.3 + 0.05 * x.sum(axis=0)),
    "along a sum of 8": (12, correlated, lambda x: 0.3 + np.tanh(0.4 * x[2:10].sum(axis=0))),
    "a smooth interaction": (8, uniform, lambda x: 1.5 * np.sin(np.pi * x[3] * x[4]) + x[5]),
}
DENSE_AND_LARGE = [
    Setting(f"{name}, n = {n:,}", Normal(), n, p, _baseline, effect, covariates)
    for name, (p, covariates, effect) in DENSE_EFFECTS.items()
    for n in (1250, 5000, 20_000)
]
