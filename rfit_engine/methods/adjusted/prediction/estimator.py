"""The default method's answers, with their errors."""

from itertools import combinations

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.constants import Allowance
from rfit_engine.methods.adjusted.glm.noise import noise_from
from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod, Functions, Prognosis, Resampled
from rfit_engine.methods.adjusted.prediction.fitted import Fitted, Function
from rfit_engine.methods.protocol import Comparison, Estimate, Pair
from rfit_engine.methods.spread import Spread
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays
from rfit_engine.runtime.errors import require
from rfit_engine.storage.header import Header
from rfit_engine.trees.jackknife import Jackknife, mean_of_trees, means_of_sets
from rfit_engine.trees.resampling import trees_for


class Adjusted:
    def __init__(self, arrays: Arrays, header: Header) -> None:
        self.fitted = Fitted.from_arrays(arrays, header)
        self.fitted.check(header)
        require(arrays.keys() == self.fitted.to_arrays().keys())
        self._is_format_2 = header.format_version == 2
        self._outcome_scale = header.outcome_scale
        self.counts = self.fitted.effects[0].f.ensemble.resamples.counts
        self.common_effects = self.fitted.common_effects
        self.is_flat = all(effect.f.ensemble.is_flat for effect in self.fitted.effects)
        self.jackknife = Jackknife(self.counts, header.options.variance, constants.PARTS)

    def outcomes(self, x: F32) -> F64:
        return self.fitted.family.link.mean(self.fitted.predictors_for(x))

    def estimate(self, x: F32, group: I32 | None, z: float, pair: Pair) -> tuple[Estimate, Comparison]:
        family = self.fitted.family
        delta = DeltaMethod(self.fitted.shifted_for(group), self.jackknife, self._functions(x, group))
        outcomes, slopes = family.link.mean(delta.predictors), family.link.slope(delta.predictors)
        only = np.eye(len(outcomes))[:, :, None]  # the gradient of each arm's own predictor

        se, allowance, stretch = np.zeros((3, len(outcomes), len(outcomes), len(x)))
        for a, b in combinations(range(len(outcomes)), 2):
            error = delta.error_of((only[b] - only[a]) * slopes)
            raised, widening = self._at_least_the_averages(error.se, error.allowance, slopes, (a, b))
            for matrix, values in ((se, error.se), (allowance, raised), (stretch, widening)):
                matrix[a, b] = matrix[b, a] = values

        (control, treated), both = pair, list(pair)
        margin = z * np.array([delta.error_of(only[arm]).total for arm in pair])
        log_ratio_margin = np.full(len(x), np.nan)
        if family.has_ratio:
            of_log_ratio = delta.error_of((only[treated] - only[control]) * slopes / outcomes)
            log_ratio_margin = z * stretch[pair] * of_log_ratio.total
        spread = Spread.normal(np.hypot(se, allowance))
        estimate = Estimate(
            outcomes=outcomes[both],
            lows=family.link.mean(delta.predictors[both] - margin),
            highs=family.link.mean(delta.predictors[both] + margin),
            se=se[pair],
            allowance=allowance[pair],
            spread=spread.at(pair),
            log_ratio_margins=np.array([log_ratio_margin, log_ratio_margin]),
        )
        return estimate, Comparison(outcomes, se, spread)

    def mean_effects(self, x: F32, weight: F64, pair: Pair) -> F64:
        """To first order in each resample's departure from the mean."""
        fitted, link = self.fitted, self.fitted.family.link
        standardised = fitted.prognosis.ensemble.mean(fitted.prognosis.columns(x))
        prognosis = fitted.prognosis.ensemble.units.real(standardised)
        estimates = [f.ensemble.estimates(f.columns(x, standardised)) for f, _, _ in fitted.effects]
        means = [mean_of_trees(one, trees_for(self.counts, len(x), None))[1] for one in estimates]
        fs = [effect.f.ensemble.units.real(mean) for effect, mean in zip(fitted.effects, means, strict=True)]
        predictors = fitted.supported(fitted.predictors(prognosis, fs))[list(pair)]
        outcomes, slopes = link.mean(predictors), link.slope(predictors)
        in_sets = means_of_sets((outcomes[1:] - outcomes[0]) / self._outcome_scale, weight)
        for number, (f, scale, _) in enumerate(fitted.effects):
            control, treated = fitted.contrasts.loadings[number, list(pair), None] * slopes
            per_estimate = (treated - control) * scale.multiplier(prognosis) * f.ensemble.units.scale
            weights = weight * (per_estimate / self._outcome_scale).reshape(-1, len(weight))
            moves = means_of_sets(estimates[number], weights.astype(np.float32))
            in_sets = in_sets + moves - moves.mean(axis=0)
        return in_sets

    def _functions(self, x: F32, group: I32 | None) -> Functions:
        """Only a value can lean towards its patient's outcome. Its errors are steadier from all the resamples."""
        if group is None or self._is_format_2:
            return self._from_resamples(x, group)
        (prognosis, fs, used), (held_out, held_out_fs) = (
            self._from_resamples(x, None),
            self.fitted.values(x, group),
        )
        fs = [f._replace(value=value) for f, value in zip(fs, held_out_fs, strict=True)]
        return Functions(prognosis._replace(value=held_out), fs, used)

    def _from_resamples(self, x: F32, group: I32 | None) -> Functions:
        fitted, used = self.fitted, trees_for(self.counts, len(x), group)
        noise = (
            noise_from(fitted.noise.units.real(fitted.noise.mean(x, group)))
            if fitted.noise
            else np.ones(len(x))
        )

        ensemble, columns = fitted.prognosis.ensemble, fitted.prognosis.columns(x)
        mean, spread = ensemble.average(columns, group)
        se = ensemble.units.scale * np.sqrt(constants.PROGNOSIS_SAMPLING * spread)
        if not self._is_format_2:  # the resamples have one level, so their spread lacks its error
            se = np.hypot(se, fitted.prognosis.average_se)
        prognosis = Prognosis(
            value=ensemble.units.real(mean),
            se=se,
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
        return Functions(prognosis, fs, used)

    def _at_least_the_averages(self, se: F64, allowance: F64, slopes: F64, pair: Pair) -> tuple[F64, F64]:
        """The allowance of a pair's difference, raised to the least error; and how many times wider that makes it."""
        if not self.fitted.error_floor:
            return allowance, np.ones(len(se))
        least = self.fitted.error_floor.of_patients(slopes, pair)
        raised = np.maximum(allowance, np.sqrt(np.maximum(least - se, 0)) * np.sqrt(least + se))
        return raised, np.hypot(se, raised) / np.maximum(np.hypot(se, allowance), 1e-300)


def _allowance(
    function: Function, multiples: Allowance, x: F32, group: I32 | None, standardised: F64, noise: F64
) -> F64:
    """For what the trial cannot rule out: how far from the estimate the undersmoothed fit would put the truth."""
    mean, spread = function.undersmoothed.average(x, group)
    squared_distance = multiples.distance * (mean - standardised) ** 2 + multiples.disagreement * spread
    unseen = np.sqrt(multiples.unseen) * noise * function.average_se
    return np.asarray(np.hypot(unseen, function.ensemble.units.scale * np.sqrt(squared_distance)))
