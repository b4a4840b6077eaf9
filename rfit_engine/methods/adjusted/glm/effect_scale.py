"""Is the effect nearer to constant on the relative scale, or on the absolute one?

On the link's scale, effect(x) = multiplier(prognosis) f(x), and the forest learns f. With a multiplier of 1, a
constant f is a constant odds, rate or hazard ratio. With another, it is a constant difference. The multiplier
that is used is their posterior mean. A third account, a parabola in the prognosis, keeps an effect that is
constant on neither scale from passing for the less wrong of them: it leaves the multiplier at 1.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.glm.linearisation import Linearisation, arm_predictors
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, Arrays
from rfit_engine.runtime.errors import require, require_array

N_KNOTS = 65
N_EFFECTS = 400
SMALLEST_EFFECT = 0.01  # on the link's scale. As the effect goes to 0, the multiplier has a limit.
STORED_AS = ("knots", "multipliers", "doubts")  # the tables' names in a model file


class EffectScale(NamedTuple):
    """Tables over the prognosis, read by linear interpolation."""

    knots: F64
    multipliers: F64  # the posterior mean
    multiplier_sds: F64  # the posterior standard deviation, with the sign of absolute minus relative

    @classmethod
    def choose(cls, fit: Linearisation) -> Self:
        knots = np.linspace(fit.prognosis.min(), fit.prognosis.max(), N_KNOTS)
        if fit.family.link.is_linear:
            return cls(knots, np.ones(N_KNOTS), np.zeros(N_KNOTS))
        problem, design = fit.effect_problem(), fit.training.design
        weight = problem.precision * design.weight
        constant = float(np.average(problem.target, weights=weight))
        absolute = _absolute_multipliers(fit, knots, constant)

        # Each account of the effect is a regression of the target, and its likelihood is a power of its error.
        n_effective = len(weight) / design.effect(weight * (problem.target - constant))

        def log_likelihood(*columns: F64) -> float:
            return float(-n_effective / 2 * np.log(_squared_error(problem.target, columns, weight)))

        own_absolute, ones = np.interp(fit.prognosis, knots, absolute), np.ones(len(weight))
        centred = fit.prognosis - np.average(fit.prognosis, weights=weight)
        absolute_odds = (
            np.log(constants.ABSOLUTE_ODDS) - constants.ABSOLUTE_DECAY * np.log(own_absolute).var() ** 2
        )
        log_chances = [
            log_likelihood(own_absolute) + absolute_odds,
            log_likelihood(ones),
            log_likelihood(ones, centred, centred**2) + np.log(constants.NEITHER_SCALE_ODDS),
        ]
        chance = softmax(log_chances)[0]
        return cls(knots, 1 + chance * (absolute - 1), np.sqrt(chance * (1 - chance)) * (absolute - 1))

    def multiplier(self, prognosis: F64) -> F64:
        return np.asarray(np.interp(prognosis, self.knots, self.multipliers))

    def multiplier_sd(self, prognosis: F64) -> F64:
        return np.asarray(np.interp(prognosis, self.knots, self.multiplier_sds))

    def to_arrays(self) -> Arrays:
        return dict(zip(STORED_AS, self, strict=True))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        scale = cls._make(arrays[name] for name in STORED_AS)
        require_array(scale.knots, np.float64, (N_KNOTS,), -1e120, 1e120)
        require((np.diff(scale.knots) >= 0).all())
        for table in (scale.multipliers, scale.multiplier_sds):
            require_array(
                table,
                np.float64,
                (N_KNOTS,),
                -2 * constants.LARGEST_MULTIPLIER,
                2 * constants.LARGEST_MULTIPLIER,
            )
        return scale


def _squared_error(target: F64, columns: Sequence[F64], weight: F64) -> float:
    """Of a weighted regression, by Gram-Schmidt."""
    if not columns:
        return float((weight * target**2).sum()) + 1e-300
    first, *others = columns

    def beyond_first(values: F64) -> F64:
        return np.asarray(
            values - first * (weight * first * values).sum() / ((weight * first**2).sum() + 1e-20)
        )

    return _squared_error(beyond_first(target), [beyond_first(other) for other in others], weight)


def _absolute_multipliers(fit: Linearisation, knots: F64, constant: float) -> F64:
    """At each knot, the multiple of `constant` that gives everyone the difference that it gives on average."""
    link, share = fit.family.link, fit.training.share
    constant = float(np.copysign(max(abs(constant), SMALLEST_EFFECT), constant))
    average = np.abs(_difference(link, fit.prognosis, np.array(constant), share)).mean()
    typical = max(abs(constant), float(np.sqrt(np.mean(fit.effect**2))))
    largest = min(constants.LARGEST_MULTIPLIER, max(constants.LARGE_ON_THE_LINK / typical, 1))
    multiples = np.geomspace(1e-4, largest, N_EFFECTS)
    differences = np.abs(_difference(link, knots[:, None], multiples * constant, share))
    return np.array([np.interp(average, own, multiples) for own in differences])


def _difference(link: Link, prognosis: F64, effect: F64, share: float) -> F64:
    means = link.mean(arm_predictors(prognosis, effect, share))
    return np.asarray(means[1] - means[0])
