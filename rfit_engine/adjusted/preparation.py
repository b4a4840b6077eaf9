"""The steps before the forest: take prognosis and noise out of the outcome, with small pilot forests.

Every pilot value that is used for a patient is out of bag.
"""

import numpy as np

from rfit_engine.adjusted import constants
from rfit_engine.adjusted.constants import Recipe
from rfit_engine.adjusted.learner import Dictionary, Problem, learn
from rfit_engine.adjusted.scales import fit_link, noise_from, noise_target, winsorise
from rfit_engine.adjusted.shapes import shapes_of
from rfit_engine.adjusted.surface import Surface, term_arrays
from rfit_engine.arrays import F32, F64, Arrays, prefixed
from rfit_engine.encoding.design import Design
from rfit_engine.encoding.spec import OutcomeKind
from rfit_engine.options import MOST_TREES, ResolvedOptions
from rfit_engine.resampling import Scheme, draw_resamples, shuffled
from rfit_engine.splitting.node import Sample

MOST_SCREENED = 20_000  # patients
PATIENTS_AT_ONCE = 50_000


def prepare(sample: Sample, y: F64, design: Design, options: ResolvedOptions, kind: OutcomeKind) -> Arrays:
    """The problem that the forest solves, and under "model" what predictions need of the pilots."""
    pilots, binary = _Pilots(sample, design, options), kind == "binary"
    lever, even, share = sample.arm - design.propensity, np.ones(len(y)), sample.arm.mean()

    def tamed(residual: F64) -> F64:
        """An extreme pseudo-outcome is no outlier: it stands in for patients who were censored."""
        return winsorise(residual, noise) if kind == "continuous" else residual

    # 1. A first prognosis, and with it a rough effect.
    _, prognosis = pilots.mean_of(y, even, constants.ROUGH_PROGNOSIS)
    _, rough = pilots.fit(y - prognosis, lever, even, constants.ROUGH_EFFECT)
    residual = y - prognosis - lever * rough
    offset = (design.propensity - share) * rough  # the part of the mean outcome that is due to allocation

    # 2. Each patient's noise. That of a binary outcome follows from the risk, in step 3.
    noise, model = even, {}
    if not binary:
        noise_surface, fitted = pilots.mean_of(noise_target(residual), even, constants.NOISE)
        noise, model = noise_from(fitted), prefixed("noise", noise_surface.to_arrays())
        residual = tamed(residual)
    weight = noise**-constants.WEIGHT_POWER

    # 3. The prognosis again, now undisturbed by the effect and by outliers.
    prognosis_surface, score = pilots.mean_of(prognosis - offset + residual, weight, constants.PROGNOSIS)
    model |= prefixed("prognosis", prognosis_surface.to_arrays())
    if binary:
        link = fit_link(score, (y > y.min()).astype(np.float64), offset, design.weight)
        risk = link.risk(score)
        # The effect is scale * f(x), so that a flat f is about a constant odds ratio.
        scale = weight = link.relative_variance(risk)
        outcome, noise, model["link"] = y - offset - link.standardised(risk), np.sqrt(scale), np.array(link)
    else:
        scale, outcome = even, lever * rough + tamed(y - offset - score - lever * rough)

    # 4. The problem for the forest, in which the prognosis may itself modify the effect.
    dictionary = pilots.dictionary_with(score)
    problem, terms = Problem.pose(
        sample, design, dictionary, outcome / scale, lever, weight, constants.EFFECT
    )
    variance = np.mean(((outcome - lever * rough) / noise) ** 2) / (lever**2).sum()
    model["average_se"] = np.sqrt([variance * problem.design_effect])
    model["treated_share"] = np.array([share])
    return problem.to_arrays() | prefixed("model", model | prefixed("effect", term_arrays(terms)))


def with_score(x: F32, p: int, score: F64) -> F32:
    """The covariates, and the prognosis as column p."""
    return np.column_stack([x[:, :p], score.astype(np.float32)])


class _Pilots:
    def __init__(self, sample: Sample, design: Design, options: ResolvedOptions) -> None:
        self._sample = sample
        self._design = design
        self._options = options
        self._next_stream = MOST_TREES
        n, p = len(sample.arm), len(sample.n_levels)
        rows = np.sort(shuffled(n, options.seed)[:MOST_SCREENED])
        x, self._has_shapes = sample.x[rows], n >= constants.FEWEST_PATIENTS
        shapes = [s for j in range(p * self._has_shapes) for s in shapes_of(x, j, int(sample.n_levels[j]))]
        self._dictionary = Dictionary(shapes, sample.x, p, rows)

    def dictionary_with(self, score: F64) -> Dictionary:
        shapes, x, p, rows = self._dictionary
        x = with_score(x, p, score)
        return Dictionary(shapes + (shapes_of(x[rows], p, 0) if shapes else []), x, p + 1, rows)

    def mean_of(self, target: F64, weight: F64, recipe: Recipe) -> tuple[Surface, F64]:
        lever = self._sample.arm.astype(np.float64) - 0.5
        return self.fit(lever * target, lever, weight, recipe)

    def fit(self, y: F64, lever: F64, weight: F64, recipe: Recipe) -> tuple[Surface, F64]:
        """The surface, and its out-of-bag value for each patient."""
        sample, options = self._sample, self._options
        streams = range(self._next_stream, self._next_stream + constants.PILOT_RESAMPLES)
        self._next_stream = streams.stop
        counts = draw_resamples(
            sample.group, sample.arm, options.seed, streams, Scheme(constants.PILOT_PARTS, True)
        )
        problem, terms = Problem.pose(sample, self._design, self._dictionary, y, lever, weight, recipe)
        arrays = term_arrays(terms) | learn(problem, counts, recipe, options, streams.start)
        surface = Surface.from_arrays(arrays, sample.n_levels)
        parts = (slice(start, start + PATIENTS_AT_ONCE) for start in range(0, len(y), PATIENTS_AT_ONCE))
        return surface, np.concatenate(
            [surface.mean_and_spread(sample.x[s], sample.group[s])[0] for s in parts]
        )
