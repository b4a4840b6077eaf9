"""Could the effect be the same for everyone: as a difference, and as a ratio?"""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from rfit_engine.data.cohort.design import centred_within
from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.heterogeneity.patterns import patterns_of
from rfit_engine.evidence.heterogeneity.scan import Finding, Targets, scan
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.means import SHARED_FOLDS, covariance_of
from rfit_engine.evidence.inference.scores import Scores, within_studies
from rfit_engine.methods.adjusted.glm.linearisation import Linearisation
from rfit_engine.methods.adjusted.terms.index import weight_of_prognosis
from rfit_engine.methods.protocol import Training
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, I64
from rfit_engine.trees.resampling import shuffled

FOREST_SHARE = 0.07  # of the test's level, for what only the forest finds. The scan has the rest.
MOST_PATIENTS = 100_000
LEAST_VARIANCE = 0.25  # of one patient's score, relative to the mean
SCORING_STEPS = 3
OUTLIER = 3.0  # standard deviations


class PValues(NamedTuple):
    absolute: float
    relative: float | None  # where a ratio has a meaning
    scanned: Finding | None = None  # on the absolute scale, unless the trial is too small

    @property
    def tested(self) -> bool:
        return self.scanned is not None

    @classmethod
    def untested(cls, scores: Scores) -> "PValues":
        return cls(1.0, 1.0 if scores.family.has_ratio else None)


class Scanner:
    """Scans a two-arm trial, or any part of it."""

    def __init__(self, trial: Trial, scores: Scores, seed: int) -> None:
        self._trial, self._scores, self._seed = trial, scores, seed
        propensity, weight = trial.design.propensity, trial.design.weight
        variances = scores.family.variance(scores.predictors)
        variance = variances[0] / (1 - propensity) + variances[1] / propensity
        self.differences = Targets(
            within_studies(trial, scores.effect),
            weight / np.maximum(variance / variance.mean(), LEAST_VARIANCE),
            _outlier_limits(trial, scores.family.link),
            trial.arm,
            trial.design.study,
        )

    def ratios(self) -> Targets:
        problem = _with_a_constant_effect(self._trial, self._scores).effect_problem()
        weight = self._trial.design.weight
        return self.differences._replace(values=problem.target, weight=problem.precision * weight)

    def scan(self, targets: Targets, rows: I64, only_single_covariates: bool = False) -> Finding:
        trial = self._trial
        rows = rows[np.sort(shuffled(len(rows), self._seed)[:MOST_PATIENTS])]
        centred_outcome = centred_within(trial.cohort().arm_of_study[rows], trial.y[rows], np.ones(len(rows)))
        held_out = self._scores.predictors[:, rows].mean(axis=0)
        products = centred_outcome / (centred_outcome.std() or 1.0) * (held_out - held_out.mean())
        cluster = np.unique(trial.design.cluster[rows], return_inverse=True)[1].astype(np.int32)
        z = products.sum() / (np.hypot.reduce(np.bincount(cluster, products)) or 1.0)
        n_levels, prognosis = level_counts(trial.covariates), self._scores.prognosis[rows]
        may_modify = trial.description.may_modify
        patterns = patterns_of(
            trial.x[rows], n_levels, centred_outcome, prognosis, weight_of_prognosis(z), may_modify
        )
        if only_single_covariates:  # the products come last, and are not even made
            patterns = (
                one
                for one in takewhile(lambda one: one.kind != "product", patterns)
                if one.covariate is not None
            )
        return scan(targets.subset(rows), patterns, cluster, self._seed)


def _outlier_limits(trial: Trial, link: Link) -> F64:
    """Winsorising must take as much from one arm as from the other, or it makes up an effect along the risk.

    Only under a linear link does an effect shift the outcome and leave its tails alone. Under any other, the outliers
    are the events of patients at low risk, of which one arm has more. And a smaller arm's scores are magnified.
    """
    if not link.is_linear:
        return np.full(len(trial.treated), np.inf)
    odds = trial.design.propensity / (1 - trial.design.propensity)
    return np.asarray(OUTLIER * np.sqrt(np.where(trial.treated, 1 / odds, odds)))


def p_values(trial: Trial, scores: Scores, fit: CrossFit, seed: int) -> PValues:
    scanner, everyone = Scanner(trial, scores, seed), np.arange(len(trial.y))
    scanned = scanner.scan(scanner.differences, everyone)
    of_forest = forest_p_value(trial, fit, within_studies(trial, scores.effect))
    return PValues(
        absolute=min(scanned.p_value / (1 - FOREST_SHARE), of_forest / FOREST_SHARE, 1.0),
        relative=scanner.scan(scanner.ratios(), everyone).p_value if scores.family.has_ratio else None,
        scanned=scanned,
    )


def forest_p_value(trial: Trial, fit: CrossFit, score: F64) -> float:
    """Whether the score rises with the held-out prediction.

    It is judged within folds, since a fold's mean prediction moves against its own mean outcome.
    """
    weight, prediction, centred = trial.design.weight, fit.prediction, np.zeros(len(score))
    for rows in fit.parts(trial.design.study):
        if np.ptp(prediction[rows]) > 0:
            centred[rows] = prediction[rows] - np.average(prediction[rows], weights=weight[rows])
    return covariance_of(score, centred, weight).p_value(trial.design.cluster, SHARED_FOLDS)


def _with_a_constant_effect(trial: Trial, scores: Scores) -> Linearisation:
    """Each patient's held-out prognosis, and one effect on the link's scale."""
    training = Training(trial.cohort(), trial.design_by_arm(), scores.family, trial.y)
    in_arm0, in_arm1 = scores.predictors[:: -1 if trial.arms_reversed else 1]
    ones = np.ones(len(trial.y))
    prognosis = in_arm0 + training.share * (in_arm1 - in_arm0)
    constant = Linearisation(training, scores.family, prognosis, ones * np.mean(in_arm1 - in_arm0), ones)
    for _ in range(SCORING_STEPS):
        constant = constant.with_constant_effect()
    return constant
