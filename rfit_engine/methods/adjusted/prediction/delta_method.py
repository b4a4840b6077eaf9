"""Carry the errors of the prognosis and of each contrast to any function of the arms' predictors.

A *move* is how far one source of error shifts each arm's predictor. To first order, it shifts a function of the
predictors by the sum over the arms of gradient times move. The sources are taken as independent, but for the
contrasts' forests. Those were grown on the same resamples, so their part of the function has a value in each resample,
and the jackknife of those values holds every correlation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted.glm.linearisation import information_share
from rfit_engine.methods.adjusted.prediction.fitted import Fitted
from rfit_engine.runtime.arrays import F32, F64, Flags
from rfit_engine.trees.jackknife import Jackknife


class Prognosis(NamedTuple):
    """Its value for each patient, and the two parts of its error."""

    value: F64
    se: F64
    allowance: F64


class Resampled(NamedTuple):
    """One contrast's f, for some patients."""

    estimates: F32  # (trees, patients) standardised
    value: F64
    allowance: F64


class Functions(NamedTuple):
    prognosis: Prognosis
    fs: list[Resampled]
    used: Flags  # (trees, patients) the resamples that each patient's errors are to come from


class Error(NamedTuple):
    se: F64
    allowance: F64
    total: F64


class DeltaMethod:
    def __init__(self, fitted: Fitted, jackknife: Jackknife, functions: Functions) -> None:
        self._effects, self._jackknife, self._functions = fitted.effects, jackknife, functions
        prognosis, values = functions.prognosis, [f.value for f in functions.fs]
        modelled = fitted.predictors(prognosis.value, values)
        self.predictors = fitted.supported(modelled)  # (arms, patients)

        self._per_f, allowances = [], []
        loadings = _loadings_of_errors(fitted, self.predictors)
        for effect, f, loading in zip(fitted.effects, functions.fs, loadings, strict=True):
            self._per_f.append(loading * effect.scale.multiplier(prognosis.value))
            allowances.append(self._per_f[-1] * f.allowance)
            allowances.append(loading * effect.scale.multiplier_sd(prognosis.value) * f.value)
        sampling, of_prognosis = (
            fitted.predictors(prognosis.value + error, values) - modelled
            for error in (prognosis.se, prognosis.allowance)
        )
        allowances.insert(1, of_prognosis)  # any place would do, but for the last digit of stored models
        self._moves = np.stack([sampling, *allowances], axis=1)  # (arms, sources, patients)

    def error_of(self, gradient: F64) -> Error:
        """Of the function with this gradient in the predictors, which is (arms, patients) or (arms, 1)."""
        sampling, *allowances = _along(gradient[:, None], self._moves)
        se = np.hypot(self._se_of_the_forests(gradient), sampling)
        allowance = np.hypot.reduce(allowances)
        # Equal but for the last digit, which stored models keep.
        parts = [se, *allowances] if len(self._effects) == 1 else [se, allowance]
        return Error(se, allowance, np.hypot.reduce(parts))

    def _se_of_the_forests(self, gradient: F64) -> F64:
        if len(self._effects) == 1:
            return np.abs(_along(gradient, self._move_of_a_lone_forest))
        per_f = np.array([_along(gradient, one) for one in self._per_f])
        weights = per_f * np.array([[effect.f.ensemble.units.scale] for effect in self._effects])
        size = np.maximum(np.abs(weights).max(axis=0), 1e-300)  # taken out, so that the sum fits a float32
        terms = zip((weights / size).astype(np.float32), self._functions.fs, strict=True)
        se = size * self._jackknife_se(np.asarray(sum(weight * f.estimates for weight, f in terms)))
        least = np.hypot.reduce(per_f * np.array([[effect.least_se] for effect in self._effects]))
        return np.asarray(np.maximum(se, least))

    @cached_property
    def _move_of_a_lone_forest(self) -> F64:
        """With no other to be correlated with, one jackknife serves every function."""
        (effect,), (f,), (per_f,) = self._effects, self._functions.fs, self._per_f
        se = effect.f.ensemble.units.scale * self._jackknife_se(f.estimates)
        return np.asarray(per_f * np.maximum(se, effect.least_se))

    def _jackknife_se(self, estimates: F32) -> F64:
        return np.sqrt(self._jackknife.variance(self._jackknife.moments(estimates, self._functions.used)))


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


def _along(gradient: F64, moves: F64) -> F64:
    """Arm by arm: numpy's own sum would make a patient's last digits depend on how many others there are."""
    return np.asarray(sum(gradient * moves))
