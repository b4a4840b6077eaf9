"""The share of pairs of patients whose outcomes come in the predicted order."""

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.inference.means import InfluenceEstimate
from rfit_engine.runtime.arrays import F64, I32, Flags
from rfit_engine.schema.effect import Effect
from rfit_engine.trees.resampling import shuffled

N_RANKS = 128  # predictions within one of these count as tied, which moves the result by about 0.0001
MOST_PATIENTS = 40_000


def c_statistic(trial: Trial, predicted: F64, among: Flags) -> Effect | None:
    """For a time it is Harrell's, up to the horizon; a competing event comes after every time (Wolbers et al. 2009)."""
    observed, follow_up = trial.observed, trial.follow_up
    value, is_exact = (
        observed.value / (1.0 if observed.exposure is None else observed.exposure),
        np.ones_like(among),
    )
    if follow_up:
        is_exact = follow_up.event & (value <= follow_up.horizon)
        value = np.where(
            is_exact, value, np.nextafter(value, np.inf)
        )  # censoring comes after an event of that time
        value = value if follow_up.competing is None else np.where(follow_up.competing, np.inf, value)
    weight = trial.design.weight_in_arm(trial.treated)
    return concordance(
        predicted[among], value[among], is_exact[among], weight[among], trial.design.cluster[among]
    )


def c_for_benefit(trial: Trial, prediction: F64) -> Effect | None:
    """Each patient of the smaller arm is paired with the one of the same rank of predicted effect in the other."""
    spec = trial.description.spec
    if spec.propensity or spec.weight or spec.cluster or trial.design.stratum is not None:
        return None  # the pairs would not be like for like, or not independent
    order = np.lexsort((shuffled(len(prediction), 0), prediction))
    arms = [order[trial.treated[order] == arm] for arm in (0, 1)]
    n = min(map(len, arms))
    control, treated = (rows[((np.arange(n) + 0.5) * len(rows) / n).astype(np.int64)] for rows in arms)
    predicted, observed = prediction[treated] + prediction[control], trial.y[treated] - trial.y[control]
    return concordance(predicted, observed, np.ones(n, np.bool_), np.ones(n), np.arange(n, dtype=np.int32))


def concordance(predicted: F64, value: F64, is_exact: Flags, weight: F64, cluster: I32) -> Effect | None:
    """A pair counts if its lower value is exact. The standard error is that of a ratio of two U-statistics."""
    some = shuffled(len(value), 0)[:MOST_PATIENTS]
    order = some[np.argsort(value[some], kind="stable")]
    predicted, value, is_exact, weight = predicted[order], value[order], is_exact[order], weight[order]
    rank = np.searchsorted(np.sort(predicted), predicted) * N_RANKS // len(value)

    def among_the_first(counts: np.ndarray, weights: F64) -> tuple[F64, F64]:
        """For each patient, the weight of that many lowest values; and of those with a lower rank, ties as half."""
        table = np.zeros((len(value) + 1, N_RANKS + 1))
        table[np.arange(1, len(value) + 1), rank + 1] = weights
        table = table.cumsum(axis=0).cumsum(axis=1)
        return table[counts, -1], (table[counts, rank] + table[counts, rank + 1]) / 2

    lower, lower_agreeing = among_the_first(np.searchsorted(value, value), weight * is_exact)
    not_higher, everyone = np.searchsorted(value, value, "right"), np.full(len(value), len(value))
    higher, higher_disagreeing = np.subtract(
        among_the_first(everyone, weight), among_the_first(not_higher, weight)
    )
    pairs = weight * (lower + is_exact * higher)
    agreeing = weight * (lower_agreeing + is_exact * (higher - higher_disagreeing))
    if pairs.sum() <= 1e-9:
        return None
    share = agreeing.sum() / pairs.sum()
    effect = InfluenceEstimate(
        share, 2 * (agreeing - share * pairs) / pairs.sum(), np.ones(len(value), np.bool_)
    ).effect(cluster[order])
    return effect.model_copy(update={"ci_low": max(effect.ci_low, 0.0), "ci_high": min(effect.ci_high, 1.0)})
