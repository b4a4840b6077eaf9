"""The default method's answers for several arms.

Any difference between two arms is, to first order, a weighted sum of the contrasts. They were grown on the same
resamples, so that sum has a value in each resample, and the jackknife of those values holds every correlation.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted.prediction.estimator import AdjustedModel
from rfit_engine.methods.protocol import FIRST_PAIR, Comparison, Estimate, Pair
from rfit_engine.runtime.arrays import F32, F64, I32, Flags


class _Sources(NamedTuple):
    """What can be wrong with some patients' predictors. Each move is (arms, patients)."""

    estimates: list[F32]  # each contrast's f in each resample, standardised
    used: Flags
    per_f: F64  # (contrasts, arms, patients) the move for one unit of each f
    sampling: F64  # the move for one standard error of the prognosis
    allowances: list[F64]


class SeveralArms(AdjustedModel):
    def compare(self, x: F32, group: I32 | None, z: float, pair: Pair) -> tuple[Estimate, Comparison]:
        """One pair of arms in full, and the errors of the differences between all."""
        family = self.fitted.family
        predictors, sources = self._sources(x, group)
        outcomes, slopes = family.link.mean(predictors), family.link.slope(predictors)
        arms, both = np.eye(len(outcomes))[:, :, None], list(pair)
        se, allowance, stretch = np.zeros((3, len(arms), len(arms), len(x)))
        for a, b in combinations(range(len(arms)), 2):
            own_se, modelled = self._errors(sources, (arms[b] - arms[a]) * slopes)
            own_allowance, stretch[a, b] = self._at_least_the_averages(own_se, modelled, slopes, (a, b))
            se[a, b], allowance[a, b] = se[b, a], allowance[b, a] = own_se, own_allowance

        margin = z * np.array([np.hypot(*self._errors(sources, arms[k])) for k in pair])
        log_ratio_margin = np.full(len(x), np.nan)
        if family.has_ratio:
            gradient = (arms[max(pair)] - arms[min(pair)]) * slopes / outcomes
            log_ratio_margin = z * stretch[min(pair), max(pair)] * np.hypot(*self._errors(sources, gradient))
        lows, highs = family.link.mean(predictors[both] - margin), family.link.mean(predictors[both] + margin)
        estimate = Estimate(outcomes[both], lows, highs, se[pair], allowance[pair], log_ratio_margin)
        return estimate, Comparison(outcomes, se, allowance)

    def estimate(self, x: F32, group: I32 | None, z: float) -> Estimate:
        return self.compare(x, group, z, FIRST_PAIR)[0]

    def _sources(self, x: F32, group: I32 | None) -> tuple[F64, _Sources]:
        fitted, (prognosis, fs, used) = self.fitted.shifted_for(group), self._functions(x, group)
        values = [f.value for f in fs]
        predictors = fitted.predictors(prognosis.value, values)
        allowances, per_f = (
            [fitted.predictors(prognosis.value + prognosis.allowance, values) - predictors],
            [],
        )
        for (_, scale, _), f, loading in zip(
            fitted.effects, fs, fitted.contrasts.loadings[:, :, None], strict=True
        ):
            per_f.append(loading * scale.multiplier(prognosis.value))
            allowances.append(per_f[-1] * f.allowance)
            allowances.append(loading * scale.multiplier_sd(prognosis.value) * f.value)
        sampling = fitted.predictors(prognosis.value + prognosis.se, values) - predictors
        sources = _Sources([f.estimates for f in fs], used, np.array(per_f), sampling, allowances)
        return fitted.supported(predictors), sources

    def _errors(self, sources: _Sources, gradient: F64) -> tuple[F64, F64]:
        """The standard error and the allowance of a function of the predictors, given its gradient in them."""
        effects, per_f = self.fitted.effects, sum(sources.per_f.swapaxes(0, 1) * gradient[:, None])
        weights = per_f * np.array([[effect.f.ensemble.units.scale] for effect in effects])
        size = np.maximum(np.abs(weights).max(axis=0), 1e-300)  # taken out, so that the sum fits a float32
        terms = zip((weights / size).astype(np.float32), sources.estimates, strict=True)
        of_forests = size * self._jackknife_se(
            np.asarray(sum(weight * estimates for weight, estimates in terms)), sources.used
        )
        least = np.hypot.reduce(per_f * np.array([[effect.least_se] for effect in effects]))
        se = np.hypot(np.maximum(of_forests, least), sum(gradient * sources.sampling))
        return se, np.hypot.reduce([sum(gradient * move) for move in sources.allowances])
