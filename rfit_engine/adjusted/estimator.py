"""The default method's answers, with their errors."""

from typing import NamedTuple

import numpy as np

from rfit_engine.adjusted import constants
from rfit_engine.adjusted.constants import Allowance
from rfit_engine.adjusted.fitted import Fitted, Function
from rfit_engine.adjusted.linearisation import information_share
from rfit_engine.adjusted.noise import noise_from
from rfit_engine.arrays import F32, F64, I32, Arrays, Flags
from rfit_engine.errors import require
from rfit_engine.header import Header
from rfit_engine.methods import FIRST_PAIR, Estimate, Pair
from rfit_engine.resampling import trees_for
from rfit_engine.variance import Jackknife, mean_of_trees, means_of_sets

ARMS = np.array([[0], [1]])


class Uncertain(NamedTuple):
    """A function's value for each patient, and the two parts of its error."""

    value: F64
    se: F64
    allowance: F64


class Resampled(NamedTuple):
    """One contrast's f, for some patients."""

    estimates: F32  # (trees, patients) standardised
    value: F64
    allowance: F64


class AdjustedModel:
    """What the estimators of two arms and of several share."""

    def __init__(self, arrays: Arrays, header: Header) -> None:
        self._fitted = Fitted.from_arrays(arrays, header)
        self._fitted.check(header)
        require(arrays.keys() == self._fitted.to_arrays().keys())
        self._outcome_scale = header.outcome_scale
        self.counts = self._fitted.effects[0].f.ensemble.resamples.counts
        self.is_flat = all(effect.f.ensemble.is_flat for effect in self._fitted.effects)
        self.jackknife = Jackknife(self.counts, header.options.variance, constants.PARTS)

    def outcomes(self, x: F32) -> F64:
        return self._fitted.family.link.mean(self._fitted.predictors_for(x))

    def mean_effects(self, x: F32, weight: F64, pair: Pair = FIRST_PAIR) -> F64:
        """To first order in each resample's departure from the mean."""
        fitted, link = self._fitted, self._fitted.family.link
        standardised = fitted.prognosis.ensemble.mean(fitted.prognosis.columns(x))
        prognosis = fitted.prognosis.ensemble.units.real(standardised)
        estimates = [f.ensemble.estimates(f.columns(x, standardised)) for f, _, _ in fitted.effects]
        means = [mean_of_trees(one, trees_for(self.counts, len(x), None))[1] for one in estimates]
        fs = [effect.f.ensemble.units.real(mean) for effect, mean in zip(fitted.effects, means, strict=True)]
        predictors = fitted.predictors(prognosis, fs)[list(pair)]
        outcomes, slopes = link.mean(predictors), link.slope(predictors)
        in_sets = means_of_sets((outcomes[1:] - outcomes[0]) / self._outcome_scale, weight)
        for number, (f, scale, _) in enumerate(fitted.effects):
            control, treated = fitted.contrasts.loadings[number, list(pair), None] * slopes
            per_estimate = (treated - control) * scale.multiplier(prognosis) * f.ensemble.units.scale
            weights = weight * (per_estimate / self._outcome_scale).reshape(-1, len(weight))
            moves = means_of_sets(estimates[number], weights.astype(np.float32))
            in_sets = in_sets + moves - moves.mean(axis=0)
        return in_sets

    def _functions(self, x: F32, group: I32 | None, used: Flags) -> tuple[Uncertain, list[Resampled]]:
        fitted = self._fitted
        noise = (
            noise_from(fitted.noise.units.real(fitted.noise.mean(x, group)))
            if fitted.noise
            else np.ones(len(x))
        )

        ensemble, columns = fitted.prognosis.ensemble, fitted.prognosis.columns(x)
        mean, spread = ensemble.average(columns, group)
        prognosis = Uncertain(
            value=ensemble.units.real(mean),
            se=ensemble.units.scale * np.sqrt(constants.PROGNOSIS_SAMPLING * spread),
            allowance=_allowance(
                fitted.prognosis, constants.PROGNOSIS_ALLOWANCE, columns, group, mean, noise
            ),
        )

        fs = []
        for f, _, _ in fitted.effects:
            modifiers = f.columns(x, mean)
            estimates = f.ensemble.estimates(modifiers)
            own_mean = mean_of_trees(estimates, used)[1]
            allowance = _allowance(f, constants.EFFECT_ALLOWANCE, modifiers, group, own_mean, noise)
            fs.append(Resampled(estimates, f.ensemble.units.real(own_mean), allowance))
        return prognosis, fs

    def _jackknife_se(self, estimates: F32, used: Flags) -> F64:
        return np.sqrt(self.jackknife.variance(self.jackknife.moments(estimates, used)))


class Adjusted(AdjustedModel):
    """Of two arms."""

    def estimate(self, x: F32, group: I32 | None, z: float) -> Estimate:
        """By the delta method, from independent sources of error: each is how far it moves the two predictors."""
        fitted, family, (effect,) = self._fitted, self._fitted.family, self._fitted.effects
        used = trees_for(self.counts, len(x), group)
        prognosis, (f,) = self._functions(x, group, used)
        f_se = np.maximum(
            effect.f.ensemble.units.scale * self._jackknife_se(f.estimates, used), effect.least_se
        )
        predictors = fitted.predictors(prognosis.value, [f.value])

        # The prognosis leans on the more precise arm, so an error in the effect falls more on the other.
        per_effect = ARMS - information_share(family.precision(predictors), fitted.contrasts.shares[1])
        per_f = per_effect * effect.scale.multiplier(prognosis.value)
        sampling = [per_f * f_se, fitted.predictors(prognosis.value + prognosis.se, [f.value]) - predictors]
        allowances = [
            per_f * f.allowance,
            fitted.predictors(prognosis.value + prognosis.allowance, [f.value]) - predictors,
            per_effect * effect.scale.doubt(prognosis.value) * f.value,
        ]

        outcomes, slopes = family.link.mean(predictors), family.link.slope(predictors)
        reach = z * np.hypot.reduce(sampling + allowances)
        log_ratio_reach = np.full(len(x), np.nan)
        if family.has_ratio:
            log_ratio_reach = z * _error_of_contrast(sampling + allowances, slopes / outcomes)
        return Estimate(
            outcomes=outcomes,
            lows=family.link.mean(predictors - reach),
            highs=family.link.mean(predictors + reach),
            se=_error_of_contrast(sampling, slopes),
            allowance=_error_of_contrast(allowances, slopes),
            log_ratio_reach=log_ratio_reach,
        )


def _allowance(
    function: Function, multiples: Allowance, x: F32, group: I32 | None, standardised: F64, noise: F64
) -> F64:
    """For what the trial cannot rule out: how far from the estimate a credulous prior would put the truth."""
    mean, spread = function.credulous.average(x, group)
    squared_distance = multiples.distance * (mean - standardised) ** 2 + multiples.disagreement * spread
    unseen = np.sqrt(multiples.unseen) * noise * function.average_se
    return np.asarray(np.hypot(unseen, function.ensemble.units.scale * np.sqrt(squared_distance)))


def _error_of_contrast(sources: list[F64], gradient: F64) -> F64:
    """Of arm 1's function of its predictor minus arm 0's. `gradient` and each source are (2, patients)."""
    return np.asarray(np.hypot.reduce([gradient[1] * moves[1] - gradient[0] * moves[0] for moves in sources]))
