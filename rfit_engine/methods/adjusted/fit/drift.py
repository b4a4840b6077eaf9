"""Draw the arms' contrast at each time towards those at its neighbours, as far as the trial allows.

An early time has few events, so its own hazard ratio is mostly noise. The log hazard ratio is taken to drift as a
random walk in the logarithm of the events so far. Its pace is learnt, so curves that clearly cross are hardly moved.
"""

import numpy as np
from scipy.linalg import helmert

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.arm_means import ArmMean
from rfit_engine.methods.shrinkage import expected_noise
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64

UNSHARED = (
    0.01  # of a shift's variance. Without it, two times with the same events would differ by no noise at all.
)


def steadying_moves(link: Link, predictors: F64, shifts: F64, means: list[list[ArmMean]], weight: F64) -> F64:
    """What to add to the `shifts`, (times, arms), which gave the trial's `predictors` these `means`."""
    n_times, n_arms = shifts.shape
    chances, slopes = (np.average(of(predictors), axis=2, weights=weight) for of in (link.mean, link.slope))
    covariance = _covariance(means, chances) / np.outer(slopes, slopes)

    # Helmert's contrasts treat all arms alike. Of two, this is their difference.
    steps = np.kron(np.diff(np.eye(n_times), axis=0), np.sqrt(2) * helmert(n_arms))
    lengths = np.abs(np.diff(np.log1p(-chances.mean(axis=1))))
    walk = constants.TYPICAL_DRIFT**2 * np.diag(np.repeat(lengths, n_arms - 1))
    noise = expected_noise(shifts.ravel(), covariance, steps, walk)

    # No contrast moves by more than about its standard error, so that a sudden early harm stays in sight.
    limit = np.sqrt(covariance.diagonal() / 2)
    return np.asarray(-noise.clip(-limit, limit).reshape(shifts.shape))


def _covariance(means: list[list[ArmMean]], chances: F64) -> F64:
    """Of all the means, time by time. An arm without an event shows no noise, and borrows the others'."""
    flat = [mean for at_time in means for mean in at_time]
    influences = np.array([mean.influence for mean in flat])
    unshared = [
        UNSHARED * mean.se**2 or mean.dispersion * chance * (1 - chance)
        for mean, chance in zip(flat, chances.ravel(), strict=True)
    ]
    return np.asarray(np.einsum("ic,jc->ij", influences, influences) + np.diag(unshared))
