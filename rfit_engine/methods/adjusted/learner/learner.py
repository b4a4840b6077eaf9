"""The R-learner (Nie and Wager 2021): learn f from  outcome residual = treatment residual * f(x) + noise.

Dividing through makes that a weighted regression, of  target = outcome residual / treatment residual  on f,
with the weights times the squared treatment residual. Interaction trees propose the steps of f: they are
grown on the outcome residual, whose difference between the arms is f.

The same learner finds a plain mean E[target | x] when the treatment residual is taken to be T - 1/2: the
"effect" of the arm on (T - 1/2) target is that mean. It knows nothing of the kind of outcome.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.constants import Hyperparameters
from rfit_engine.methods.adjusted.learner.averaging import Regression, average_models
from rfit_engine.methods.adjusted.learner.ensemble import Resamples, Units
from rfit_engine.methods.adjusted.learner.prior import Blocks, Candidates, prior_of
from rfit_engine.methods.adjusted.learner.proposals import Proposals
from rfit_engine.methods.adjusted.learner.screening import Shortlist, screen
from rfit_engine.methods.adjusted.terms.cross_products import group_grams, resample_grams, table_of
from rfit_engine.methods.adjusted.terms.dictionary import Dictionary
from rfit_engine.methods.adjusted.terms.terms import NO_LIMIT, TERM_SCALE, values_by_term
from rfit_engine.runtime.arrays import F32, F64, I32, U8, Arrays, join, prefixed, section
from rfit_engine.runtime.cores import in_threads
from rfit_engine.runtime.kernels.jit import kernel
from rfit_engine.schema.options import ResolvedOptions
from rfit_engine.trees.growing.forest import Forest
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.growing.pruning import prune
from rfit_engine.trees.splitting.bins import Bins
from rfit_engine.trees.splitting.node import Rules, Sample

FITS_AT_ONCE = 1_000_000  # patients x resamples
RESAMPLES_AT_ONCE = 256


class Anchor(NamedTuple):
    """Sets the intercept of each resample: over its patients, sum(weight f) = sum(weighted_target)."""

    weight: F64
    weighted_target: F64

    def influence(self, fitted: F64) -> F64:
        """Each patient's, on that intercept."""
        return np.asarray((self.weighted_target - self.weight * fitted) / self.weight.sum())


class Problem(NamedTuple):
    """Each is (n,)."""

    target: F64
    precision: F64  # of the target, up to a constant factor
    treatment_residual: F64
    anchor: Anchor
    is_bounded: bool  # whether f is on a scale such as the logit, on which no coefficient is large
    skewness: float = 0.0  # of the noise
    share_counted: float = 1.0  # of the patients: the others have next to no precision


@dataclass(frozen=True)
class Learner:
    """A problem made ready for any number of resamples."""

    sample: Sample  # with the weights of the outcome residuals
    bins: Bins
    treatment_residual: F32
    regression: Regression
    anchor: Anchor  # in standardised units, as the regression is
    design_effect: float  # how many of these patients are worth one independent, unweighted one
    widest_slab: float
    skewness: float
    has_steps: bool

    @classmethod
    def pose(
        cls,
        problem: Problem,
        sample: Sample,
        bins: Bins,
        design: Design,
        dictionary: Dictionary,
        hyperparameters: Hyperparameters,
    ) -> tuple[Self, Shortlist, Units]:
        weight = problem.precision * design.weight
        weight /= weight.mean()
        centre = float(np.average(problem.target, weights=weight))
        scale = float(np.sqrt(np.average((problem.target - centre) ** 2, weights=weight))) or 1.0
        target = (problem.target - centre) / scale

        product_limit = constants.LARGE_ON_THE_LINK if problem.is_bounded else NO_LIMIT
        shortlist = screen(dictionary, target, weight, hyperparameters, product_limit)
        table = table_of(values_by_term(shortlist.terms, dictionary.x), target)
        grams = group_grams(table, len(shortlist.terms.factors) + 1, weight.astype(np.float32), sample.group)
        cut_odds = constants.COMPLEX_ODDS * np.exp(
            -constants.COST_OF_A_LEVEL * np.maximum(sample.n_levels - 2, 0)
        )
        tree_weight = weight / problem.treatment_residual**2
        anchor_weight, weighted_target = problem.anchor
        widest_slab = constants.WIDEST_SLAB
        if problem.is_bounded:
            widest_slab = min(widest_slab, constants.LARGE_ON_THE_LINK / scale)
        learner = cls(
            sample=_seen_by_trees(sample, tree_weight / tree_weight.mean(), problem.treatment_residual),
            bins=bins,
            treatment_residual=problem.treatment_residual.astype(np.float32),
            regression=Regression(table, weight.astype(np.float32), grams, shortlist.candidates, cut_odds),
            anchor=Anchor(anchor_weight, (weighted_target - anchor_weight * centre) / scale),
            design_effect=design.effect(weight * target) / problem.share_counted,
            widest_slab=widest_slab,
            skewness=problem.skewness,
            has_steps=dictionary.has_steps,
        )
        return learner, shortlist, Units(centre, scale)

    def to_arrays(self) -> Arrays:
        """All but the sample's patients and their bins."""
        table, weight, grams, smooth, cut_odds = self.regression
        return {
            "tree_weight": self.sample.weight,
            "treatment_residual": self.treatment_residual,
            "table": table,
            "weight": weight,
            "grams": grams,
            "odds": smooth.odds,
            "is_complex": smooth.is_complex,
            "covariates": smooth.covariates,
            "relevance": smooth.relevance,
            "cut_odds": cut_odds,
            "design_effect": np.array([self.design_effect]),
            "skewness": np.array([self.skewness]),
            "has_steps": np.array([self.has_steps]),
            "widest_slab": np.array([self.widest_slab]),
            **prefixed("blocks", smooth.blocks._asdict()),
            **prefixed("anchor", self.anchor._asdict()),
        }

    @classmethod
    def from_arrays(cls, sample: Sample, bins: Bins, arrays: Arrays) -> Self:
        smooth = Candidates(
            odds=arrays["odds"],
            is_complex=arrays["is_complex"],
            covariates=arrays["covariates"],
            relevance=arrays["relevance"],
            blocks=Blocks(**section("blocks", arrays)),
        )
        return cls(
            sample=_seen_by_trees(sample, arrays["tree_weight"], arrays["treatment_residual"]),
            bins=bins,
            treatment_residual=arrays["treatment_residual"],
            regression=Regression(
                arrays["table"], arrays["weight"], arrays["grams"], smooth, arrays["cut_odds"]
            ),
            anchor=Anchor(**section("anchor", arrays)),
            design_effect=float(arrays["design_effect"][0]),
            skewness=float(arrays["skewness"][0]),
            has_steps=bool(arrays["has_steps"][0]),
            widest_slab=float(arrays["widest_slab"][0]),
        )

    def learn(
        self,
        counts: U8,
        hyperparameters: Hyperparameters,
        options: ResolvedOptions,
        first: int,
        n_threads: int = 1,
    ) -> Resamples:
        """One estimate of f for each row of `counts`. `first` numbers the first one's random stream."""
        most = max(min(FITS_AT_ONCE // len(self.treatment_residual), RESAMPLES_AT_ONCE), 1)
        calls_a_thread = math.ceil(len(counts) / (n_threads * most))
        at_once = math.ceil(len(counts) / (n_threads * calls_a_thread))

        def learn_from(start: int) -> Arrays:
            return self._learn_some(
                counts[start : start + at_once], hyperparameters, options, first + start
            ).to_arrays()

        return Resamples.from_arrays(join(in_threads(learn_from, range(0, len(counts), at_once), n_threads)))

    def _learn_some(
        self, counts: U8, hyperparameters: Hyperparameters, options: ResolvedOptions, first: int
    ) -> Resamples:
        regression = self.regression._replace(grams=resample_grams(self.regression.grams, counts))
        forests, coefficients, fitted = self._boost(regression, counts, hyperparameters, options, first)
        coefficients[:, 0] += _anchoring_shifts(self.anchor, fitted, counts, self.sample.group) / TERM_SCALE
        return Resamples(counts, coefficients, [prune(forest) for forest in forests])

    def _boost(
        self,
        regression: Regression,
        counts: U8,
        hyperparameters: Hyperparameters,
        options: ResolvedOptions,
        first: int,
    ) -> tuple[list[Forest], F32, F32]:
        """Each round grows a tree on what the regression has left, and fits the regression again with its nodes.

        It gives each round's trees with their nodes' effects, and the last regression: see `average_models`.
        """
        n, n_rounds, relevance = (
            len(self.sample.arm),
            hyperparameters.boosting_rounds,
            regression.smooth.relevance,
        )
        prior = prior_of(hyperparameters, n, relevance, self.widest_slab, self.design_effect)
        rules, proposals = self._rules(options), Proposals(regression, n_rounds)
        with np.errstate(divide="ignore"):
            head_start = 2 * np.log(relevance)  # Q is twice a log likelihood ratio
        target = regression.table[:, len(regression.smooth.odds)].copy()
        # The first tree sees the target itself: a slope would hide most of a step.
        fitted = np.zeros((1, n), np.float32)
        for number, leaves in enumerate(proposals.leaves, 1):
            residuals = np.subtract(target, fitted, out=fitted)
            residuals *= self.treatment_residual
            forest = grow_forest(
                self.sample, residuals, counts, rules, options.seed, first, head_start, self.bins, leaves
            )
            trees = proposals.add(forest)
            sweeps = prior.sweeps if number == n_rounds else 1  # earlier fits only guide the next tree
            coefficients, fitted = average_models(
                regression, trees, prior._replace(sweeps=sweeps), options.seed, first
            )
        return proposals.with_effects(trees.effect), coefficients, fitted

    def _rules(self, options: ResolvedOptions) -> Rules:
        # The evidence for a node takes its mean to be normal, which skewed noise needs more patients for.
        fewest_in_leaf = constants.PATIENTS_PER_SQUARED_SKEWNESS * self.skewness**2
        n_allowed = np.count_nonzero(self.regression.smooth.relevance)
        return options.rules()._replace(
            max_depth=options.max_depth if self.has_steps else 0,
            min_q=float(constants.MIN_Q + 2 * np.log(np.clip(n_allowed, 1, options.mtry))),
            most_searched=max(constants.MOST_PATIENTS, 4 * options.min_arm, options.min_split),
            leaf_multiple=max(round(fewest_in_leaf / options.min_arm), 1),
            q_per_level=2 * constants.COST_OF_A_LEVEL,
        )


def _seen_by_trees(sample: Sample, weight: F64, treatment_residual: F64) -> Sample:
    """Their two arms are the sides of this problem, however many arms the trial has."""
    return sample._replace(weight=weight.astype(np.float32), arm=(treatment_residual > 0).astype(np.uint8))


@kernel
def _anchoring_shifts(anchor: Anchor, fitted: F32, counts: U8, group: I32) -> F64:
    shifts = np.empty(len(counts))
    for b in range(len(counts)):
        excess, weight = 0.0, 1e-300
        for i in range(len(group)):
            drawn = counts[b, group[i]]
            excess += drawn * (anchor.weighted_target[i] - anchor.weight[i] * fitted[b, i])
            weight += drawn * anchor.weight[i]
        shifts[b] = excess / weight
    return shifts
