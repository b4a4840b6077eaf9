"""The prior: how likely each term is to be in a model, and how large its coefficient then is.

Simple models are likelier, but only at first. The first covariate and the first complex term (a curve, a
product or a node) are dear, so that noise seldom buys one. Each one that is in makes the next cheaper, so that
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
VARIANCES, PRIOR_ODDS = 0, 1  # the rows of `Prior.slab` and `Prior.ridge`


class Prior(NamedTuple):
    slab: F32  # (2, WIDTH) a coefficient's variances, the first of them 0, and their odds against that one
    ridge: F64  # (2, WIDTH) likewise for the variance that a whole block explains
    next_covariate: F64  # (p + 1,) with k covariates in use, the odds of one more
    next_complex: F64  # likewise for complex terms; the last holds from there on
    likelihood_power: float  # the variance of the noise is divided by this
    sweeps: int
    # Handed to the sampler, since a kernel that read them from constants.py would stay cached when they changed.
    least_start: float = constants.LEAST_START
    dense: constants.DenseBlock = constants.DENSE_BLOCK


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
    relevance: F64  # (p,) multiplies the odds of putting each covariate to use
    blocks: Blocks


def prior_of(
    hyperparameters: Hyperparameters, n: int, p: int, widest_slab: float, design_effect: float
) -> Prior:
    """Sizes are in units of the noise. A larger trial can show smaller effects, so it expects them too."""
    detectable = hyperparameters.narrowest_slab * np.sqrt(
        constants.TYPICAL_TRIAL / max(n, constants.TYPICAL_TRIAL)
    )
    narrowest_slab = min(detectable, widest_slab / constants.LEAST_SLAB_RATIO)
    widest_ridge = min(constants.WIDEST_RIDGE, widest_slab * TERM_SCALE)
    narrowest_ridge = narrowest_slab * constants.RIDGE_TO_SLAB
    ridge = _variances_and_odds(narrowest_ridge, widest_ridge, constants.RIDGE_DECAY)
    ridge[PRIOR_ODDS, 1:] *= hyperparameters.ridge_odds
    later_complex = hyperparameters.second_complex * np.arange(1, constants.MOST_COMPLEX_GROWTH + 1)
    return Prior(
        slab=_variances_and_odds(narrowest_slab, widest_slab, constants.SLAB_DECAY).astype(np.float32),
        ridge=ridge,
        next_covariate=covariate_odds(hyperparameters, p),
        next_complex=np.append(hyperparameters.first_complex, later_complex),
        likelihood_power=hyperparameters.likelihood_power / design_effect,
        sweeps=hyperparameters.sweeps,
    )


def covariate_odds(hyperparameters: Hyperparameters, p: int) -> F64:
    """With k of p covariates in use, for k from 0 to p. They are shared among those that are left."""
    in_use = np.arange(p + 1)
    total = np.where(
        in_use == 0, hyperparameters.first_covariate, hyperparameters.second_covariate + in_use - 1
    )
    return np.asarray(total / (p - in_use + 1))


def _variances_and_odds(narrowest: float, widest: float, decay: float) -> F64:
    """The sampler gives each a lane, and wants the widest in the last. Lanes to spare repeat that, with no chance."""
    deviations = np.geomspace(narrowest, widest, constants.N_PRIOR_VARIANCES)
    chances = deviations**-decay
    spare = (0, WIDTH - 1 - len(deviations))
    return np.array(
        [[0, *np.pad(deviations**2, spare, "edge")], [1, *np.pad(chances / chances.sum(), spare)]]
    )
