"""Carry the errors of the prognosis and of each contrast to any function of the arms' predictors.

A *move* is how far one source of error shifts each arm's predictor. To first order, it shifts a function of the
predictors by the sum over the arms of gradient times move. The sources are taken as independent, but for the
contrasts' forests. Those were grown on the same resamples, so their part of the function has a value in each resample,
and those values hold every correlation.

A gradient is (arms, patients) or (arms, 1).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted.glm.linearisation import information_share
from rfit_engine.methods.adjusted.prediction.fitted import Fitted
from rfit_engine.runtime.arrays import F32, F64, Flags
from rfit_engine.trees.jackknife import Jackknife, semideviations


class Prognosis(NamedTuple):
    standardised: F64
    value: F64
    se: F64


class Resampled(NamedTuple):
    """One contrast's f, for some patients."""

    estimates: F32  # (trees, patients) standardised
    value: F64


class Functions(NamedTuple):
    prognosis: Prognosis
    fs: list[Resampled]
    used: Flags  # (trees, patients) the resamples that each patient's errors are to come from


class DeltaMethod:
    def __init__(self, fitted: Fitted, jackknife: Jackknife, functions: Functions) -> None:
        self.fitted, self.functions, self._jackknife = fitted, functions, jackknife
        prognosis = functions.prognosis.value
        self._modelled = fitted.predictors(prognosis, [f.value for f in functions.fs])
        self.predictors = fitted.support.holding(self._modelled)  # (arms, patients)

        self._per_f, self._moves_of_scales = [], []
        loadings = _loadings_of_errors(fitted, self.predictors)
        for effect, f, loading in zip(fitted.effects, functions.fs, loadings, strict=True):
            self._per_f.append(loading * effect.scale.multiplier(prognosis))
            self._moves_of_scales.append(loading * effect.scale.multiplier_sd(prognosis) * f.value)
        self._move_of_prognosis = self.move_of_prognosis(functions.prognosis.se)

    def move_of_prognosis(self, error: F64) -> F64:
        prognosis, fs, _ = self.functions
        return self.fitted.predictors(prognosis.value + error, [f.value for f in fs]) - self._modelled

    def slopes_in_f(self, gradient: F64) -> F64:
        """(contrasts, patients)."""
        return np.array([along(gradient, move) for move in self._per_f])

    def se_of(self, gradient: F64) -> F64:
        return np.asarray(np.hypot(self._se_of_the_forests(gradient), self.se_of_the_prognosis(gradient)))

    def se_of_the_prognosis(self, gradient: F64) -> F64:
        return np.abs(along(gradient, self._move_of_prognosis))

    def sd_of_the_scales(self, gradient: F64) -> F64:
        """From not knowing whether a ratio or a difference is the more constant."""
        return np.asarray(np.hypot.reduce([np.abs(along(gradient, move)) for move in self._moves_of_scales]))

    def semideviations(self, gradient: F64) -> F64:
        """Of the function over the resamples, (2, patients): below its mean, and above."""
        if len(self._per_f) > 1:
            size, estimates = self.in_each_resample(gradient)
            return size * semideviations(estimates)
        (slope,), of_f = self.slopes_in_f(gradient), self._semideviations_of_a_lone_forest
        return np.asarray(np.abs(slope) * np.where(slope < 0, of_f[::-1], of_f))

    def _se_of_the_forests(self, gradient: F64) -> F64:
        slopes = self.slopes_in_f(gradient)
        if len(slopes) == 1:
            se = np.abs(slopes[0]) * self._se_of_a_lone_forest
        else:
            size, estimates = self.in_each_resample(gradient)
            se = size * self.jackknife_se(estimates)
        return np.asarray(np.maximum(se, self.least_se(gradient)))

    def least_se(self, gradient: F64) -> F64:
        least = [[effect.least_se] for effect in self.fitted.effects]
        return np.asarray(np.hypot.reduce(np.abs(self.slopes_in_f(gradient)) * least))

    def in_each_resample(self, gradient: F64) -> tuple[F64, F32]:
        """The forests' part of the function, as each patient's unit and the multiples of it: these fit a float32."""
        weights = self.slopes_in_f(gradient) * [
            [effect.f.ensemble.units.scale] for effect in self.fitted.effects
        ]
        size = np.maximum(np.abs(weights).max(axis=0), 1e-300)
        terms = zip((weights / size).astype(np.float32), self.functions.fs, strict=True)
        return size, np.asarray(sum(weight * f.estimates for weight, f in terms))

    # With no other to be correlated with, one pass over a forest serves every function.

    @cached_property
    def _se_of_a_lone_forest(self) -> F64:
        return self.fitted.effects[0].f.ensemble.units.scale * self.jackknife_se(
            self.functions.fs[0].estimates
        )

    @cached_property
    def _semideviations_of_a_lone_forest(self) -> F64:
        return self.fitted.effects[0].f.ensemble.units.scale * semideviations(self.functions.fs[0].estimates)

    def jackknife_se(self, estimates: F32) -> F64:
        return np.sqrt(self._jackknife.variance(self._jackknife.moments(estimates, self.functions.used)))


def _loadings_of_errors(fitted: Fitted, predictors: F64) -> F64:
    """(contrasts, arms, patients or 1): how far an error in each contrast moves each arm's predictor.

    Of two arms, the prognosis leans on the more precise, so the error falls more on the other.
    """
    contrasts = fitted.contrasts
    if len(contrasts) > 1:
        return contrasts.loadings[:, :, None]
    return contrasts.sides[:, :, None] - information_share(
        fitted.family.precision(predictors), contrasts.shares[1]
    )


def along(gradient: F64, move: F64) -> F64:
    """Arm by arm: numpy's own sum would make a patient's last digits depend on how many others there are."""
    return np.asarray(sum(gradient * move))
