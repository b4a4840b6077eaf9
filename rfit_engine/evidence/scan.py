"""A test that patients differ in their effect: does their score go with any of many simple patterns?

Each pattern is a function of the covariates, such as a rank, a step or a product, and gets a z statistic for its
correlation with the score. The test's statistic is their mean Bayes factor,

    the sum over patterns of  prior * exp(z^2 / 2 * v / (1 + v)) / sqrt(1 + v)

where v is the variance that a real effect adds to z. One more term is for all ranks together, each a little. The
prior only decides where the power goes. The p-value comes from flipping the signs of the centred scores at random,
cluster by cluster, and so holds whatever the patterns' number and correlation.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rfit_engine.arrays import F64, I32
from rfit_engine.evidence.patterns import Patterns
from rfit_engine.resampling import random_signs

N_FLIPS = 1999
OUTLIER = 3.0  # standard deviations
SPARSE_VARIANCE, DENSE_VARIANCE = 9.0, 0.7  # v
# How the prior is shared among the kinds of pattern, and all ranks together.
PRIOR = {"rank": 0.45, "step": 0.2, "square": 0.03, "product": 0.12, "prognosis": 0.12}
DENSE_PRIOR = 0.08


class Scores(NamedTuple):
    """Each is (patients,)."""

    values: F64  # whose mean is the effect, in any subgroup
    weight: F64  # precision times sampling weight
    # How many times larger than usual a patient's score is for the same outcome, because their arm is the smaller.
    # Outliers are judged without it: pulling in one arm more than the other would make up an effect along the risk.
    magnification: F64 | float = 1.0


def scan(scores: Scores, patterns: Iterable[Patterns], unit: I32, seed: int) -> float:
    """The p-value of an effect that is the same for everyone. The signs of one `unit` are flipped together."""
    weight = scores.weight / scores.weight.mean()
    residuals = _weighted_residuals(scores.values, weight, scores.magnification)
    signs = random_signs(N_FLIPS + 1, int(unit.max()) + 1, seed)
    signs[0] = 1  # the trial as it is
    summing = sparse.csr_array((residuals, (unit, np.arange(len(unit)))))

    # A pattern's z is the sum of the units' contributions, once those are scaled to a sum of squares of 1.
    contributions: dict[str, list[F64]] = defaultdict(list)
    priors: dict[str, list[F64]] = defaultdict(list)
    for kind, values, prior in patterns:
        of_units = summing @ (values - np.average(values, axis=0, weights=weight))
        contributions[kind].append(of_units / np.maximum(np.linalg.norm(of_units, axis=0), 1e-12))
        priors[kind].append(prior)

    log_factors = [np.zeros(len(signs)) - 1000]
    for kind, own in contributions.items():
        prior = np.concatenate(priors[kind])
        each = _log_bayes_factors(signs @ np.hstack(own), SPARSE_VARIANCE)
        largest = each.max(axis=1)
        log_factors.append(
            largest + np.log(np.exp(each - largest[:, None]) @ (PRIOR[kind] * prior / prior.sum()))
        )
    if "rank" in contributions:
        log_factors.append(np.log(DENSE_PRIOR) + _log_dense_factor(np.hstack(contributions["rank"]), signs))
    statistic = np.logaddexp.reduce(log_factors)
    return float(np.mean(statistic >= statistic[0] - 1e-9))


def _weighted_residuals(values: F64, weight: F64, magnification: F64 | float) -> F64:
    """Centred, with outliers pulled in, and of about unit size."""
    standardised = (values - np.average(values, weights=weight)) * np.sqrt(weight)
    standardised /= standardised.std() or 1.0
    residuals = standardised.clip(-OUTLIER * magnification, OUTLIER * magnification) * np.sqrt(weight)
    return np.asarray(residuals - weight * residuals.mean())


def _log_bayes_factors(z: F64, variance: F64 | float) -> F64:
    return np.asarray(z**2 / 2 * variance / (1 + variance) - np.log1p(variance) / 2)


def _log_dense_factor(contributions: F64, signs: F64) -> F64:
    """If every slope is drawn alike, the z's principal components are independent, and each gains variance
    in step with its eigenvalue."""
    components, roots, _ = np.linalg.svd(contributions, full_matrices=False)
    return np.asarray(_log_bayes_factors(signs @ components, DENSE_VARIANCE * roots**2).sum(axis=1))
