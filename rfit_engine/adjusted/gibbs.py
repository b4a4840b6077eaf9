"""Weigh terms by their evidence: Bayesian linear regression with a spike-and-slab prior, by Gibbs sampling.

Term j has the prior N(0, v_j sigma^2), where v_j is 0 (the term is left out) or one of seven sizes. With X
the terms and C = I + X diag(v) X', the coefficients are integrated out, and all that matters is
A = [X y]' C^-1 [X y]. Changing one v_j changes A by rank one (Tipping and Faul, 2003), and the posterior
mean of coefficient j is v_j A[j, y].
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.arrays import F32, F64, I32, U64
from rfit_engine.kernels.exponential import LOG2_E, exp2
from rfit_engine.kernels.jit import allocating_step, step
from rfit_engine.kernels.lanes import WIDTH, lane, load, sqrt
from rfit_engine.kernels.random import draw_uniform

NONE = -1
LEAST_NOISE = 1e-7  # as a share of the target's sum of squares: float32 data hold no more


class Prior(NamedTuple):
    sizes: F32  # (2, WIDTH) the values of v, the first of them 0, and their probabilities
    first_covariate: float  # with k of p covariates in use, another has the odds (k + this) / (p - k + 1)
    evidence: float  # the likelihood is raised to this power
    sweeps: int


class Candidates(NamedTuple):
    """Term 0 is the intercept, which is always in, with a flat prior."""

    odds: F64  # (terms,) of being in, given that its covariates are in use
    covariates: I32  # (terms, depth) distinct, padded with NONE


class Chain(NamedTuple):
    a: F64  # (terms + 1, terms + 1)
    v: F64  # (terms,)
    uses: I32  # (p + 1,) how many included terms use each covariate; last, how many covariates are in use
    column: F64  # scratch
    n: float
    least_squares: float


@allocating_step
def posterior_mean(gram: F64, n: float, terms: Candidates, p: int, prior: Prior, stream: U64) -> F64:
    """The coefficients, from the cross-products of [X y] over n patients. It overwrites `gram`."""
    size = len(terms.odds)
    means = gram[0] / gram[0, 0]
    chain = Chain(
        gram,
        np.zeros(size),
        np.zeros(p + 1, np.int32),
        np.empty(size + 1),
        n,
        gram[size, size] * LEAST_NOISE + 1e-30,
    )
    _rank_one(chain, 0, 1 / gram[0, 0])
    _start_greedily(chain, terms, prior)

    beta = np.zeros(size)
    for _ in range(prior.sweeps):
        for j in range(1, size):
            if terms.odds[j] > 0:
                _set_size(chain, terms, j, _draw_size(chain, terms, j, prior, draw_uniform(stream)))
        for j in range(1, size):
            beta[j] += chain.v[j] * gram[j, size] / prior.sweeps
    beta[0] = means[size]
    for j in range(1, size):
        beta[0] -= means[j] * beta[j]
    return beta


@step
def _start_greedily(chain: Chain, terms: Candidates, prior: Prior) -> None:
    """Put in the best term while there is a likely one: a sweep alone would take whichever came first."""
    y = len(chain.v)
    for _ in range(y):
        best, best_score = 0, 1.0
        precision = _precision(chain, prior)
        for j in range(1, y):
            if chain.v[j] == 0 and chain.a[j, j] > 1e-3:
                score = 0.5 * precision * chain.a[j, y] ** 2 / chain.a[j, j]
                if score > best_score and terms.odds[j] > 0:
                    score += np.log(_odds(chain, terms, j, prior))
                    if score > best_score:
                        best, best_score = j, score
        if best == 0:
            return
        _set_size(chain, terms, best, prior.sizes[0, WIDTH - 1])


@step
def _draw_size(chain: Chain, terms: Candidates, j: int, prior: Prior, uniform: float) -> float:
    """Draw v_j given all the others."""
    without_j = 1 / max(1 - chain.v[j] * chain.a[j, j], 1e-12)
    s, q = max(chain.a[j, j] * without_j, 0.0), chain.a[j, len(chain.v)] * without_j
    v = load(prior.sizes, 0, 0)
    gain = (0.5 * q * q * _precision(chain, prior)) * v / (1 + v * s)
    top = lane(gain, WIDTH - 1)
    chances = load(prior.sizes, 1, 0) * exp2((gain - top) * LOG2_E) / sqrt(1 + v * s)

    odds = _odds(chain, terms, j, prior)
    total = lane(chances, 0) / odds
    for k in range(1, WIDTH):
        total += lane(chances, k)
    left = uniform * total
    for k in range(WIDTH - 1, 0, -1):
        left -= lane(chances, k)
        if left < 0:
            return float(prior.sizes[0, k])
    return 0.0


@step
def _precision(chain: Chain, prior: Prior) -> float:
    y = len(chain.v)
    return float(prior.evidence * (chain.n - 1) / max(chain.a[y, y], chain.least_squares))


@step
def _odds(chain: Chain, terms: Candidates, j: int, prior: Prior) -> float:
    """The prior odds of term j given the others: it pays for each covariate that only it would use."""
    p, own = len(chain.uses) - 1, int(chain.v[j] > 0)
    new = 0
    for position in range(terms.covariates.shape[1]):
        covariate = terms.covariates[j, position]
        new += covariate != NONE and chain.uses[covariate] == own
    odds, k = terms.odds[j], chain.uses[p] - own * new
    for more in range(new):
        odds *= (k + more + prior.first_covariate) / (p - k - more + 1)
    return float(odds)


@step
def _set_size(chain: Chain, terms: Candidates, j: int, v: float) -> None:
    if v == chain.v[j]:
        return
    change = int(v > 0) - int(chain.v[j] > 0)
    for position in range(terms.covariates.shape[1]):
        covariate = terms.covariates[j, position]
        if covariate != NONE:
            chain.uses[-1] += int(chain.uses[covariate] + change > 0) - int(chain.uses[covariate] > 0)
            chain.uses[covariate] += change
    delta = v - chain.v[j]
    _rank_one(chain, j, delta / max(1 + delta * chain.a[j, j], 1e-12))
    chain.v[j] = v


@step
def _rank_one(chain: Chain, j: int, factor: float) -> None:
    a, column = chain.a, chain.column
    for k in range(len(column)):
        column[k] = a[j, k]
    for row in range(len(column)):
        scaled = factor * column[row]
        for k in range(len(column)):
            a[row, k] -= scaled * column[k]
