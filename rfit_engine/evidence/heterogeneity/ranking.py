"""Do patients with larger held-out predictions really have larger effects?"""

from typing import NamedTuple

import numpy as np

from rfit_engine.data.cohort.design import Design
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.heterogeneity.constancy import PValues
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.means import SHARED_FOLDS, covariance_of, mean_of
from rfit_engine.runtime.arrays import F64, I32
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.summary import SIGNIFICANCE, CurvePoint, Heterogeneity, QuantileGroup
from rfit_engine.trees.resampling import shuffled

N_GROUPS = 5
SHARES = np.arange(1, 21) / 20


class Ranking(NamedTuple):
    """How well predictions put the patients in order: see `Heterogeneity`."""

    groups: list[QuantileGroup]
    targeting: list[CurvePoint]
    rate: Effect


def heterogeneity(trial: Trial, fit: CrossFit, score: F64, p_values: PValues) -> Heterogeneity:
    rank = ranks_within_folds(fit.prediction, trial.design, fit)
    groups, targeting, rate = judge_ranking(trial, fit.prediction, score, rank, SHARED_FOLDS)
    return Heterogeneity(
        p_value=p_values.absolute,
        tested=p_values.tested,
        detected=p_values.absolute < SIGNIFICANCE,
        relative_p_value=p_values.relative,
        groups=groups if fit.folds else [],
        targeting=targeting if fit.folds else [],
        rate=rate,
    )


def judge_ranking(trial: Trial, prediction: F64, score: F64, rank: F64, inflation: float) -> Ranking:
    weight, cluster, sign = trial.design.weight, trial.design.cluster, trial.description.spec.benefit_sign
    benefit, queue = sign * score, 1 - rank if sign > 0 else rank
    everyone = mean_of(benefit, weight)
    targeting = [
        CurvePoint(
            share=share,
            gain=mean_of(benefit, weight, queue <= share).minus(everyone).effect(cluster, inflation),
        )
        for share in SHARES.tolist()
        if (queue <= share).sum() > 1
    ]
    # The area under the curve weighs the patient at place u of the queue by -log u (Yadlowsky et al. 2021).
    rate = covariance_of(benefit, -np.log(queue), weight).effect(cluster, inflation)
    return Ranking(quantile_groups(prediction, score, rank, weight, cluster), targeting, rate)


def quantile_groups(
    predicted: F64, observed: F64, rank: F64, weight: F64, cluster: I32
) -> list[QuantileGroup]:
    group = (rank * N_GROUPS).astype(np.int64)
    return [
        QuantileGroup(
            n_patients=int(among.sum()),
            predicted=mean_of(predicted, weight, among).estimate,
            observed=mean_of(observed, weight, among).effect(cluster),
        )
        for among in (group == k for k in range(N_GROUPS))
        if among.sum() > 1
    ]


def ranks_within_folds(values: F64, design: Design, fit: CrossFit) -> F64:
    """Not across them: a fold's mean prediction moves against its own mean outcome."""
    rank = np.full(len(values), 0.5)
    for rows in fit.parts(design.study):
        rank[rows] = share_below(values[rows], design.weight[rows])
    return rank


def share_below(values: F64, weight: F64) -> F64:
    """Strictly between 0 and 1. Ties are broken at random, since the file's order may follow the outcome."""
    order = np.lexsort((shuffled(len(values), 0), values))
    shares = np.empty(len(values))
    shares[order] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    return shares
