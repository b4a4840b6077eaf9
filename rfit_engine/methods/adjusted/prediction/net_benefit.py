"""The error of a weighted sum of several outcomes' effects. Their forests were grown on the same resamples.

So the sum has a value in each resample, which gives its jackknife and its scatter. The average effects' errors are
added with their correlations. All other parts of `distribution.py` are taken as independent between the outcomes.
"""

from collections.abc import Sequence

import numpy as np

from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod
from rfit_engine.methods.adjusted.prediction.distribution import Error, error_from, parts_of
from rfit_engine.methods.protocol import Pair
from rfit_engine.runtime.arrays import F64
from rfit_engine.trees.jackknife import semideviations


def weighted_effect(
    deltas: Sequence[DeltaMethod], weights: F64, correlations: F64, pair: Pair
) -> tuple[F64, Error]:
    """`correlations` are those of the outcomes' average effects, (outcomes, outcomes)."""
    signs = np.zeros((len(deltas[0].predictors), 1))
    signs[list(pair)] = [[-1], [1]]
    estimate, gradients = np.zeros(deltas[0].predictors.shape[1]), []
    for delta, weight in zip(deltas, weights, strict=True):
        link = delta.fitted.family.link
        estimate += weight * (link.mean(delta.predictors[pair[1]]) - link.mean(delta.predictors[pair[0]]))
        gradients.append(weight * signs * link.slope(delta.predictors))
    each = list(zip(deltas, gradients, strict=True))

    resampled = [delta.in_each_resample(gradient) for delta, gradient in each]
    unit = np.max([size for size, _ in resampled], axis=0)
    in_resamples = np.asarray(
        sum((size / unit).astype(np.float32) * multiples for size, multiples in resampled)
    )
    of_the_forests = np.maximum(
        unit * deltas[0].jackknife_se(in_resamples),
        np.max([delta.least_se(gradient) for delta, gradient in each], axis=0),
    )
    se = np.hypot.reduce([of_the_forests, *(delta.se_of_the_prognosis(gradient) for delta, gradient in each)])

    parts = [parts_of(delta, gradient, pair, delta.fitted.averages) for delta, gradient in each]
    signed = [np.sign(weight) * average / unit for weight, (average, *_) in zip(weights, parts, strict=True)]
    shared = sum(correlations[j, k] * signed[j] * signed[k] for j, k in np.ndindex(correlations.shape))
    others = [part for _, *own in parts for part in own]
    scatter = unit * semideviations(in_resamples)
    return estimate, error_from(se, scatter, [unit * np.sqrt(np.maximum(shared, 0)), *others])
