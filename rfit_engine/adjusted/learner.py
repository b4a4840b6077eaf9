"""Learn a surface f from y = lever * f(x) + noise.

With the lever T - p, f is the treatment effect. The same learner finds a plain mean E[t | x] when it is given
y = (T - 1/2) t: the "effect" of the arm on that y is the mean of t.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.adjusted import constants
from rfit_engine.adjusted.constants import Recipe
from rfit_engine.adjusted.gibbs import Prior
from rfit_engine.adjusted.screening import screen
from rfit_engine.adjusted.shapes import Shape
from rfit_engine.adjusted.surface import Resamples
from rfit_engine.adjusted.terms import Terms, term_values
from rfit_engine.adjusted.weighing import Regression, Trees, group_grams, weigh
from rfit_engine.arrays import F32, F64, I64, U8, Arrays, join, prefixed, section
from rfit_engine.encoding.design import Design
from rfit_engine.growing.forest import Forest, starts
from rfit_engine.growing.grower import grow_forest
from rfit_engine.growing.pruning import prune
from rfit_engine.options import ResolvedOptions
from rfit_engine.splitting.node import Rules, Sample

FITS_AT_ONCE = 1_000_000  # patients x resamples


class Dictionary(NamedTuple):
    """What smooth terms are made from."""

    shapes: list[Shape]
    x: F32  # (n, columns) the covariates, and perhaps the prognosis after them
    n_columns: int
    rows: I64  # the patients that the screening looks at


@dataclass(frozen=True)
class Problem:
    sample: Sample
    lever: F32  # (n,)
    regression: Regression
    design_effect: float  # how many of these patients are worth one independent, unweighted one

    @classmethod
    def pose(
        cls,
        sample: Sample,
        design: Design,
        dictionary: Dictionary,
        y: F64,
        lever: F64,
        weight: F64,
        recipe: Recipe,
    ) -> tuple[Self, Terms]:
        """Weighted least squares of y on lever * f is that of y / lever on f, with weights times lever^2."""
        weight = weight * design.weight
        target, precision = y / lever, weight * lever**2
        precision /= precision.mean()
        rows = dictionary.rows
        shortlist = screen(
            dictionary.shapes, dictionary.x[rows], target[rows], precision[rows], dictionary.n_columns, recipe
        )
        table = np.column_stack([term_values(shortlist.terms, dictionary.x), target.astype(np.float32)])
        cut_odds = constants.CUT_ODDS * constants.CUT_ODDS_PER_LEVEL ** np.maximum(sample.n_levels - 2.0, 0)
        regression = Regression(
            table=table,
            weight=precision.astype(np.float32),
            grams=group_grams(table, precision.astype(np.float32), sample.group, int(sample.group.max()) + 1),
            odds=shortlist.odds,
            covariates=shortlist.covariates,
            cut_odds=np.pad(cut_odds * recipe.boost, (0, dictionary.n_columns - len(cut_odds))),
        )
        weighted = sample._replace(weight=weight.astype(np.float32))
        design_effect = _design_effect(design, target, precision)
        return cls(weighted, lever.astype(np.float32), regression, design_effect), shortlist.terms

    def to_arrays(self) -> Arrays:
        """All but the sample's patients."""
        return {
            "lever": self.lever,
            "design_effect": np.array([self.design_effect]),
            "weight": self.sample.weight,
            **prefixed("regression", self.regression._asdict()),
        }

    @classmethod
    def from_arrays(cls, sample: Sample, arrays: Arrays) -> Self:
        regression = Regression(**section("regression", arrays))
        return cls(
            sample._replace(weight=arrays["weight"]),
            arrays["lever"],
            regression,
            float(arrays["design_effect"][0]),
        )


def _design_effect(design: Design, target: F64, precision: F64) -> float:
    """Kish's for the weights, times the variance of a mean over clusters relative to that over patients."""
    influence = precision * (target - np.average(target, weights=precision))
    of_clusters = (np.bincount(design.cluster, influence) ** 2).sum() / max((influence**2).sum(), 1e-300)
    return float(np.mean(design.weight**2) * max(of_clusters, 1))


def learn(problem: Problem, counts: U8, recipe: Recipe, options: ResolvedOptions, first: int) -> Arrays:
    """The arrays of `Resamples`, for the rows of `counts`. `first` numbers the first one's random stream."""
    size = max(FITS_AT_ONCE // len(problem.lever), 1)
    return join(
        _learn_some(problem, counts[start : start + size], recipe, options, first + start).to_arrays()
        for start in range(0, len(counts), size)
    )


def _learn_some(
    problem: Problem, counts: U8, recipe: Recipe, options: ResolvedOptions, first: int
) -> Resamples:
    sample, rules, prior = (
        problem.sample,
        _rules(problem.sample, recipe, options),
        _prior(recipe, problem.design_effect),
    )
    target = problem.regression.table[:, -1]
    fitted = np.empty((len(counts), len(target)), np.float32)

    def tree_on(residuals: F32) -> Forest:
        return grow_forest(sample, problem.lever * residuals, counts, rules, options.seed, first)

    def weigh_with(forests: list[Forest], fitted: F32) -> tuple[F32, Forest]:
        joined = Forest.join(forests)
        places = np.arange(len(forests) * len(counts)).reshape(len(forests), len(counts)).T.copy()
        trees = Trees(joined, places, starts(joined.n_nodes), starts(joined.n_sets))
        care = prior._replace(sweeps=1) if len(fitted) else prior  # residuals only guide the next tree
        return weigh(sample, problem.regression, trees, counts, care, options.seed, first, fitted), joined

    # A step is best found on the target itself: a slope fitted first would hide most of it.
    forests = [tree_on(target[None])]
    while len(forests) < recipe.n_trees:
        weigh_with(forests, fitted)
        forests.append(tree_on(target - fitted))
    coefficients, joined = weigh_with(forests, fitted[:0])
    effects = np.split(
        joined.effect, np.cumsum([len(forest.effect) for forest in forests[:-1]], dtype=np.int64)
    )
    return Resamples(
        counts, coefficients, [prune(f._replace(effect=e)) for f, e in zip(forests, effects, strict=True)]
    )


def _rules(sample: Sample, recipe: Recipe, options: ResolvedOptions) -> Rules:
    enough = len(sample.arm) >= constants.FEWEST_PATIENTS
    return options.rules()._replace(
        max_depth=(options.max_depth + recipe.extra_depth) * enough,
        min_q=float(constants.MIN_Q + 2 * np.log(options.mtry / 5)),
        most_searched=max(constants.MOST_SEARCHED, 4 * options.min_arm, options.min_split),
        q_per_level=constants.Q_PER_LEVEL,
    )


def _prior(recipe: Recipe, design_effect: float) -> Prior:
    sizes = np.geomspace(*constants.SIZES, 7)
    chances = sizes**-constants.SIZE_DECAY
    table = np.array([[0, *sizes**2], [1, *chances / chances.sum()]], np.float32)
    return Prior(table, float(recipe.first_covariate), recipe.evidence / design_effect, recipe.sweeps)
