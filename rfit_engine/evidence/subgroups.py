"""One interaction tree that a clinician can read. Half the patients choose its splits, the others estimate."""

from typing import NamedTuple

import numpy as np

from rfit_engine.adjusted.constants import Q_PER_LEVEL
from rfit_engine.arrays import F64, Flags
from rfit_engine.encoding.covariates import Covariate, Numeric, level_counts
from rfit_engine.encoding.trial import Trial
from rfit_engine.evidence.means import mean_of
from rfit_engine.findings import SIGNIFICANCE, Subgroup
from rfit_engine.growing.forest import LEAF, starts
from rfit_engine.growing.grower import grow_forest
from rfit_engine.growing.traversal import leaves_of
from rfit_engine.resampling import random_signs, shuffled
from rfit_engine.splitting.bins import bins_of
from rfit_engine.splitting.node import Rules, Sample

MOST_DEPTH = 3
NULL_DRAWS = 99
MOST_CHOOSING = 20_000
SMALLEST_SHARE = 0.025  # of those who choose, in each arm of a subgroup
FEWEST_PER_ARM = 10


class Division(NamedTuple):
    left: Flags  # of the whole trial
    words: tuple[str, str]


def subgroups(trial: Trial, score: F64, seed: int) -> list[Subgroup]:
    chooses = trial.groups(2, seed + 2) == 0
    estimates = ~chooses
    chooses[shuffled(len(score), seed)[2 * MOST_CHOOSING :]] = False
    min_arm = max(FEWEST_PER_ARM, int(SMALLEST_SHARE * chooses.sum()))

    def leaves(members: Flags, conditions: list[str]) -> list[Subgroup]:
        deep_enough = len(conditions) == MOST_DEPTH
        division = None if deep_enough else _divide(trial, score, members, chooses, min_arm, seed)
        if division:
            sides = zip((division.left, ~division.left), division.words, strict=True)
            return [leaf for side, words in sides for leaf in leaves(members & side, [*conditions, words])]
        among = members & estimates if conditions else members  # with no split, nobody has chosen anything
        units = (len(np.unique(trial.design.cluster[among & (trial.treated == arm)])) for arm in (0, 1))
        effect = (
            mean_of(score, trial.design.weight, among).effect(trial.design.cluster)
            if min(units) > 1
            else None
        )
        rule = ", and ".join(conditions) or "all patients"
        return [
            Subgroup(
                rule=rule,
                conditions=conditions,
                n_patients=members.sum(),
                n_estimated=among.sum(),
                effect=effect,
            )
        ]

    return leaves(np.ones(len(score), np.bool_), [])


def _divide(
    trial: Trial, score: F64, members: Flags, chooses: Flags, min_arm: int, seed: int
) -> Division | None:
    """The best split, if it beats those found in noise: the same scores with their signs flipped at random."""
    rows = np.flatnonzero(members & chooses)
    arm, weight = trial.arm[rows], trial.design.weight[rows]
    if min(arm.sum(), len(arm) - arm.sum()) < 2 * min_arm or not np.ptp(score[rows]):
        return None
    centred = score[rows] - np.average(score[rows], weights=weight)
    _, cluster = np.unique(trial.design.cluster[rows], return_inverse=True)
    signs = random_signs(NULL_DRAWS + 1, int(cluster.max()) + 1, seed)[:, cluster]
    signs[0] = 1
    scores = signs * centred / centred.std()

    n_levels = level_counts(trial.covariates)
    sample = Sample(trial.x[rows], n_levels, arm, np.zeros(len(rows), np.int32), weight.astype(np.float32))
    rules = Rules(len(n_levels), 4 * min_arm, min_arm, 1, 25.0, False, 0.0, Q_PER_LEVEL)
    outcomes = np.ascontiguousarray(scores * (arm - 0.5), np.float32)
    bins = bins_of(sample.x, n_levels)
    stumps = grow_forest(sample, outcomes, np.ones((len(scores), 1), np.uint8), rules, seed, 0, bins=bins)
    if stumps.covariate[0] == LEAF:
        return None

    is_left = leaves_of(stumps, n_levels, sample.x) == 1
    scores -= np.average(scores, axis=1, weights=weight, keepdims=True)
    terms = weight * scores * (is_left - np.average(is_left, axis=1, weights=weight, keepdims=True))
    strength = terms.sum(axis=1) ** 2 / np.maximum((terms**2).sum(axis=1), 1e-300)
    strength -= Q_PER_LEVEL * np.maximum(n_levels[stumps.covariate[starts(stumps.n_nodes)]] - 2, 0)
    if np.mean(strength >= strength[0]) > SIGNIFICANCE:
        return None
    j = int(stumps.covariate[0])
    left = leaves_of(stumps.head(1), n_levels, trial.x)[0] == 1
    return _in_words(trial.covariates[j], trial.x[:, j].astype(np.float64), left, members)


def _in_words(covariate: Covariate, column: F64, left: Flags, members: Flags) -> Division:
    name, missing = covariate.name, np.isnan(column)
    low, high = (np.unique(column[members & side & ~missing]) for side in (left, ~left))
    if not len(high):
        return Division(left, (f"{name} is known", f"{name} is missing"))
    if isinstance(covariate, Numeric):
        cut = _roundest(covariate.decode(low[-1]), covariate.decode(high[0]))
        words = [f"{name} ≤ {cut}", f"{name} > {cut}"]
        if len(low) == len(high) == 1:
            words = [f"{name} = {covariate.decode(values[0]):.6g}" for values in (low, high)]
    else:
        words = [
            f"{name} is {' or '.join(covariate.levels[int(code)] for code in codes)}" for codes in (low, high)
        ]
    if (missing & members).any():
        words[not left[missing][0]] += " or missing"
    return Division(left, (words[0], words[1]))


def _roundest(low: float, high: float) -> str:
    """The number with the fewest digits from `low` up to, but not including, `high`."""
    low, high = float(f"{low:.6g}"), float(f"{high:.6g}")  # as the file had them, before float32
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 7) for value in (low, (low + high) / 2))
    return f"{next((value for value in candidates if low <= value < high), low):.10g}"
