"""How outcomes of each family are drawn, given every patient's linear predictor."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from benchmarks.accuracy.simulation import Rng
from rfit_engine.runtime.arrays import F64

Columns = dict[str, Any]


class Law(ABC):
    family: ClassVar[str]

    @abstractmethod
    def mean(self, predictor: F64) -> Any:
        """The expected outcome, as RFIT reports it."""

    @abstractmethod
    def draw(self, rng: Rng, predictor: F64) -> Columns:
        """The outcome "y", and any columns that `fields` name."""

    @property
    def fields(self) -> dict[str, Any]:
        """What a request must say. The family itself is left for RFIT to choose."""
        return {}

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, np.inf


@dataclass(frozen=True)
class Normal(Law):
    family = "continuous"
    bounds = (-np.inf, np.inf)
    sd: float = 1.0

    def mean(self, predictor: F64) -> Any:
        return predictor

    def draw(self, rng: Rng, predictor: F64) -> Columns:
        return {"y": rng.normal(predictor, self.sd)}


class Bernoulli(Law):
    family = "binary"
    bounds = (0.0, 1.0)

    def mean(self, predictor: F64) -> Any:
        return expit(predictor)

    def draw(self, rng: Rng, predictor: F64) -> Columns:
        return {"y": (rng.random(len(predictor)) < expit(predictor)).astype(float)}


@dataclass(frozen=True)
class NegativeBinomial(Law):
    family = "count"
    size: float = 1e6  # which is Poisson's
    varying_exposure: bool = False

    def mean(self, predictor: F64) -> Any:
        return np.exp(predictor)

    def draw(self, rng: Rng, predictor: F64) -> Columns:
        rate = np.exp(predictor) * rng.gamma(self.size, 1 / self.size, len(predictor))
        if not self.varying_exposure:
            return {"y": rng.poisson(rate).astype(float)}
        # The sicker leave sooner.
        years = np.minimum(rng.exponential(4 * np.exp(0.4 * (predictor.mean() - predictor))) + 0.01, 2)
        return {"y": rng.poisson(rate * years).astype(float), "years": years}

    @property
    def fields(self) -> dict[str, Any]:
        return {"exposure": "years"} if self.varying_exposure else {}


@dataclass(frozen=True)
class LogNormal(Law):
    """A cost, which only a share of the patients have."""

    family = "amount"
    log_sd: float = 1.0
    share: float = 1.0

    def mean(self, predictor: F64) -> Any:
        return self.share * np.exp(predictor + self.log_sd**2 / 2)

    def draw(self, rng: Rng, predictor: F64) -> Columns:
        return {"y": rng.lognormal(predictor, self.log_sd) * (rng.random(len(predictor)) < self.share)}


@dataclass(frozen=True)
class BetaBinomial(Law):
    family = "score"
    lowest: int = 0
    highest: int = 10
    concentration: float = 4.0

    def mean(self, predictor: F64) -> Any:
        return self.lowest + (self.highest - self.lowest) * expit(predictor)

    def draw(self, rng: Rng, predictor: F64) -> Columns:
        chance = rng.beta(self.concentration * expit(predictor), self.concentration * expit(-predictor))
        return {"y": (self.lowest + rng.binomial(self.highest - self.lowest, chance)).astype(float)}

    @property
    def bounds(self) -> tuple[float, float]:
        return self.lowest, self.highest


def staggered_entry(rng: Rng, n: int) -> F64:
    return rng.uniform(0.4, 2.5, n)


@dataclass(frozen=True)
class Exponential(Law):
    """The predictor is the log hazard."""

    family = "time_to_event"
    measure: str = "restricted_mean"
    horizon: float = 1.0
    censoring: Callable[[Rng, int], F64] = staggered_entry

    def mean(self, predictor: F64) -> Any:
        hazard = np.exp(predictor)
        if self.measure == "survival_probability":
            return np.exp(-hazard * self.horizon)
        return -np.expm1(-hazard * self.horizon) / hazard

    def draw(self, rng: Rng, predictor: F64) -> Columns:
        time, end = rng.exponential(np.exp(-predictor)), self.censoring(rng, len(predictor))
        return {"y": np.minimum(time, end), "event": time <= end}

    @property
    def fields(self) -> dict[str, Any]:
        return {"event": "event", "horizon": self.horizon, "measure": self.measure}

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, 1.0 if self.measure == "survival_probability" else self.horizon
