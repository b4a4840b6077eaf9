"""Choose a node's split: the best cut of each candidate covariate, compared by the exact Q."""

import numpy as np

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, Mask, any_lane, fill, lane, where
from rfit_engine.runtime.kernels.random import draw_below
from rfit_engine.trees.splitting.greedy import greedy_cuts
from rfit_engine.trees.splitting.node import Node, Rules, Sample, Split, Workspace
from rfit_engine.trees.splitting.sss import sss_cuts
from rfit_engine.trees.splitting.statistic import Sums, minus, node_sums, plus, q_statistic
from rfit_engine.trees.splitting.views import by_view, cut_bounds, load_candidates, refined, sums_below


@step
def no_split() -> Split:
    return Split(0.0, -1, 0.0, False)


@step
def best_split(sample: Sample, work: Workspace, node: Node, rules: Rules) -> Split:
    _draw_candidates(work, len(sample.n_levels), rules.mtry)
    best = no_split()
    for first in range(0, rules.mtry, WIDTH):
        n_lanes = min(WIDTH, rules.mtry - first)
        gaps = load_candidates(work, sample, node, first, n_lanes, rules.mtry == len(sample.n_levels))
        q, cut, missing_left = _search_lanes(work, node, rules, gaps)
        for j in range(n_lanes):
            covariate = work.covariates[first + j]
            fair_q = lane(q, j) - rules.q_per_level * max(sample.n_levels[covariate] - 2, 0)
            fair_q += work.head_start[covariate]
            if lane(q, j) > 0 and fair_q > best.q:
                best = Split(fair_q, covariate, np.float64(lane(cut, j)), lane(missing_left, j) > 0)
    return refined(work, sample, node, best, rules)


@step
def _draw_candidates(work: Workspace, p: int, mtry: int) -> None:
    if mtry < p:
        for i in range(mtry):
            j = i + draw_below(work.stream, p - i)
            work.covariates[i], work.covariates[j] = work.covariates[j], work.covariates[i]


@step
def _cuts_by_the_rules(
    work: Workspace, node: Node, observed: Sums, low: Lanes, high: Lanes, rules: Rules
) -> Lanes:
    if rules.greedy:
        return greedy_cuts(work, node, observed, low, high)
    return sss_cuts(work, node, observed, low, high, rules)


_best_cuts = by_view(_cuts_by_the_rules, sss_cuts)  # a greedy search never goes by bin


@step
def _search_lanes(work: Workspace, node: Node, rules: Rules, gaps: Mask) -> tuple[Lanes, Lanes, Lanes]:
    """Each lane's Q, its cut, and 1 where missing values go left."""
    low, high = cut_bounds(work, node, rules)
    usable, any_missing = low < high, any_lane(gaps)
    if not (any_lane(usable) or any_missing):
        return fill(0), fill(0), fill(0)
    observed = sums_below(work, node, fill(np.inf)) if any_missing else node_sums(node)
    cut = _best_cuts(work, node, observed, low, high, rules)

    left = sums_below(work, node, cut)
    q = _exact_q(node, left, usable)
    missing_left = 2 * (left.n0 + left.n1) > observed.n0 + observed.n1  # with no gaps: the majority
    if any_missing:
        missing = minus(node_sums(node), observed)
        q_left = _exact_q(node, plus(left, missing), usable)
        missing_left = (gaps & (q_left > q)) | (~gaps & missing_left)
        q = where(gaps & missing_left, q_left, q)

        # Being missing may itself modify the effect.
        fewest = rules.min_arm * rules.leaf_multiple
        q_apart = _exact_q(node, observed, _holds(observed, fewest) & _holds(missing, fewest))
        apart = gaps & (q_apart > q)
        q, cut, missing_left = where(apart, q_apart, q), where(apart, np.inf, cut), missing_left & ~apart
    return q, cut, where(missing_left, 1, 0)


@step
def _exact_q(node: Node, left: Sums, usable: Mask) -> Lanes:
    return where(usable, q_statistic(left, minus(node_sums(node), left), fill(node.squares)), 0)


@step
def _holds(side: Sums, min_arm: int) -> Mask:
    return (side.n0 >= min_arm) & (side.n1 >= min_arm)
