"""Small forests of the main one's kind, which learn what it needs: the prognosis, the noise and a first effect."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.constants import Hyperparameters
from rfit_engine.methods.adjusted.fit.complexity import Complexity, complexity_of
from rfit_engine.methods.adjusted.learner.ensemble import PATIENTS_LEVELLED, Ensemble
from rfit_engine.methods.adjusted.learner.learner import Learner, Problem
from rfit_engine.methods.adjusted.prediction.fitted import MOST_PILOT_RESAMPLES
from rfit_engine.methods.adjusted.terms.basis import CURVED_KINDS, basis_of
from rfit_engine.methods.adjusted.terms.dictionary import Dictionary, detrended_curves
from rfit_engine.methods.adjusted.terms.index import INDEX, PROGNOSIS, Index, weight_of_prognosis
from rfit_engine.methods.adjusted.terms.terms import TERM_SCALE
from rfit_engine.methods.protocol import Effort, Training
from rfit_engine.runtime.arrays import F32, F64, Flags
from rfit_engine.runtime.cores import in_blocks, threads_for
from rfit_engine.schema.options import DEFAULT_TREES, MOST_TREES
from rfit_engine.storage.header import Header
from rfit_engine.trees.jackknife import mean_of_trees
from rfit_engine.trees.resampling import Scheme, draw_resamples, shuffled, trees_for
from rfit_engine.trees.splitting.bins import bins_of
from rfit_engine.trees.splitting.node import Sample


class Pilot(NamedTuple):
    ensemble: Ensemble
    standardised: F64  # each patient's value, out of bag
    in_sample: F64  # and from all resamples
    z: float  # of the out-of-bag values' correlation with the target
    is_plain: Flags  # which of its terms are of one covariate, and no curve

    @property
    def values(self) -> F64:
        return self.ensemble.units.real(self.standardised)


class Pilots:
    def __init__(self, sample: Sample, training: Training, header: Header, effort: Effort) -> None:
        design, is_linear, options = training.design, training.family.link.is_linear, header.options
        self._is_brief, self._may_modify = effort.is_brief, header.may_modify
        self._n_threads = threads_for(len(sample.arm), effort.n_threads)
        self._sample = sample
        self.bins = bins_of(sample.x, sample.n_levels)
        self._design = design
        self._options = options
        self._next_stream = MOST_TREES  # after those of the main forest
        x, n_levels = sample.x, sample.n_levels
        order = shuffled(len(x), options.seed)
        rows, self._levelled = np.sort(order[: constants.MOST_PATIENTS]), order[:PATIENTS_LEVELLED]
        functions, screened = [], x[rows]
        self._basis_of = partial(basis_of, is_linear=is_linear, cluster=design.cluster[rows])
        for covariate, levels in enumerate(n_levels.tolist()):
            functions += self._basis_of(screened, covariate, levels)
        complexity = complexity_of(training)
        self._is_forest = complexity is Complexity.FOREST
        if not self._is_forest:
            plain = [one._replace(multiplies=False) for one in functions if one.kind not in CURVED_KINDS]
            functions = plain if complexity is Complexity.REGRESSION else []
        self.covariates = Dictionary.of(functions, x, len(n_levels), rows, self._is_forest)

    def prognosis_dictionary(self, index: Index, precision: F64) -> Dictionary:
        covariates, rows = self.covariates, self.covariates.rows
        x = index.beside(covariates.x, covariates.n_covariates)
        screened = x[rows]
        of_index = self._basis_of(screened, covariates.n_covariates + INDEX, 0) if self._is_forest else []
        curves = detrended_curves(of_index, screened, precision[rows])
        return covariates._replace(functions=[*covariates.functions, *curves], x=x)

    def effect_dictionary(self, prognosis: Pilot, index: Index, precision: F64) -> Dictionary:
        """A covariate that predicts the outcome is likelier than others to modify the effect.

        The prognosis is in sample here. Out of bag, it would sort patients who are alike by their own outcomes.
        """
        modifiers = self.covariates.only_of(self._may_modify)
        prognosis_weight = weight_of_prognosis(prognosis.z)
        rows, p = modifiers.rows, modifiers.n_covariates
        x = index.beside(modifiers.x, p, prognosis.in_sample)
        if not self._is_forest:
            return self.intercept_alone(x)
        screened = x[rows]
        of_index = self._basis_of(screened, p + INDEX, 0)
        of_prognosis = self._basis_of(screened, p + PROGNOSIS, 0) if prognosis_weight else []
        functions = [
            *modifiers.functions,
            *detrended_curves(of_index, screened, precision[rows]),
            *of_prognosis[:1],  # its line
            *detrended_curves(of_prognosis, screened, precision[rows]),
        ]
        return modifiers._replace(
            functions=functions,
            x=x,
            relevance=self._relevance(prognosis),
            prognosis_relevance=prognosis_weight,
            term_limit=constants.LARGEST_MODIFIER,
        )

    def _relevance(self, prognosis: Pilot) -> F64:
        """Half of a modifier's prior odds are shared evenly, and half among those that predict the outcome."""
        may_modify, n_allowed = self._may_modify, self._may_modify.sum()
        standard_error = 1 / (TERM_SCALE * np.sqrt(len(self._sample.arm)))  # were nothing explained
        is_prognostic = may_modify * prognosis.ensemble.share_using(constants.PROGNOSTIC_Z * standard_error)
        relevance = may_modify + n_allowed * is_prognostic / max(is_prognostic.sum(), 1)
        return np.asarray(relevance * n_allowed / max(relevance.sum(), 1))

    def departure_dictionary(self, x: F32, is_effect: bool) -> Dictionary:
        """No curve, product or tree: a line, logarithm or level of a covariate, or a line of a column after them."""
        rows, p = self.covariates.rows, self.covariates.n_covariates
        allowed = self._may_modify if is_effect else np.ones(p, np.bool_)
        functions = [
            one
            for one in self.covariates.functions
            if allowed[one.covariate] and one.kind not in CURVED_KINDS
        ]
        functions += [
            line for made in (INDEX, PROGNOSIS) for line in self._basis_of(x[rows], p + made, 0)[:1]
        ]
        plain = Dictionary.of(
            [one._replace(multiplies=False) for one in functions], x, p, rows, has_steps=False
        )
        return plain._replace(relevance=allowed.astype(np.float64), term_limit=constants.LARGEST_MODIFIER)

    def noise_dictionary(self) -> Dictionary:
        return self.covariates if self._is_forest else self.intercept_alone(self.covariates.x)

    def intercept_alone(self, x: F32) -> Dictionary:
        return Dictionary.of([], x, self.covariates.n_covariates, self.covariates.rows, has_steps=False)

    def fit(
        self,
        problem: Problem,
        dictionary: Dictionary,
        hyperparameters: Hyperparameters,
        is_rough: bool = False,
    ) -> Pilot:
        sample = self._sample
        learner, shortlist, units = Learner.pose(
            problem, sample, self.bins, self._design, dictionary, hyperparameters
        )
        # As in repeated cross-validation, so that every patient is left out equally often.
        streams, folds = self._next_streams(is_rough), Scheme(constants.PILOT_PARTS, in_turn=True)
        counts = draw_resamples(sample.group, sample.arm, self._options.seed, streams, folds)
        resamples = learner.learn(counts, hyperparameters, self._options, streams.start, self._n_threads)
        ensemble = Ensemble(shortlist.terms, resamples, units, sample.n_levels)
        some = self._levelled
        ensemble = ensemble.moved(-ensemble.levels(dictionary.x[some], self._design.weight[some]))

        def of_block(rows: slice) -> F64:
            estimates = ensemble.estimates(dictionary.x[rows])
            used = (trees_for(counts, estimates.shape[1], group) for group in (sample.group[rows], None))
            return np.array([mean_of_trees(estimates, one)[1] for one in used])

        blocks = in_blocks(of_block, len(sample.arm), ensemble.patients_at_once, self._n_threads)
        out_of_bag, in_sample = np.hstack(blocks)
        z = self._z_of_correlation(
            (problem.target - units.centre) / units.scale, out_of_bag, problem.precision
        )
        return Pilot(ensemble, out_of_bag, in_sample, z, shortlist.is_plain)

    def _z_of_correlation(self, centred_target: F64, values: F64, precision: F64) -> float:
        weight = precision * self._design.weight
        products = weight * centred_target * (values - np.average(values, weights=weight))
        variance = (products**2).sum() * self._design.effect(products - products.mean())
        return float(products.sum() / np.sqrt(variance or 1.0))

    def index_of(self, pilot: Pilot) -> Index:
        """The weighted sum of the covariates that is closest to it, leaving aside what follows the prognosis."""
        screened = self.covariates.x[self.covariates.rows]
        x = Index.none().beside(screened, self.covariates.n_covariates, np.zeros(len(screened)))
        return Index.closest_to(pilot.ensemble.mean(x), pilot.ensemble.terms.subset(pilot.is_plain), x)

    def _next_streams(self, is_rough: bool) -> range:
        """One for each resample: more where the trial is small, since they cost little and chance matters most."""
        fewest, most = np.array(constants.PILOT_RESAMPLES) / (3 if is_rough else 1)
        wanted = np.clip(most * np.sqrt(constants.SMALL_TRIAL / len(self._sample.arm)), fewest, most)
        trees = self._options.n_trees / DEFAULT_TREES["adjusted"]
        wanted = np.clip(wanted * min(trees, np.sqrt(trees)), fewest, MOST_PILOT_RESAMPLES)
        # A brief fit has the fewest that leave each patient out twice.
        count = constants.PILOT_PARTS * (2 if self._is_brief else math.ceil(wanted / constants.PILOT_PARTS))
        self._next_stream += count
        return range(self._next_stream - count, self._next_stream)
