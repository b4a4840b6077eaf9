"""The mean effect of some patients, and where its truth may lie.

For patients like the trial's, that is the interval of its average effect. The further their covariates' means lie from
the trial's, the more a slope that the fit drew towards zero can matter. A regression on all the covariates would add
their squared distance times the average's variance. A slope that is just too weak to find needs more than that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod
from rfit_engine.methods.adjusted.prediction.distribution import parts_of
from rfit_engine.methods.protocol import NEW_STUDY, Pair
from rfit_engine.runtime.arrays import F64
from rfit_engine.trees.jackknife import Jackknife, semideviations


class Distance(NamedTuple):
    """Of some patients' mean covariates from the trial's: the sum of the squared standardised differences."""

    squared: float
    along_slopes: (
        float  # less what a few patients show by chance in many covariates, which cannot all have a slope
    )


class Sums(NamedTuple):
    """Over some patients. An error has its two sides first."""

    effect: F64  # (1,)
    in_resamples: F64  # (trees,)
    of_the_average: F64  # (2,)
    unseen: F64  # (2,) the root of the sum of squares: these are each patient's own
    of_prognosis_and_scale: F64  # (2, 1, 2)
    of_the_studies: F64  # (2, rows of `Pooled`, parts)


def sums_of(delta: DeltaMethod, pair: Pair) -> Sums:
    link, (control, treated), fitted = delta.fitted.family.link, pair, delta.fitted
    only = np.eye(len(delta.predictors))[:, :, None]
    gradient = (only[treated] - only[control]) * link.slope(delta.predictors)
    size, multiples = delta.in_each_resample(gradient)
    average, unseen, *others = np.broadcast_arrays(*parts_of(delta, gradient, pair, fitted.averages))
    parts = np.stack(others, axis=-1)
    rows = np.arange(len(fitted.pooled.offsets) if fitted.pooled else 1)
    is_in = rows[:, None] == np.broadcast_to(
        rows[NEW_STUDY if fitted.study is None else fitted.study], len(size)
    )
    return Sums(
        effect=(link.mean(delta.predictors[treated]) - link.mean(delta.predictors[control])).sum(
            keepdims=True
        ),
        in_resamples=(multiples * size).sum(axis=1),
        of_the_average=average.sum(axis=1),
        unseen=np.hypot.reduce(unseen, axis=1),
        of_prognosis_and_scale=parts[..., :2].sum(axis=1, keepdims=True),
        of_the_studies=np.einsum("rn,snp->srp", is_in, parts[..., 2:]),
    )


def mean_effect(
    blocks: Sequence[Sums], n: int, distance: Distance, jackknife: Jackknife
) -> tuple[float, float, F64]:
    """The mean, its standard error, and the standard deviation of its truth below it and above."""
    unit = max(block.of_the_average.max() for block in blocks)  # taken out, so that no square overflows
    total = Sums._make(np.sum(part, axis=0) / unit for part in zip(*blocks, strict=True))
    resampled = (total.in_resamples - total.in_resamples.mean())[:, None].astype(np.float32)
    (sampling,) = jackknife.variance(jackknife.moments(resampled, np.ones(resampled.shape, np.bool_)))
    of_the_average = total.of_the_average**2
    # The resamples' scatter holds this much of the average's own noise.
    scatter = np.maximum(semideviations(resampled)[:, 0] ** 2 - of_the_average / (constants.PARTS - 1), 0)
    variance = (
        of_the_average * (1 + constants.MISSED_SLOPE * distance.along_slopes)
        + scatter
        + sum((block.unseen / unit) ** 2 for block in blocks)
        + min(distance.squared, 1) * (total.of_prognosis_and_scale**2).sum(axis=(1, 2))
        + (total.of_the_studies**2).sum(axis=(1, 2))
    )
    scale = unit / n
    return scale * total.effect[0], scale * np.sqrt(sampling), scale * np.sqrt(np.maximum(variance, sampling))
