"""Small forests of the main one's kind, which learn what it needs: the prognosis, the noise and a first effect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfit_engine.adjusted import constants
from rfit_engine.adjusted.basis import basis_of
from rfit_engine.adjusted.constants import Recipe
from rfit_engine.adjusted.dictionary import Dictionary, bends_of
from rfit_engine.adjusted.ensemble import Ensemble, Resamples
from rfit_engine.adjusted.learner import Learner, Problem
from rfit_engine.adjusted.modifiers import INDEX, PROGNOSIS, Index
from rfit_engine.adjusted.terms import TERM_SCALE
from rfit_engine.arrays import F64, Flags
from rfit_engine.cores import in_threads, threads_for
from rfit_engine.encoding.design import Design
from rfit_engine.methods import Effort
from rfit_engine.options import MOST_TREES, ResolvedOptions
from rfit_engine.resampling import Scheme, draw_resamples, shuffled
from rfit_engine.splitting.bins import bins_of
from rfit_engine.splitting.node import Sample

MOST_SCREENED = 20_000  # patients
PATIENTS_AT_ONCE = 10_000


class Pilot(NamedTuple):
    ensemble: Ensemble
    standardised: F64  # each patient's value, out of bag
    is_plain: Flags  # which of its terms are of one covariate, and no curve
    credulous: Ensemble | None  # the same under a credulous prior, if that was asked for

    @property
    def values(self) -> F64:
        return self.ensemble.units.real(self.standardised)


class Pilots:
    def __init__(self, sample: Sample, design: Design, options: ResolvedOptions, effort: Effort) -> None:
        self._is_brief = effort.is_brief
        self._n_threads = threads_for(len(sample.arm), effort.n_threads)
        self._sample = sample
        self.bins = bins_of(sample.x, sample.n_levels)
        self._design = design
        self._options = options
        self._next_stream = MOST_TREES  # after those of the main forest
        x, n_levels = sample.x, sample.n_levels
        rows = np.sort(shuffled(len(x), options.seed)[:MOST_SCREENED])
        functions = []
        if len(x) >= constants.FEWEST_PATIENTS:
            screened = x[rows]
            for covariate, levels in enumerate(n_levels.tolist()):
                functions += basis_of(screened, covariate, levels)
        self.covariates = Dictionary.of(functions, x, len(n_levels), rows)

    def with_index(self, index: Index, precision: F64) -> Dictionary:
        """For the prognosis."""
        functions, x, even, rows, _ = self.covariates
        x = index.beside(x, len(even))
        screened = x[rows]
        bends = bends_of(basis_of(screened, len(even) + INDEX, 0), screened, precision[rows])
        return self.covariates._replace(functions=[*functions, *bends], x=x)

    def modifiers(self, prognosis: Pilot, index: Index, precision: F64) -> Dictionary:
        """For the effect. A covariate that predicts the outcome is likelier than others to modify it."""
        functions, x, even, rows, _ = self.covariates
        p = len(even)
        x = index.beside(x, p, prognosis.standardised)
        if functions:
            screened = x[rows]
            of_index, of_prognosis = (basis_of(screened, p + made, 0) for made in (INDEX, PROGNOSIS))
            functions = [
                *functions,
                *bends_of(of_index, screened, precision[rows]),
                *of_prognosis[:1],  # its line
                *bends_of(of_prognosis, screened, precision[rows]),
            ]
        standard_error = 1 / (TERM_SCALE * np.sqrt(len(x)))  # of a coefficient, were nothing explained
        is_prognostic = prognosis.ensemble.share_using(constants.PROGNOSTIC_Z * standard_error)
        relevance = 1 + constants.PROGNOSTIC_ODDS * p * is_prognostic / max(is_prognostic.sum(), 1)
        return self.covariates._replace(functions=functions, x=x, relevance=relevance / relevance.mean())

    def fit(
        self, problem: Problem, dictionary: Dictionary, recipe: Recipe, credulous: Recipe | None = None
    ) -> Pilot:
        sample = self._sample
        learner, shortlist, units = Learner.pose(problem, sample, self.bins, self._design, dictionary, recipe)
        ensemble = Ensemble(shortlist.terms, self.resamples(learner, recipe), units, sample.n_levels)
        parts = (
            slice(start, start + PATIENTS_AT_ONCE) for start in range(0, len(sample.x), PATIENTS_AT_ONCE)
        )
        out_of_bag = np.concatenate(
            in_threads(
                lambda rows: ensemble.mean(dictionary.x[rows], sample.group[rows]), parts, self._n_threads
            )
        )
        other = (
            replace(ensemble, resamples=self.credulous_resamples(learner, credulous)) if credulous else None
        )
        return Pilot(ensemble, out_of_bag, shortlist.is_plain, other)

    def index_of(self, pilot: Pilot) -> Index:
        """The weighted sum of the covariates that is closest to it, leaving aside what follows the prognosis."""
        _, x, even, rows, _ = self.covariates
        x = Index.none().beside(x[rows], len(even), np.zeros(len(rows)))
        return Index.closest_to(pilot.ensemble.mean(x), pilot.ensemble.terms.subset(pilot.is_plain), x)

    def credulous_resamples(self, learner: Learner, recipe: Recipe) -> Resamples:
        """A brief fit gives no interval, and needs only what makes a well-formed model."""
        return learner.flat_resamples() if self._is_brief else self.resamples(learner, recipe)

    def resamples(self, learner: Learner, recipe: Recipe) -> Resamples:
        """As in repeated cross-validation, so that every patient is left out equally often."""
        sample, options = learner.sample, self._options
        n_resamples = constants.BRIEF_RESAMPLES if self._is_brief else recipe.n_resamples
        streams = range(self._next_stream, self._next_stream + n_resamples)
        self._next_stream = streams.stop
        folds = Scheme(constants.PILOT_PARTS, in_turn=True)
        counts = draw_resamples(sample.group, sample.arm, options.seed, streams, folds)
        return learner.learn(counts, recipe, options, streams.start, self._n_threads)
