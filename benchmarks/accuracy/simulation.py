"""Draw trials from a scenario."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from rfit_engine.runtime.arrays import F64

N_TEST = 500

Rng = np.random.Generator
Surface = Callable[[F64], Any]  # of the covariates, one a row: x[0] is the first


def uniform(rng: Rng, n: int, p: int) -> F64:
    return rng.random((p, n))


def normal(rng: Rng, n: int, p: int) -> F64:
    return rng.normal(size=(p, n))


def correlated(rng: Rng, n: int, p: int) -> F64:
    """Standard normal, with correlation 0.6 between neighbours."""
    x = rng.normal(size=(p, n))
    for j in range(1, p):
        x[j] = 0.6 * x[j - 1] + 0.8 * x[j]
    return x


def clinical(rng: Rng, n: int, p: int) -> F64:
    """Correlated, and in turn: normal, log-normal, yes/no, a grade from 0 to 4, uniform."""
    shapes: list[Surface] = [
        lambda z: z,
        lambda z: np.exp(0.8 * z),
        lambda z: z > 0.4,
        lambda z: np.digitize(z, [-1, -0.2, 0.6, 1.4]),
        ndtr,
    ]
    return np.array([shapes[j % 5](z) for j, z in enumerate(correlated(rng, n, p))], dtype=float)


def gaussian_noise(rng: Rng, x: F64) -> Any:
    return rng.normal(size=x[0].shape)


class Simulated(NamedTuple):
    x: F64  # (n, p)
    arm: F64
    y: F64
    x_test: F64
    ite_test: F64


@dataclass(frozen=True)
class Scenario:
    """With `logit`, the outcome is binary, and `baseline` and `effect` are log odds."""

    name: str
    n: int
    p: int
    baseline: Surface
    effect: Surface
    covariates: Callable[[Rng, int, int], F64] = uniform
    noise: Callable[[Rng, F64], F64] = gaussian_noise
    treated_share: float = 0.5
    logit: bool = False
    levels: tuple[int, ...] = ()  # the first covariates are nominal, with this many levels
    missing: float = 0.0  # the share of gaps in every other covariate; the surfaces see them as NaN

    def draw(self, seed: int, test_seed: int | None = None) -> Simulated:
        name = zlib.crc32(self.name.encode())
        rng = np.random.default_rng([name, seed])
        x = self._patients(rng, self.n)
        arm = (rng.random(self.n) < self.treated_share).astype(float)
        mean = self._mean(x, arm)
        y = (rng.random(self.n) < mean).astype(float) if self.logit else mean + self.noise(rng, x)
        new = self._patients(
            np.random.default_rng([name, seed if test_seed is None else test_seed, 1]), N_TEST
        )
        return Simulated(
            x.T, arm, y, new.T, self._mean(new, np.ones(N_TEST)) - self._mean(new, np.zeros(N_TEST))
        )

    def _patients(self, rng: Rng, n: int) -> F64:
        x = self.covariates(rng, n, self.p)
        for j, count in enumerate(self.levels):
            shares = 1 / np.sqrt(np.arange(1, count + 1))
            x[j] = rng.choice(count, n, p=shares / shares.sum())
        if self.missing:
            x[::2][rng.random(x[::2].shape) < self.missing] = np.nan
        return x

    def _mean(self, x: F64, arm: F64) -> F64:
        predictor = self.baseline(x) + arm * self.effect(x)
        return np.asarray(expit(predictor) if self.logit else predictor)
