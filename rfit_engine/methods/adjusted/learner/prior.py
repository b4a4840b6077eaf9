"""The prior: how likely each term is to be in a model, and how large its coefficient then is.

Simple models are likelier, but only at first. The first covariate and the first complex term (a curve, a
product or a node) are dear, so that noise seldom buys one. Once one is in, the next is cheaper, so that
a rich truth is not held back. That is a beta-binomial prior's behaviour (Scott and Berger 2010).
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.constants import Hyperparameters
from rfit_engine.methods.adjusted.terms.terms import TERM_SCALE
from rfit_engine.runtime.arrays import F32, F64, I32, Flags
from rfit_engine.runtime.kernels.lanes import WIDTH

NONE = -1
N_WIDTHS = WIDTH - 1  # of a slab or a ridge: the sampler gives each a lane, and one more to 0
VARIANCES, PRIOR_ODDS = 0, 1  # the rows of `Prior.slab` and `Prior.ridge`


class Prior(NamedTuple):
    slab: F32  # (2, WIDTH) a coefficient's variances, the first of them 0, and their odds against that one
    ridge: F64  # (2, WIDTH) likewise for the variance that a whole block explains
    next_covariate: F64  # (p + 1,) with k covariates in use, the odds of one more
    first_complex: float  # multiplies the odds of a complex term while no other is in
    likelihood_power: float  # the variance of the noise is divided by this
    sweeps: int
    outstanding: float  # a kernel that read this from constants.py would stay cached when it changed


class Blocks(NamedTuple):
    """The sets of terms that share a ridge variance."""

    members: I32  # (blocks, size of the largest) padded with NONE
    variance: F64  # (blocks,) the sum of the members' variances over the patients
    odds: F64  # (blocks,) of a ridge variance above 0


class Candidates(NamedTuple):
    """Term 0 is the intercept, which is always in, with a flat prior."""

    odds: F64  # (terms,) of being in, given that its covariates are in use
    is_complex: Flags  # (terms,)
    covariates: I32  # (terms, depth) distinct, padded with NONE
    relevance: F64  # (p,) multiplies the odds of putting each covariate to use; 0 for one that is barred
    blocks: Blocks


def prior_of(
    hyperparameters: Hyperparameters, n: int, relevance: F64, widest_slab: float, design_effect: float
) -> Prior:
    """Sizes are in units of the noise. A larger trial can show smaller effects, so it expects them too."""
    detectable = np.sqrt(constants.TYPICAL_TRIAL / max(n, constants.TYPICAL_TRIAL))
    narrowest_slab = min(constants.NARROWEST_SLAB * detectable, widest_slab / N_WIDTHS)
    widest_ridge = min(constants.WIDEST_RIDGE, widest_slab * TERM_SCALE)
    ridge = _variances_and_odds(narrowest_slab * constants.RIDGE_TO_SLAB, widest_ridge)
    ridge[PRIOR_ODDS, 1:] *= hyperparameters.ridge_odds
    return Prior(
        slab=_variances_and_odds(narrowest_slab, widest_slab).astype(np.float32),
        ridge=ridge,
        next_covariate=covariate_odds(hyperparameters, relevance),
        first_complex=hyperparameters.first_complex,
        likelihood_power=constants.LIKELIHOOD_POWER / design_effect,
        sweeps=constants.SWEEPS,
        outstanding=constants.OUTSTANDING,
    )


def covariate_odds(hyperparameters: Hyperparameters, relevance: F64) -> F64:
    """With k of p covariates in use, for k from 0 to p. They are shared among those that are left.

    The more narrowly the modifiers were chosen, the likelier it is that one of them matters.
    """
    p = int(np.count_nonzero(relevance))
    in_use, first = np.arange(p + 1), hyperparameters.first_covariate * np.sqrt(len(relevance) / max(p, 1))
    total = np.maximum(first, np.where(in_use == 0, 0, in_use + 1))
    return np.asarray(total / (p - in_use + 1))


def _variances_and_odds(narrowest: float, widest: float) -> F64:
    """Twice as wide is half as likely."""
    deviations = np.geomspace(narrowest, widest, N_WIDTHS)
    chances = 1 / deviations
    return np.array([[0, *deviations**2], [1, *chances / chances.sum()]])
