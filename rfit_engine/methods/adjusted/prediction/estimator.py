"""The default method's answers, with their errors."""

import copy
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Self

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod, Functions, Prognosis, Resampled
from rfit_engine.methods.adjusted.prediction.distribution import Error, ends_of, error_of
from rfit_engine.methods.adjusted.prediction.fitted import Fitted
from rfit_engine.methods.adjusted.prediction.thresholds import Thresholds
from rfit_engine.methods.protocol import Beyond, Comparison, Estimate, Pair
from rfit_engine.methods.spread import Spread
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.runtime.errors import require
from rfit_engine.storage.header import Header
from rfit_engine.trees.jackknife import Jackknife, mean_of_trees, means_of_sets
from rfit_engine.trees.resampling import trees_for

ErrorOf = Callable[[F64, Pair], Error]  # of a function of that pair's predictors, given its gradient


class Adjusted:
    _thresholds: Thresholds | None = None

    def __init__(self, arrays: Arrays, header: Header) -> None:
        require(arrays.keys() == self._read(arrays, header))
        self._outcome_scale = header.outcome_scale
        self.counts = self.fitted.effects[0].f.ensemble.resamples.counts
        self.is_flat = all(effect.f.ensemble.is_flat for effect in self.fitted.effects)
        self.jackknife = Jackknife(self.counts, header.options.variance, constants.PARTS)

    def _read(self, arrays: Arrays, header: Header) -> set[str]:
        """It gives the names of the arrays that it knows."""
        self.fitted = Fitted.from_arrays(arrays, header)
        self.fitted.check(header)
        self.common_effects: F64 | None = self.fitted.averages.common_effects
        if not (own := section("thresholds", arrays)):
            return set(self.fitted.to_arrays())
        self._thresholds = Thresholds.from_arrays(own, header, self.fitted)
        return {*self.fitted.to_arrays(), *prefixed("thresholds", self._thresholds.to_arrays())}

    def in_studies(self, study: I32 | None) -> Self:
        """For just so many patients, who are of these of the pooled trials."""
        if study is None:
            return self
        estimator = copy.copy(self)
        estimator.fitted = self.fitted._replace(study=study)
        return estimator

    def columns_read(self) -> I32:
        functions = self.fitted.prognosis, *(effect.f for effect in self.fitted.effects)
        return np.concatenate(
            [part.columns_read() for one in functions for part in (one.ensemble, one.own_index.terms)]
        )

    def outcomes(self, x: F32) -> F64:
        return self.fitted.family.link.mean(self.fitted.predictors_for(x))

    def estimate(self, x: F32, group: I32 | None, z: float, pair: Pair) -> tuple[Estimate, Comparison]:
        delta, error_of = self._errors(x, group)
        family, predictors = self.fitted.family, delta.predictors
        outcomes, slopes = family.link.mean(predictors), family.link.slope(predictors)
        only = np.eye(len(outcomes))[:, :, None]  # the gradient of each arm's own predictor

        se, allowance = np.zeros((2, len(outcomes), len(outcomes), len(x)))
        spread = Spread.normal(se)
        for a, b in combinations(range(len(outcomes)), 2):
            error = error_of((only[b] - only[a]) * slopes, (a, b))
            se[a, b] = se[b, a] = error.se
            allowance[a, b] = allowance[b, a] = error.allowance
            for matrix, sides in zip(spread, error.spread, strict=True):
                matrix[:, a, b], matrix[:, b, a] = sides, sides[::-1]

        (control, treated), both = pair, list(pair)
        margins = np.array([error_of(only[arm], pair).spread.margins(z) for arm in pair])
        lows, highs = self._ends(predictors[both], margins).swapaxes(0, 1)
        of_log_ratio = np.full((2, len(x)), np.nan)
        if family.has_ratio:
            of_log_ratio = error_of((only[treated] - only[control]) * slopes / outcomes, pair).spread.margins(
                z
            )
        estimate = Estimate(
            outcomes=outcomes[both],
            lows=lows,
            highs=highs,
            se=se[pair],
            allowance=allowance[pair],
            spread=spread.at(pair),
            log_ratio_margins=of_log_ratio,
            beyond=self._beyond(delta, x, group, z, pair),
        )
        return estimate, Comparison(outcomes, se, spread)

    def _ends(self, predictors: F64, margins: F64) -> F64:
        return ends_of(self.fitted.family.link, predictors, margins)

    def chances_beyond(self, x: F32, group: I32 | None) -> F64:
        """Each of the family's points, (points, arms, patients). That is quicker than an estimate."""
        assert self._thresholds
        at = self._thresholds.at(self.fitted, self.fitted.predictors_for(x, group), x, group)
        return self.fitted.family.threshold_link.mean(at.predictors)

    def _beyond(self, delta: DeltaMethod, x: F32, group: I32 | None, z: float, pair: Pair) -> Beyond | None:
        if not self._thresholds:
            return None
        fitted, link, both = self.fitted, self.fitted.family.threshold_link, list(pair)
        at = self._thresholds.at(fitted, delta.predictors, x, group)
        if fitted.family.is_sum_of_thresholds:
            return Beyond(link.mean(at.predictors[:, both]))
        only, ends, margins = np.eye(len(fitted.shifts))[:, :, None], [], []
        for threshold, predictors, moves in zip(self._thresholds.each, *at, strict=True):
            averages = fitted.averages._replace(upward_se=threshold.upward_se, slopes=threshold.slopes)
            at_point = copy.copy(delta)
            at_point.fitted = delta.fitted._replace(pooled=threshold.pooled)
            gradients = (only[pair[1]] - only[pair[0]]) * link.slope(predictors), *only[both]
            of_difference, *of_arms = (
                error_of(at_point, one, pair, averages, moves).spread.margins(z) for one in gradients
            )
            margins.append(of_difference)
            ends.append(ends_of(link, predictors[both], np.array(of_arms)))
        return Beyond(link.mean(at.predictors[:, both]), np.array(ends), np.array(margins))

    def mean_effects(self, x: F32, weight: F64, pair: Pair) -> F64:
        """To first order in each resample's departure from the mean."""
        fitted, link = self.fitted, self.fitted.family.link
        standardised = fitted.prognosis.ensemble.mean(fitted.prognosis.columns(x))
        prognosis = fitted.prognosis.ensemble.units.real(standardised)
        estimates = [f.ensemble.estimates(f.columns(x, standardised)) for f, _, _ in fitted.effects]
        means = [mean_of_trees(one, trees_for(self.counts, len(x), None))[1] for one in estimates]
        fs = [effect.f.ensemble.units.real(mean) for effect, mean in zip(fitted.effects, means, strict=True)]
        predictors = fitted.support.holding(fitted.predictors(prognosis, fs))[list(pair)]
        outcomes, slopes = link.mean(predictors), link.slope(predictors)
        in_sets = means_of_sets((outcomes[1:] - outcomes[0]) / self._outcome_scale, weight)
        for number, (f, scale, _) in enumerate(fitted.effects):
            control, treated = fitted.contrasts.loadings[number, list(pair), None] * slopes
            per_estimate = (treated - control) * scale.multiplier(prognosis) * f.ensemble.units.scale
            weights = weight * (per_estimate / self._outcome_scale).reshape(-1, len(weight))
            moves = means_of_sets(estimates[number], weights.astype(np.float32))
            in_sets = in_sets + moves - moves.mean(axis=0)
        return in_sets

    def _errors(self, x: F32, group: I32 | None) -> tuple[DeltaMethod, ErrorOf]:
        """What holds the arms' predictors, and what gives the error of any function of them."""
        delta = self.delta_method(x, group)
        return delta, partial(error_of, delta)

    def delta_method(self, x: F32, group: I32 | None) -> DeltaMethod:
        """Only a value can lean towards its patient's outcome. Its errors are steadier from all the resamples."""
        prognosis, fs, used = self._from_resamples(x, None)
        if group is not None:
            held_out, held_out_fs = self.fitted.values(x, group)
            prognosis = prognosis._replace(value=held_out)
            fs = [f._replace(value=value) for f, value in zip(fs, held_out_fs, strict=True)]
        return DeltaMethod(self.fitted.shifted_for(group), self.jackknife, Functions(prognosis, fs, used))

    def _from_resamples(self, x: F32, group: I32 | None) -> Functions:
        fitted, used = self.fitted, trees_for(self.counts, len(x), group)
        ensemble = fitted.prognosis.ensemble
        mean, spread = ensemble.average(fitted.prognosis.columns(x), group)
        # The resamples have one level, so their spread lacks its error.
        se = np.hypot(
            ensemble.units.scale * np.sqrt(constants.PROGNOSIS_SAMPLING * spread), fitted.prognosis_se
        )
        fs = []
        for f, _, _ in fitted.effects:
            estimates = f.ensemble.estimates(f.columns(x, mean))
            fs.append(Resampled(estimates, f.ensemble.units.real(mean_of_trees(estimates, used)[1])))
        return Functions(Prognosis(mean, ensemble.units.real(mean), se), fs, used)
