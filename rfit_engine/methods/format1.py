"""Models of format 1 keep their numbers: this is the default method's arithmetic as RFIT 0.1.0 had it.

Nothing here may change what it answers. It shares only the reading of terms and trees, and the jackknife, with
today's method. `classic` needs nothing of its own, since its arrays and their meaning are the same in later formats.
"""

import numpy as np
from scipy.special import expit

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.methods.adjusted.learner.ensemble import Ensemble, Resamples, Units
from rfit_engine.methods.adjusted.terms.basis import BasisTable
from rfit_engine.methods.adjusted.terms.terms import Terms
from rfit_engine.methods.protocol import FIRST_PAIR, Estimate, Pair
from rfit_engine.methods.spread import Spread
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.runtime.errors import LARGEST_EFFECT, require, require_array
from rfit_engine.storage.header import Header
from rfit_engine.trees.jackknife import Jackknife, means_of_sets
from rfit_engine.trees.resampling import trees_for

PARTS, PILOT_PARTS = 3, 4
NOISE_RANGE = (0.25, 4.0)
ALLOW_UNSEEN, ALLOW_DISAGREEMENT = 1.5, 0.7
LEAST_RELATIVE_RISK, RAREST_EVENT = 0.05, 1e-10
MOST_PILOT_RESAMPLES = 128


class AdjustedFormat1:
    """It works on an outcome with mean 0 and variance 1."""

    common_effects: F64 | None = None

    def __init__(self, arrays: Arrays, header: Header) -> None:
        options, n_levels = header.options, level_counts(header.covariates)
        self._header = header
        self._link = header.description.outcome_family().link  # for its bounds alone
        self._binary = header.description.outcome_kind == "binary"
        known = {"average_se", "treated_share", *(["link"] if self._binary else [])}

        def surface(name: str, n_columns: int, most_resamples: int = MOST_PILOT_RESAMPLES) -> Ensemble:
            stored = section(name, arrays)
            terms = Terms.of(BasisTable(**section("shapes", stored)), stored["factors"])
            found = Ensemble(terms, Resamples.from_arrays(stored), Units(0.0, 1.0), n_levels)
            found.check(options.n_groups, n_columns, most_resamples)
            own = {"factors": terms.factors, **prefixed("shapes", terms.basis._asdict())}
            known.update(prefixed(name, own | found.resamples.to_arrays()))
            return found

        self._p = len(n_levels)
        self._effect = surface("effect", self._p + 1, options.n_trees)
        self._prognosis = surface("prognosis", self._p)
        self._noise = None if self._binary else surface("noise", self._p)
        require(arrays.keys() == known)
        require_array(arrays["average_se"], np.float64, (1,), 0, LARGEST_EFFECT)
        require_array(arrays["treated_share"], np.float64, (1,), 0, 1)
        self._average_se, self._treated_share = arrays["average_se"][0], arrays["treated_share"][0]
        if self._binary:
            require_array(arrays["link"], np.float64, (3,), -LARGEST_EFFECT, LARGEST_EFFECT)
            self._rate, self._intercept, self._slope = arrays["link"]
            require(RAREST_EVENT < self._rate < 1 - RAREST_EVENT)
        self.counts = self._effect.resamples.counts
        require(len(self.counts) == options.n_trees)
        self.is_flat = self._effect.is_flat
        self.jackknife = Jackknife(self.counts, options.variance, PARTS)

    def columns_read(self) -> I32:
        return np.concatenate([self._prognosis.columns_read(), self._effect.columns_read()])

    def outcomes(self, x: F32) -> F64:
        return self.estimate(x, None, 0, FIRST_PAIR)[0].outcomes

    def estimate(self, x: F32, group: I32 | None, z: float, pair: Pair) -> tuple[Estimate, None]:
        score, score_spread = self._prognosis.average(x, group)
        estimates = self._effect.estimates(self._with_score(x, score))
        moments = self.jackknife.moments(estimates, trees_for(self.counts, len(x), group))
        effect, variance = moments.mean, self.jackknife.variance(moments)
        disagreement = moments.d_squares / moments.n_trees

        if self._noise:
            mean, noise = score, (np.maximum(self._noise.mean(x, group), 0) ** 2).clip(*NOISE_RANGE)
        else:
            risk = self._risk(score)
            relative = self._relative_variance(risk)
            effect, variance, disagreement = (
                relative * effect,
                relative**2 * variance,
                relative**2 * disagreement,
            )
            variance += (effect * self._slope * (1 - 2 * risk)) ** 2 * score_spread * (PILOT_PARTS - 1)
            mean, noise = (risk - self._rate) / np.sqrt(self._rate * (1 - self._rate)), np.sqrt(relative)
        squared_bias = ALLOW_UNSEEN * (noise * self._average_se) ** 2 + ALLOW_DISAGREEMENT * disagreement

        centre, scale = self._header.outcome_centre, self._header.outcome_scale
        outcome0 = mean - self._treated_share * effect
        outcomes = (centre + scale * np.array([outcome0, outcome0 + effect])).clip(
            self._link.low, self._link.high
        )
        unknown = np.full(outcomes.shape, np.nan)
        se, allowance = (
            np.maximum(scale * np.sqrt(variance), self._header.least_se),
            scale * np.sqrt(squared_bias),
        )
        estimate = Estimate(
            outcomes=outcomes,
            lows=unknown,
            highs=unknown,
            se=se,
            allowance=allowance,
            spread=Spread.normal(np.hypot(se, allowance)),
            log_ratio_margins=unknown,
        )
        return estimate, None

    def mean_effects(self, x: F32, weight: F64, pair: Pair) -> F64:
        score = self._prognosis.mean(x)
        estimates = self._effect.estimates(self._with_score(x, score))
        if self._binary:
            estimates *= self._relative_variance(self._risk(score)).astype(np.float32)
        return means_of_sets(estimates, weight)

    def _with_score(self, x: F32, score: F64) -> F32:
        return np.column_stack([x[:, : self._p], score.astype(np.float32)])

    def _risk(self, score: F64) -> F64:
        low, high = LEAST_RELATIVE_RISK * self._rate, 1 - LEAST_RELATIVE_RISK * (1 - self._rate)
        return np.asarray(expit(self._intercept + self._slope * score).clip(low, high))

    def _relative_variance(self, risk: F64) -> F64:
        return np.asarray(risk * (1 - risk) / (self._rate * (1 - self._rate)))
