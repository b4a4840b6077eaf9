"""Bayesian model averaging for a linear regression with a spike-and-slab prior, by Gibbs sampling.

The model is y = X beta + noise of variance sigma^2, where beta_j has the prior N(0, (v_j + r_j) sigma^2).

    v_j   is the term's own: 0 (the spike), or one of a few slab variances.
    r_j   is shared by a block of terms, as in ridge regression: 0, or one of a few ridge variances.

With beta integrated out, y is normal with covariance sigma^2 C, where C = I + X diag(v + r) X'. All that the
sampler needs is then A = [X y]' C^-1 [X y], whose last row and column belong to y (Tipping and Faul 2003):

    raising v_j by d      takes  d / (1 + d A_jj)  A_j A_j'  from A                  (Sherman and Morrison)
    and multiplies the likelihood by  exp(d A_jy^2 / (2 sigma^2 (1 + d A_jj))) / sqrt(1 + d A_jj)
    the posterior mean of beta_j  is  (v_j + r_j) A_jy
    and sigma^2 is estimated by  A_yy / (n - 1)
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted.learner.prior import NONE, PRIOR_ODDS, VARIANCES, Blocks, Candidates, Prior
from rfit_engine.runtime.arrays import F64, I32, U64
from rfit_engine.runtime.kernels.exponential import LOG2_E, exp2
from rfit_engine.runtime.kernels.jit import allocating_step, step
from rfit_engine.runtime.kernels.lanes import WIDTH, lane, load, sqrt
from rfit_engine.runtime.kernels.random import draw_uniform
from rfit_engine.runtime.kernels.rows import add_multiple

LEAST_NOISE = 1e-7  # as a share of the target's sum of squares: float32 data hold no more
LARGE = 1e100  # a product is turned into its logarithm before it could overflow
COVARIATES, COMPLEX_TERMS = 0, 1  # the places in `Chain.in_use`


class Chain(NamedTuple):
    a: F64  # (terms + 1, terms + 1 padded with zeros to a multiple of WIDTH)
    v: F64  # (terms,)
    r: F64  # (terms,)
    uses: I32  # (p,) how many included terms use each covariate
    in_use: I32  # how many covariates, and how many complex terms
    scratch: F64  # one row of `a`
    n: float
    least_squares: float


@allocating_step
def posterior_mean(gram: F64, n: float, terms: Candidates, prior: Prior, stream: U64) -> F64:
    """The coefficients, from the cross-products of [X y] over n patients. It overwrites `gram`."""
    n_terms = len(terms.odds)
    outcome = n_terms  # its row and column
    means = np.empty(n_terms + 1)
    for j in range(n_terms + 1):
        means[j] = gram[0, j] / gram[0, 0]
    chain = Chain(
        gram,
        np.zeros(n_terms),
        np.zeros(n_terms),
        np.zeros(len(terms.relevance), np.int32),
        np.zeros(2, np.int32),
        np.empty((1, gram.shape[1])),
        n,
        gram[outcome, outcome] * LEAST_NOISE + 1e-30,
    )
    _subtract_outer_product(chain, 0, 1 / gram[0, 0])  # the limit of an infinite v_0: it centres every column
    # One term at a time, the chain would not get from many slabs to one ridge, or back. So only the outstanding terms
    # come before the ridges.
    _add_greedily(chain, terms, prior, prior.outstanding)
    for block in range(len(terms.blocks.odds)):
        _draw_ridge(chain, terms.blocks, block, prior, draw_uniform(stream))
    _add_greedily(chain, terms, prior, 0.0)

    beta = np.zeros(n_terms)
    for _ in range(prior.sweeps):
        for block in range(len(terms.blocks.odds)):
            if chain.r[terms.blocks.members[block, 0]] > 0:  # a draw is dear
                _draw_ridge(chain, terms.blocks, block, prior, draw_uniform(stream))
        for j in range(1, n_terms):
            if terms.odds[j] > 0:
                _set_variance(chain, terms, j, _draw_variance(chain, terms, j, prior, draw_uniform(stream)))
        for j in range(1, n_terms):
            beta[j] += (chain.v[j] + chain.r[j]) * gram[j, outcome] / prior.sweeps
    beta[0] = means[outcome]
    for j in range(1, n_terms):
        beta[0] -= means[j] * beta[j]
    return beta


@step
def _add_greedily(chain: Chain, terms: Candidates, prior: Prior, least_log_odds: float) -> None:
    """Put in the best term while there is a likely one: a sweep alone would take whichever came first."""
    outcome = len(chain.v)
    for _ in range(len(chain.v)):
        best, best_log_odds = 0, least_log_odds
        precision = _noise_precision(chain, prior)
        for j in range(1, len(chain.v)):
            if chain.v[j] == 0 and chain.a[j, j] > 1e-3:
                log_likelihood_ratio = 0.5 * precision * chain.a[j, outcome] ** 2 / chain.a[j, j]
                if log_likelihood_ratio > best_log_odds and terms.odds[j] > 0:
                    log_odds = log_likelihood_ratio + np.log(_prior_odds(chain, terms, j, prior))
                    if log_odds > best_log_odds:
                        best, best_log_odds = j, log_odds
        if best == 0:
            return
        _set_variance(chain, terms, best, np.float64(prior.slab[VARIANCES, WIDTH - 1]))


@step
def _draw_variance(chain: Chain, terms: Candidates, j: int, prior: Prior, uniform: float) -> float:
    """Draw v_j given all the others. Each of its values has a lane."""
    outcome = len(chain.v)
    to_spike = 1 / max(1 - chain.v[j] * chain.a[j, j], 1e-12)  # gives row j of A as it would be with v_j = 0
    information, score = max(chain.a[j, j] * to_spike, 0.0), chain.a[j, outcome] * to_spike
    v = load(prior.slab, VARIANCES, 0)
    exponent = (0.5 * score * score * _noise_precision(chain, prior)) * v / (1 + v * information)
    largest = lane(exponent, WIDTH - 1)
    chances = (
        load(prior.slab, PRIOR_ODDS, 0) * exp2((exponent - largest) * LOG2_E) / sqrt(1 + v * information)
    )

    total = lane(chances, 0) / _prior_odds(chain, terms, j, prior)
    for k in range(1, WIDTH):
        total += lane(chances, k)
    left = uniform * total
    for k in range(WIDTH - 1, 0, -1):
        left -= lane(chances, k)
        if left < 0:
            return np.float64(prior.slab[VARIANCES, k])
    return 0.0


@allocating_step
def _members(blocks: Blocks, block: int) -> I32:
    members: I32 = blocks.members[block]
    size = 0
    while size < len(members) and members[size] != NONE:
        size += 1
    return members[:size]


@allocating_step
def _draw_ridge(chain: Chain, blocks: Blocks, block: int, prior: Prior, uniform: float) -> None:
    """Draw the r of one block, given the rest."""
    members = _members(blocks, block)
    size = len(members)
    for j in members:
        if chain.r[j] > 0:
            _raise_variance(chain, j, -chain.r[j])
            chain.r[j] = 0
    log_chances, work = np.zeros(WIDTH), np.zeros((size + 1, (size // WIDTH + 1) * WIDTH))
    for k in range(1, WIDTH):
        r = prior.ridge[VARIANCES, k] / blocks.variance[block]
        log_prior_odds = np.log(blocks.odds[block] * prior.ridge[PRIOR_ODDS, k])
        log_chances[k] = log_prior_odds + _log_ridge_likelihood(chain, members, r, prior, work)
    drawn = _draw_index(log_chances, uniform)
    if drawn:
        for j in members:
            chain.r[j] = prior.ridge[VARIANCES, drawn] / blocks.variance[block]
            _raise_variance(chain, j, chain.r[j])


@step
def _log_ridge_likelihood(chain: Chain, members: I32, r: float, prior: Prior, work: F64) -> float:
    """Of raising every member's variance by r: one after the other, on a copy of their part of A.

    A block may explain much, so sigma^2 is not held fixed: the likelihood goes as A_yy^(-(n - 1) / 2).
    """
    size, outcome = len(members), len(chain.v)
    for row in range(size):
        for column in range(size):
            work[row, column] = chain.a[members[row], members[column]]
        work[row, size] = chain.a[members[row], outcome]
    before = max(chain.a[outcome, outcome], chain.least_squares)
    for column in range(size):
        work[size, column] = work[column, size]
    work[size, size] = before
    log_determinant, determinant = 0.0, 1.0
    for j in range(size):
        growth = 1 + r * max(work[j, j], 0.0)
        determinant *= growth
        if j == size - 1 or determinant > LARGE:
            log_determinant, determinant = log_determinant + np.log(determinant), 1.0
        for row in range(j + 1, size + 1):
            add_multiple(work, row, -r / growth * work[j, row], work, j, size + 1)
    after = max(work[size, size], chain.least_squares)
    return float(
        0.5 * prior.likelihood_power * (chain.n - 1) * np.log(before / after) - 0.5 * log_determinant
    )


@step
def _draw_index(log_chances: F64, uniform: float) -> int:
    largest, total = log_chances[0], 0.0
    for log_chance in log_chances:
        largest = max(largest, log_chance)
    for log_chance in log_chances:
        total += np.exp(log_chance - largest)
    left = uniform * total
    for k in range(len(log_chances) - 1, 0, -1):
        left -= np.exp(log_chances[k] - largest)
        if left < 0:
            return k
    return 0


@step
def _noise_precision(chain: Chain, prior: Prior) -> float:
    """The likelihood power over sigma^2."""
    outcome = len(chain.v)
    return float(prior.likelihood_power * (chain.n - 1) / max(chain.a[outcome, outcome], chain.least_squares))


@step
def _prior_odds(chain: Chain, terms: Candidates, j: int, prior: Prior) -> float:
    """Of term j given the others: it pays for each covariate that only it would use."""
    is_in = int(chain.v[j] > 0)
    odds, n_own = terms.odds[j], 0
    for position in range(terms.covariates.shape[1]):
        covariate = terms.covariates[j, position]
        if covariate != NONE and chain.uses[covariate] == is_in:
            odds *= terms.relevance[covariate]
            n_own += 1
    used_by_others = chain.in_use[COVARIATES] - is_in * n_own
    for k in range(used_by_others, used_by_others + n_own):
        odds *= prior.next_covariate[k]
    if terms.is_complex[j] and chain.in_use[COMPLEX_TERMS] == is_in:
        odds *= prior.first_complex
    return float(odds)


@step
def _set_variance(chain: Chain, terms: Candidates, j: int, v: float) -> None:
    if v == chain.v[j]:
        return
    change = int(v > 0) - int(chain.v[j] > 0)
    for position in range(terms.covariates.shape[1]):
        covariate = terms.covariates[j, position]
        if covariate != NONE:
            chain.in_use[COVARIATES] += int(chain.uses[covariate] + change > 0) - int(
                chain.uses[covariate] > 0
            )
            chain.uses[covariate] += change
    chain.in_use[COMPLEX_TERMS] += change * terms.is_complex[j]
    _raise_variance(chain, j, v - chain.v[j])
    chain.v[j] = v


@step
def _raise_variance(chain: Chain, j: int, rise: float) -> None:
    _subtract_outer_product(chain, j, rise / max(1 + rise * chain.a[j, j], 1e-12))


@step
def _subtract_outer_product(chain: Chain, j: int, factor: float) -> None:
    """A -= factor A_j A_j'."""
    a, column = chain.a, chain.scratch
    for k in range(a.shape[1]):
        column[0, k] = a[j, k]
    for row in range(len(a)):
        add_multiple(a, row, -factor * column[0, row], column, 0, len(a))
