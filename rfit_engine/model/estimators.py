"""Which arithmetic a model file needs, and how the errors of its outcomes go together."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from rfit_engine.methods.adjusted.prediction.estimator import Adjusted
from rfit_engine.methods.classic import Classic
from rfit_engine.methods.format1 import AdjustedFormat1
from rfit_engine.methods.format2 import AdjustedFormat2
from rfit_engine.methods.protocol import Estimator
from rfit_engine.runtime.arrays import F32, F64, Arrays, section
from rfit_engine.storage.header import Header
from rfit_engine.trees.resampling import shuffled

# By method and format version.
ESTIMATORS: dict[tuple[str, int], type[Estimator]] = {
    ("adjusted", 1): AdjustedFormat1,
    ("adjusted", 2): AdjustedFormat2,
    ("adjusted", 3): Adjusted,
    ("classic", 1): Classic,
    ("classic", 2): Classic,
    ("classic", 3): Classic,
}

PATIENTS_AVERAGED = 500


def estimator_of(header: Header, arrays: Arrays) -> Estimator:
    """From the arrays that are the main outcome's own. It refuses any that nobody reads."""
    others = [f"other{k}" for k in range(len(header.others or ()))]
    elsewhere = {"reference", "competing", *others, *(["correlations"] if others else [])}
    elsewhere |= {"competing_factors"} if section("competing", arrays) else set()
    own = {name: array for name, array in arrays.items() if name.partition(".")[0] not in elsewhere}
    return ESTIMATORS[header.options.method, header.format_version](own, header)


def correlations_of(estimators: Sequence[Estimator], x: F32) -> F64:
    """Between the outcomes' average effects, over the resamples that they share: (arms, arms, outcomes, outcomes)."""
    x = x[shuffled(len(x), 0)[:PATIENTS_AVERAGED]]
    n_arms, weight = len(estimators[0].outcomes(x[:1])), np.full(len(x), 1 / len(x))
    correlations = np.tile(np.eye(len(estimators)), (n_arms, n_arms, 1, 1))
    for pair in combinations(range(n_arms), 2):
        means = np.array([estimator.mean_effects(x, weight, pair)[:, 0] for estimator in estimators])
        deviations = means - means.mean(axis=1, keepdims=True)
        deviations /= np.linalg.norm(deviations, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        between = np.einsum("jb,kb->jk", deviations, deviations).clip(-1, 1)
        np.fill_diagonal(between, 1)
        correlations[pair] = correlations[pair[::-1]] = between
    return correlations
