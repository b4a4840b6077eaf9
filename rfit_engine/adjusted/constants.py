"""Every constant that was tuned, on the tuning scenarios of benchmarks/accuracy.

PARTS, PILOT_PARTS, NOISE_RANGE and the allowance are also read when a stored model predicts: changing them
needs a new format version.
"""

from typing import NamedTuple


class Recipe(NamedTuple):
    """How one surface is learnt."""

    n_terms: int  # smooth terms that pass the screening
    n_trees: int  # in each resample: one on the target, and each other on what the fit so far leaves
    extra_depth: int
    boost: float  # multiplies the prior odds of curves, products and cuts
    first_covariate: float  # see `Prior`
    evidence: float
    sweeps: int


EFFECT = Recipe(n_terms=31, n_trees=2, extra_depth=0, boost=1, first_covariate=1.3, evidence=1.15, sweeps=3)
ROUGH_EFFECT = Recipe(
    n_terms=31, n_trees=2, extra_depth=0, boost=3, first_covariate=4, evidence=1.2, sweeps=4
)
ROUGH_PROGNOSIS = Recipe(
    n_terms=39, n_trees=2, extra_depth=1, boost=6, first_covariate=3, evidence=1, sweeps=4
)
PROGNOSIS = Recipe(n_terms=55, n_trees=3, extra_depth=1, boost=6, first_covariate=3, evidence=1, sweeps=5)
NOISE = Recipe(n_terms=23, n_trees=1, extra_depth=0, boost=1, first_covariate=0.6, evidence=1, sweeps=4)

# A resample leaves out one part in this many.
PARTS = 3
PILOT_PARTS = 4
PILOT_RESAMPLES = 16

# Prior odds of a term whose covariates are already in use.
LINE_ODDS = 0.5
CURVE_ODDS = 0.008
INDICATOR_ODDS = 0.12
PRODUCT_ODDS = 0.01
CURVED_PRODUCT_ODDS = 0.002
CUT_ODDS = 0.018
CUT_ODDS_PER_LEVEL = 0.6  # a nominal covariate offers more cuts, so each is less likely

# The prior standard deviation of a coefficient, in units of the noise, is one of seven in this range.
SIZES = (0.25, 5.0)
SIZE_DECAY = 0.3

MIN_Q = 9.0  # with five covariates; the largest Q that noise gives grows as 2 log p
Q_PER_LEVEL = 1.2
MOST_SEARCHED = 20_000  # of each arm: keeps the search in the cache. The weighing still uses everyone.

FEWEST_PATIENTS = 40  # with fewer, everyone gets the average effect
NOISE_RANGE = (0.25, 4.0)  # of a patient's noise, relative to the trial's
WEIGHT_POWER = 1.5  # weights are noise ** -this: short of 2, since the noise is itself estimated
OUTLIER = 2.5  # standard deviations

# The square of the bias allowance is a sum of these multiples of its two parts.
ALLOW_UNSEEN = 1.5  # times the variance of the average effect
ALLOW_DISAGREEMENT = 0.7  # times the variance between resamples
