"""The tuned constants of the default method. docs/method.md says what each is for.

A family's own are in its module, and the defaults of what a request can set are in schema/options.py.
"""

from typing import NamedTuple


class Hyperparameters(NamedTuple):
    """What differs between learning an effect and learning a prognosis. For the odds, see prior.py."""

    n_terms: int  # smooth terms that pass the screening
    boosting_rounds: int  # trees in each resample, each grown on what the fit so far leaves
    first_covariate: float  # the prior odds that any covariate is in use
    first_complex: float  # multiply those of the first curve, product or node
    ridge_odds: float  # that all covariates matter a little

    def for_arms(self, n_arms: int) -> "Hyperparameters":
        """Several arms have an effect each, so each must be cheaper."""
        return self if n_arms == 2 else self._replace(boosting_rounds=1)


EFFECT = Hyperparameters(
    n_terms=31, boosting_rounds=2, first_covariate=0.5, first_complex=1.0, ridge_odds=0.1
)
PROGNOSIS = Hyperparameters(
    n_terms=55, boosting_rounds=3, first_covariate=5.0, first_complex=0.03, ridge_odds=1.5
)
DEPARTURE = EFFECT._replace(boosting_rounds=1)  # of another time or grade from the main fit; it has no trees
# The prior's median for how far the log hazard ratio drifts while the events grow by a factor of e: see drift.py.
TYPICAL_DRIFT = 0.3

# The prior odds of a term whose covariates are already in use.
LINE_ODDS = 0.5
PLAIN_ODDS = 0.15  # of a level, a gap or a logarithm
COMPLEX_ODDS = 0.014  # of a curve, a product of lines, or each cut on the way to a node
RARE_ODDS = 0.003  # of a product of curves, or a curve of the index or the prognosis
LEAST_RISK_ODDS = 0.1  # of the prognosis's line, as a modifier, however many covariates compete with it
COST_OF_A_LEVEL = 0.6  # in log odds, of a cut, for each level beyond two: the more cuts, the less likely each

# A slab's standard deviation lies in this range, evenly on a log scale, in units of the noise.
NARROWEST_SLAB, WIDEST_SLAB = 0.25, 5.0
TYPICAL_TRIAL = 2000  # patients. With more, the narrowest falls as 1 / sqrt(n).
WIDEST_RIDGE = 1.0
RIDGE_TO_SLAB = 0.3  # of the narrowest of each

# The sampler.
LIKELIHOOD_POWER = 1.15  # a resample holds only part of the patients
SWEEPS = 3
OUTSTANDING = 5.0  # the log posterior odds with which a term is put in before any ridge

# The z of the prognosis's out-of-bag correlation with the outcome at which it begins to count as a modifier. It counts
# fully at twice that. One that predicts less is mostly the noise of the noisier arm, and would pass for an effect.
# A covariate predicts the outcome if its coefficient has this z.
PROGNOSTIC_Z = 2.0

# The prior odds of a constant difference against a constant ratio. They fall as exp(-decay * variance^2) with the
# variance of the logarithm of the multiplier: the nearer that patients are to a bound, the less can it hold.
ABSOLUTE_ODDS, ABSOLUTE_DECAY = 2.5, 10.0
NEITHER_SCALE_ODDS = 0.02  # these pay for the parabola's two further coefficients too

# A covariate's basis functions.
STEEPNESS = 14  # of a sigmoid in the rank
NEARLY_THE_SAME = 0.99  # correlation
SKEWED = 1.5  # the upper tail is this many times as long as the lower

# What holds a function to the data.
FEWEST_PATIENTS = 40  # for a forest, with half as many events; and off a covariate's median, for a product
FEWEST_INFORMATIVE = 8  # events, for any use of the covariates
# Patients who hold the outcome's spread, for any adjustment of the arms' means. With fewer, its share would say whether
# the model had the luck to foresee those few.
FEWEST_HOLDING = 3
FEWEST_SUPPORTING = 5  # no term rests on fewer patients, or clusters, than this or a fifth of the trial
PATIENTS_PER_SQUARED_SKEWNESS = 4  # of each arm, in a leaf
# A covariate's functions are flat beyond this multiple of the distance from its median to that many-th extreme value.
LINEAR_EXTRAPOLATION, BOUNDED_EXTRAPOLATION = 3.0, 1.5
LARGEST_MODIFIER = 5.0  # in standard deviations: an effect's terms are flat beyond
SUPPORT_MARGIN = 0.25  # how far an expected outcome may lie outside the observed range, in widths of it
# Under a link that is not linear, the most for a slab's width, a product, a step of scoring, and the effect that a
# constant difference asks for near a bound.
LARGE_ON_THE_LINK = 2.5
# Of one patient, relative to the mean. With less, a few surprises would pass for noise, and hide a strong effect.
LEAST_PRECISION = 0.15
LEAST_NOISE = 0.33  # of one patient, relative to the trial's
NOISE_POWER = 0.75  # short of 1, since some of a patient's noise may be an effect that is not yet found

# These only limit the time that a fit takes.
PILOT_RESAMPLES = (32, 192)  # in a large trial and a small one. Those of a rough pilot are a third as many.
SMALL_TRIAL = 500  # patients. With more, the pilots' resamples fall as 1 / sqrt(n).
MOST_PATIENTS = 20_000  # in the screening, and of each arm in a tree's search. The regression uses everyone.
MOST_COLUMNS = 30
MOST_IN_CURVED_PRODUCTS = 5
MOST_IN_BLOCKS = 150  # terms, in all blocks together
MIN_Q = 6.0  # for one covariate; the largest Q that noise gives grows as 2 log p
MOST_SCORING_STEPS = 5
SETTLED = 0.1  # the mean squared step at which the scoring ends

# Read by stored models: changing one needs a new format.

PARTS = 3  # a resample leaves out one part in this many
PILOT_PARTS = 4
LARGEST_MULTIPLIER = 10.0  # of the effect on the link's scale
PROGNOSIS_SAMPLING = 1.5  # the prognosis's sampling variance, over the variance between its resamples
UNSEEN = 0.4  # the variance of differences that the trial cannot show, over the average effect's: see distribution.py
TAIL = 0.5  # of a patient's distribution, where it is not skewed: see spread.py
MISSED_SLOPE = 2.0  # the mean squared error of a slope at its worst, over a regression's: see average.py
