"""The tuned constants of the default method. docs/method.md says what each is for.

A family's own are in its module, and the defaults of what a request can set are in schema/options.py. The sizes
of tables and grids stand beside their code.

Those under "Read by stored models" are part of the model format: changing one needs a new version.
"""

from typing import NamedTuple


class Hyperparameters(NamedTuple):
    """How one function is learnt."""

    n_terms: int  # smooth terms that pass the screening, in a typical trial
    boosting_rounds: (
        int  # trees in each resample: one on the target, and each other on what the fit so far leaves
    )
    extra_depth: int  # beyond `max_depth`
    first_covariate: float  # the prior odds that one more covariate is in use: see prior.py
    second_covariate: float
    first_complex: float  # multiply the prior odds of a curve, a product or a node
    second_complex: float
    ridge_odds: float  # that all covariates matter a little
    narrowest_slab: float  # a coefficient's smallest standard deviation, in units of the noise
    likelihood_power: float
    sweeps: int
    n_resamples: tuple[int, int] = (16, 64)  # of a pilot, in a large trial and in a small one

    def for_arms(self, n_arms: int) -> "Hyperparameters":
        """Several arms have an effect each, so each must be cheaper."""
        return self if n_arms == 2 else self._replace(boosting_rounds=1)


EFFECT = Hyperparameters(
    n_terms=31,
    boosting_rounds=2,
    extra_depth=0,
    first_covariate=0.5,
    second_covariate=2.0,
    first_complex=0.45,
    second_complex=0.8,
    ridge_odds=0.2,
    narrowest_slab=0.25,
    likelihood_power=1.15,
    sweeps=3,
)
ROUGH_EFFECT = EFFECT._replace(first_covariate=1.5, first_complex=0.7, second_complex=1.2, ridge_odds=0.3)
# An undersmoothed fit has a prior that lets far more terms in. It shows what the trial cannot rule out.
UNDERSMOOTHED_EFFECT = EFFECT._replace(
    first_covariate=10.0,
    second_covariate=10.0,
    first_complex=2.5,
    second_complex=2.0,
    ridge_odds=2.0,
    n_resamples=(160, 768),
)
PROGNOSIS = Hyperparameters(
    n_terms=55,
    boosting_rounds=3,
    extra_depth=1,
    first_covariate=5.0,
    second_covariate=5.0,
    first_complex=0.03,
    second_complex=0.7,
    ridge_odds=1.5,
    narrowest_slab=0.25,
    likelihood_power=1.1,
    sweeps=5,
    n_resamples=(32, 192),
)
ROUGH_PROGNOSIS = PROGNOSIS._replace(n_terms=39, boosting_rounds=2, sweeps=4, n_resamples=(12, 48))
UNDERSMOOTHED_PROGNOSIS = PROGNOSIS._replace(
    first_covariate=15.0, second_covariate=15.0, first_complex=1.0, second_complex=1.5, n_resamples=(16, 96)
)
NOISE = EFFECT._replace(n_terms=23, boosting_rounds=1, first_covariate=0.6, likelihood_power=1.0, sweeps=4)
SMALL_TRIAL = 500  # patients. With more, the pilots' resamples fall as 1 / sqrt(n).
ENOUGH_RESAMPLES = 32  # fewer trees than the default mean fewer resamples, down to this
RESAMPLES_PER_DEALING = 64  # of an undersmoothed fit, after which the patients are dealt into new groups
PATIENTS_LEVELLED = 2000  # over whom a resample's level is taken
BRIEF_RESAMPLES = 8  # of every pilot in a fold of the evidence: the fewest that leave each patient out twice

# Prior odds of a term whose covariates are already in use.
TERM_ODDS = {"line": 0.5, "logarithm": 0.2, "square": 0.014, "curve": 0.014, "level": 0.12, "gap": 0.12}
PRODUCT_ODDS = 0.012
CURVED_PRODUCT_ODDS = 0.003
RICH_PRODUCT_ODDS = 0.0002
PRODUCT_LIMIT = 2.5  # under a link that is not linear, or one extreme patient could carry a product
CUT_ODDS = 0.018
CUT_ODDS_PER_LEVEL = 0.6  # a nominal covariate offers more cuts, so each is less likely
# The prognosis and the index are no covariates, and pay for none.
PROGNOSIS_ODDS = {"line": 0.1, "logarithm": 0.003, "square": 0.05, "curve": 0.003}
INDEX_ODDS = {"logarithm": 0.002, "square": 0.004, "curve": 0.002}
# The z of the prognosis's out-of-bag correlation with the outcome at which it begins to count as a modifier, and at
# which it counts fully. One that predicts less is mostly the noise of the noisier arm, and would pass for an effect.
PROGNOSIS_Z_RANGE = (2.0, 4.0)
PROGNOSTIC_Z = 2.0  # a covariate with a coefficient this many standard errors from 0 predicts the outcome
PROGNOSTIC_ODDS = 1.0  # that a modifier is one of those that do, rather than any covariate at all
LEVELS_RIDGE_ODDS = 0.5  # of a ridge on the levels of one covariate, relative to one on all covariates
FEWEST_RIDGE_LEVELS = 5
MOST_COMPLEX_GROWTH = 4  # complex terms, after which the next gets no cheaper

# The standard deviations of a slab, and of a ridge, lie evenly in a range, on a log scale, in units of the noise.
N_PRIOR_VARIANCES = 7
TYPICAL_TRIAL = 2000  # patients. With more, the narrowest falls as 1 / sqrt(n), and more terms pass.
WIDEST_SLAB = 5.0
WIDEST_BOUNDED_SLAB = 3.0  # under a link that is not linear, and in the link's units
SLAB_DECAY = 0.3  # each one's prior probability goes as itself to minus this power
LEAST_SLAB_RATIO = 8.0  # of the widest to the narrowest
WIDEST_RIDGE = 1.0
RIDGE_TO_SLAB = 0.3  # of the narrowest of each
RIDGE_DECAY = 0.5

LEAST_START = 1.0  # a greedy search takes terms while their log posterior odds are above this


class DenseBlock(NamedTuple):
    """When the sampler hands a block's terms over to its ridge: see spike_and_slab.py."""

    z: float  # by which the members that are out must explain more than noise
    fewest: int  # members that are in, from which less is asked
    share: float  # of the members: with so many in, nothing more is asked
    outstanding: float  # the chi-square at which a member keeps its slab
    discount: float  # of the prior odds of a slab from then on


DENSE_BLOCK = DenseBlock(z=2.5, fewest=5, share=0.15, outstanding=30.0, discount=0.1)

# A covariate's basis functions.
TAIL = 0.03  # the outer knots lie as far again beyond the extremes as this share of patients spans
STEEPNESS = 14  # of a sigmoid in the rank
NEARLY_THE_SAME = 0.99  # correlation
FEWEST_IN_PRODUCTS = 40  # patients away from the median: else a product could single out two or three
SKEWED = 1.5  # the upper tail is this many times as long as the lower
INDEX_RIDGE = (
    1e-3  # for each patient: a covariate's levels, or its line and its logarithm, may repeat each other
)

# The screening of smooth terms.
MOST_SCREENED = 20_000  # patients
MOST_COLUMNS = 30
MOST_FUNCTIONS = 400
MOST_IN_CURVED_PRODUCTS = 5
RICH_TRIAL, MOST_IN_RICH_PRODUCTS = 4000, 4  # with this many patients, all curves of this many multiply
PRODUCT_HANDICAP = 8.0  # in chi-square, when columns are ranked: there are far more products than functions
TERMS_GROWTH, MOST_TERMS_GROWTH = 0.25, 2.5  # the list grows as this power of the trial, up to this factor
MOST_IN_BLOCKS = 150  # terms, in all blocks together
SMALL_BLOCK = 24  # a larger one passes only if the trial shows some sign of it
LINE_BONUS = 2.0  # lines are cheap to put in, so even unpromising ones matter

MIN_Q = 9.0  # with five covariates; the largest Q that noise gives grows as 2 log p
Q_PER_LEVEL = 1.2
PATIENTS_PER_SQUARED_SKEWNESS = 4  # of each arm, in a leaf
MOST_SEARCHED = 20_000  # of each arm: keeps the search in the cache. The regression still uses everyone.
FEWEST_PATIENTS = 40  # for a forest; and half as many events
FEWEST_INFORMATIVE = 8  # events, for any use of the covariates
# Patients who hold the outcome's spread, for any adjustment of the arms' means. With fewer, its share would say whether
# the model had the luck to foresee those few.
FEWEST_HOLDING = 3

# No term rests on fewer patients, or clusters, than this, or than a fifth of a smaller trial.
FEWEST_SUPPORTING = 5
# A covariate's functions are flat beyond this multiple of the distance from its median to that many-th extreme value.
LINEAR_EXTRAPOLATION, BOUNDED_EXTRAPOLATION = 3.0, 1.5
# How far an expected outcome may lie outside the observed range, in widths of that range.
SUPPORT_MARGIN = 0.25

# Fisher scoring for the rough prognosis.
MOST_SCORING_STEPS = 5
LONGEST_STEP = 2.0  # of one patient's predictor
SETTLED = 0.1  # the mean squared step at which it ends
# Of one patient, relative to the mean. With less, a few surprises would pass for noise, and hide a strong effect.
LEAST_PRECISION = 0.15

# The prior odds of a constant difference against a constant ratio. They fall as exp(-decay * variance^2) with the
# variance of the logarithm of the multiplier: the nearer that patients are to a bound, the less can it hold.
ABSOLUTE_ODDS, ABSOLUTE_DECAY = 2.5, 10.0
NEITHER_SCALE_ODDS = 0.02  # these pay for the parabola's two further coefficients too
SMALLEST_EFFECT = 0.01  # on the link's scale. As the effect goes to 0, the multiplier has a limit.
# A constant difference cannot hold near a bound, so there the effect on the link's scale stops growing.
LARGEST_LINK_EFFECT = 3.0
NOISE_POWER = 1.5  # precisions are noise ** -this: short of 2, since the noise is itself estimated

# Read by stored models

PARTS = 3  # a resample leaves out one part in this many
PILOT_PARTS = 4
LARGEST_MULTIPLIER = 10.0  # of the effect on the link's scale
NOISE_RANGE = (0.25, 4.0)  # of a patient's noise, relative to the trial's

PROGNOSIS_SAMPLING = 1.5  # the prognosis's sampling variance, over the variance between its resamples


class Allowance(NamedTuple):
    """The square of an allowance is the sum of these multiples of its three parts."""

    unseen: float  # the variance of the function's average
    distance: float  # the squared distance to its undersmoothed estimate
    disagreement: float  # the variance between that one's resamples


EFFECT_ALLOWANCE = Allowance(unseen=0.5, distance=0.5, disagreement=1.8)
PROGNOSIS_ALLOWANCE = Allowance(unseen=1.0, distance=1.5, disagreement=1.2)
