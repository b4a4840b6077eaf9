"""Where the truth may lie, around any function of the arms' predictors. Each side's variance has four parts.

the average effect   Its error reaches everyone. Differences too small for this trial to show are in step with it, and
                     are largest for the patients whose prognosis is least like the trial's.
the resamples        Each has its own account of who gains what. In a flat trial they agree, and this part is small.
                     Where some find a subgroup and others do not, they scatter, and to that side only.
the prognosis        The same ratio is a larger difference at a higher risk. It too has differences unseen.
the scale            See effect_scale.py.

Pooled trials add two more: see pooled.py.

The tails are heavier than a normal's, and most on the side to which the resamples scatter.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.prediction.averages import Averages
from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod, along
from rfit_engine.methods.protocol import Pair
from rfit_engine.methods.spread import Spread
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.effect import USUAL_Z


class Error(NamedTuple):
    se: F64
    allowance: F64  # with `se`, it makes a normal interval that is as wide as the spread's at the usual level
    spread: Spread


def error_of(
    delta: DeltaMethod,
    gradient: F64,
    pair: Pair,
    averages: Averages | None = None,
    further: Iterable[F64] = (),
) -> Error:
    """Of a function of that pair's predictors.

    A chance at another point of the scale has `averages` of its own, and `further` moves of the predictors.
    """
    parts = [
        *parts_of(delta, gradient, pair, averages or delta.fitted.averages),
        *(along(gradient, move) for move in further),
    ]
    return error_from(delta.se_of(gradient), delta.semideviations(gradient), parts)


def parts_of(delta: DeltaMethod, gradient: F64, pair: Pair, averages: Averages) -> list[F64]:
    """All but the resamples', as standard deviations. The first is the average effect's own error."""
    centre, sd = averages.prognosis
    of_the_average = _se_of_the_average(delta, gradient, pair, averages)
    unseen = constants.UNSEEN * (1 + ((delta.functions.prognosis.value - centre) / sd) ** 2)
    return [
        of_the_average,
        np.sqrt(unseen / delta.fitted.spread_within_strata) * of_the_average,
        np.sqrt(1 + constants.UNSEEN) * delta.se_of_the_prognosis(gradient),
        delta.sd_of_the_scales(gradient),
        *_of_the_studies(delta, gradient, pair),
    ]


def _of_the_studies(delta: DeltaMethod, gradient: F64, pair: Pair) -> list[F64]:
    """Of the effect in the patient's trial, and of its baseline. Their long tails are in them already."""
    if not (studies := delta.fitted.own_studies):
        return []
    (first, second), stretch = pair, np.sinh(constants.TAIL * USUAL_Z) / (constants.TAIL * USUAL_Z)
    slope = (gradient[second] - gradient[first]) / 2
    linear = np.abs(sum(gradient)) * studies.baseline_sds
    # Another baseline multiplies a contrast, and so can take it towards zero but never past it.
    contrast = slope * (delta.predictors[second] - delta.predictors[first])
    size = np.abs(contrast).clip(np.finfo(float).tiny) / USUAL_Z
    is_contrast = np.sign(gradient[first]) * np.sign(gradient[second]) < 0
    inwards = np.where(is_contrast, -size * np.expm1(-np.minimum(linear, 50 * size) / size), linear)
    sides = np.where(contrast > 0, [inwards, linear], [linear, inwards])
    return [np.abs(slope) * studies.effect_sds[pair] / stretch, sides / stretch]


def error_from(se: F64, scatter: F64, parts: list[F64]) -> Error:
    """At the usual level, neither side is shorter than `se` would make it."""
    both_sides = np.hypot(*scatter) / np.sqrt(2)
    tails = constants.TAIL * np.divide(scatter, both_sides, np.ones_like(scatter), where=both_sides > 0)
    stretch = Spread(np.ones_like(tails), tails).margins(USUAL_Z) / USUAL_Z
    scales = np.maximum(np.hypot.reduce(np.broadcast_arrays(scatter, *parts)), se / stretch)
    as_normal = sum(stretch * scales) / 2
    allowance = np.sqrt(np.maximum(as_normal - se, 0)) * np.sqrt(as_normal + se)
    return Error(se, allowance, Spread(scales, tails))


def ends_of(link: Link, predictors: F64, margins: F64) -> F64:
    """The intervals of the arms' outcomes, (arms, low and high, patients), from their predictors' margins.

    With few events, a margin on a curved link reaches much too far. It is shortened as a score interval shortens
    that of a count's logarithm, which leaves a small margin as it is.
    """
    if not link.is_linear:
        margins = 2 * np.arcsinh(margins / 2)
    return link.mean(predictors[:, None] + margins * [[-1], [1]])


def _se_of_the_average(delta: DeltaMethod, gradient: F64, pair: Pair, averages: Averages) -> F64:
    """(2, patients). The error is taken to lie in the level of f, and to move the two arms apart by as much."""
    first, second = pair
    slope = (gradient[second] - gradient[first]) * delta.fitted.multiplier(delta.functions.prognosis.value)
    sides = averages.upward_se[[second, first], [first, second], None]
    return np.asarray(
        np.abs(slope) / averages.slopes[list(pair)].sum() * np.where(slope < 0, sides[::-1], sides)
    )
