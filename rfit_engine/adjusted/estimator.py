"""Grow the default estimator's forest, and put its answers together."""

import numpy as np

from rfit_engine.adjusted import constants, preparation
from rfit_engine.adjusted.learner import Problem, learn
from rfit_engine.adjusted.scales import Link, noise_from
from rfit_engine.adjusted.surface import Surface
from rfit_engine.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.encoding.design import Design
from rfit_engine.encoding.spec import OutcomeKind
from rfit_engine.errors import LARGEST_EFFECT, require, require_array
from rfit_engine.methods import Estimate
from rfit_engine.options import ResolvedOptions
from rfit_engine.resampling import Scheme, draw_resamples, trees_for
from rfit_engine.splitting.node import Sample
from rfit_engine.variance import Jackknife

# Well above what a fit makes. A prediction takes memory in step with the first two.
MOST_TERMS = MOST_PILOT_RESAMPLES = 128
LARGEST_SHAPE = 100  # a shape has standard deviation 1
RAREST_EVENT = 1e-10


class Adjusted:
    @staticmethod
    def prepare(
        sample: Sample, y: F64, design: Design, options: ResolvedOptions, kind: OutcomeKind
    ) -> Arrays:
        return preparation.prepare(sample, y, design, options, kind)

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        counts = draw_resamples(sample.group, sample.arm, options.seed, trees, Scheme(constants.PARTS))
        problem = Problem.from_arrays(sample, plan)
        return prefixed("effect", learn(problem, counts, constants.EFFECT, options, trees.start))

    def __init__(self, arrays: Arrays, n_levels: I32, options: ResolvedOptions, binary: bool) -> None:
        known = {"average_se", "treated_share", *(["link"] if binary else [])}

        def surface(name: str, n_columns: int, most_resamples: int = MOST_PILOT_RESAMPLES) -> Surface:
            found = Surface.from_arrays(section(name, arrays), n_levels)
            found.check(options.n_groups, n_columns)
            _check_sizes(found, most_resamples)
            known.update(prefixed(name, found.to_arrays()))
            return found

        self._p = p = len(n_levels)
        self._effect = surface("effect", p + 1, options.n_trees)
        self._prognosis = surface("prognosis", p)
        self._noise = None if binary else surface("noise", p)
        require(arrays.keys() == known)
        require_array(arrays["average_se"], np.float64, (1,), 0, LARGEST_EFFECT)
        require_array(arrays["treated_share"], np.float64, (1,), 0, 1)
        self._average_se, self._treated_share = arrays["average_se"][0], arrays["treated_share"][0]
        self._link = None
        if binary:
            require_array(arrays["link"], np.float64, (3,), -LARGEST_EFFECT, LARGEST_EFFECT)
            self._link = Link(*arrays["link"])
            require(RAREST_EVENT < self._link.rate < 1 - RAREST_EVENT)
        self.counts = self._effect.resamples.counts
        require(len(self.counts) == options.n_trees)
        self.is_flat = self._effect.is_flat
        self.jackknife = Jackknife(self.counts, options.variance, constants.PARTS)

    def estimate(self, x: F32, group: I32 | None) -> Estimate:
        score, score_spread = self._prognosis.mean_and_spread(x, group)
        estimates = self._effect.estimates(preparation.with_score(x, self._p, score))
        moments = self.jackknife.moments(estimates, trees_for(self.counts, len(x), group))
        effect, variance = moments.mean, self.jackknife.variance(moments)
        disagreement = moments.d_squares / moments.n_trees

        if self._link:
            risk = self._link.risk(score)
            scale = self._link.relative_variance(risk)
            effect, variance, disagreement = scale * effect, scale**2 * variance, scale**2 * disagreement
            # The scale is estimated too: its slope in the score, times the score's sampling variance.
            slope = self._link.slope * (1 - 2 * risk)
            variance += (effect * slope) ** 2 * score_spread * (constants.PILOT_PARTS - 1)
            mean, noise = self._link.standardised(risk), np.sqrt(scale)
        elif self._noise:
            mean, noise = score, noise_from(self._noise.mean_and_spread(x, group)[0])

        unseen = (noise * self._average_se) ** 2
        squared_bias = constants.ALLOW_UNSEEN * unseen + constants.ALLOW_DISAGREEMENT * disagreement
        return Estimate(mean - self._treated_share * effect, effect, variance, squared_bias)

    def tree_effects(self, x: F32) -> F32:
        score, _ = self._prognosis.mean_and_spread(x, None)
        estimates = self._effect.estimates(preparation.with_score(x, self._p, score))
        if self._link:
            estimates *= self._link.relative_variance(self._link.risk(score)).astype(np.float32)
        return estimates


def _check_sizes(surface: Surface, most_resamples: int) -> None:
    """Refuse a surface that is safe to read, but would exhaust the memory or overflow."""
    (shapes, factors), resamples = surface.terms, surface.resamples
    require(resamples.forests and len(factors) <= MOST_TERMS and len(resamples.counts) <= most_resamples)
    require(np.abs(resamples.coefficients).max() <= LARGEST_EFFECT)
    require(max(np.abs(shapes.values).max(), np.abs(shapes.if_missing).max()) <= LARGEST_SHAPE)
    require((np.diff(shapes.knots) >= 0).all())
