"""Link functions: how a predictor eta, which may be any number, gives a mean within the outcome's bounds."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, logit

from rfit_engine.runtime.arrays import F64


class Link(ABC):
    """The mean rises with the predictor, and reaches neither bound."""

    low: float = -np.inf
    high: float = np.inf
    is_linear: bool = False

    @property
    def width(self) -> float:
        """Of the range of the mean, and so the largest effect there can be."""
        return self.high - self.low

    @abstractmethod
    def mean(self, predictor: F64) -> F64: ...

    @abstractmethod
    def slope(self, predictor: F64) -> F64:
        """Of the mean in the predictor. It is above zero."""

    @abstractmethod
    def predictor(self, mean: F64) -> F64: ...


class Identity(Link):
    is_linear = True

    def mean(self, predictor: F64) -> F64:
        return predictor

    def slope(self, predictor: F64) -> F64:
        return np.ones_like(predictor)

    def predictor(self, mean: F64) -> F64:
        return mean


class Log(Link):
    low = 0.0
    LIMIT = 300.0  # the square of the mean is still a float64

    def mean(self, predictor: F64) -> F64:
        return np.asarray(np.exp(predictor.clip(-self.LIMIT, self.LIMIT)))

    def slope(self, predictor: F64) -> F64:
        return self.mean(predictor)

    def predictor(self, mean: F64) -> F64:
        return np.log(mean)


class Logit(Link):
    LIMIT = 20.0  # the mean can still be told from its bounds

    def __init__(self, low: float = 0.0, high: float = 1.0) -> None:
        self.low, self.high = low, high

    def mean(self, predictor: F64) -> F64:
        return self.low + self.width * self._share(predictor)

    def slope(self, predictor: F64) -> F64:
        share = self._share(predictor)
        return self.width * share * (1 - share)

    def predictor(self, mean: F64) -> F64:
        return np.asarray(logit((mean - self.low) / self.width))

    def _share(self, predictor: F64) -> F64:
        return np.asarray(expit(predictor.clip(-self.LIMIT, self.LIMIT)))


class Tabulated(Link):
    """A link with no closed form, from its means and slopes on a fine grid of predictors."""

    def __init__(self, grid: F64, means: F64, slopes: F64, low: float, high: float) -> None:
        self._grid, self._means, self._slopes = grid, means, slopes
        self.low, self.high = low, high

    def mean(self, predictor: F64) -> F64:
        return np.asarray(np.interp(predictor, self._grid, self._means))

    def slope(self, predictor: F64) -> F64:
        return np.asarray(np.interp(predictor, self._grid, self._slopes))

    def predictor(self, mean: F64) -> F64:
        return np.asarray(np.interp(mean, self._means, self._grid))
