"""Each patient's AIPW score: noisy, but its mean in any subgroup is that subgroup's outcome or effect."""

from typing import NamedTuple

import numpy as np

from rfit_engine.data.cohort.design import centred_within
from rfit_engine.data.trial import Trial
from rfit_engine.fitting.stages import fit
from rfit_engine.methods.adjusted.fit.adjustment import Adjustment
from rfit_engine.methods.adjusted.glm.targeting import by_patient, shifts_in_studies
from rfit_engine.model.model import Model
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F64
from rfit_engine.runtime.cores import threads_for
from rfit_engine.schema.options import Options


class Scores(NamedTuple):
    """The first three arrays have a row for each arm, and come from resamples that left the patient out."""

    family: Family
    predictors: F64  # on the link's scale
    expected: F64  # the outcomes that adjust: as far from their arm's mean as helps
    by_arm: F64  # the score for the outcome, were the patient in that arm
    prognosis: F64  # (n,) in sample, and so the same for patients with the same covariates
    expected_of_dropouts: F64 | None = None
    model: Model | None = None  # that they come from, which is of the default method

    @property
    def effect(self) -> F64:
        return np.asarray(self.by_arm[1] - self.by_arm[0])

    @property
    def adjusts(self) -> bool:
        return bool(np.ptp(self.expected, axis=1).any())

    def against_control(self, trial: Trial, arm: int) -> tuple[Trial, "Scores"]:
        """The two-arm trial of this arm and the control, and its scores."""
        if not trial.description.spec.arms:
            return trial, self
        pair, kept = trial.against_control(arm), np.isin(trial.treated, (0, arm))
        predictors, expected = (values[[0, arm]][:, kept] for values in (self.predictors, self.expected))
        by_arm, model = scores_by_arm(pair, expected), self.model and self.model.for_pair((0, arm))
        return pair, Scores(self.family, predictors, expected, by_arm, self.prognosis[kept], None, model)


def scores_of(trial: Trial, seed: int, n_jobs: int | None, own_model: Model | None = None) -> Scores:
    """From the out-of-bag values of the trial's own model, or else of a default one that is fitted for this."""
    n_threads = threads_for(len(trial.y), n_jobs)
    if own_model and own_model.holds_patients_out:
        model = own_model
    else:
        trial = trial.alone()
        model = fit(trial, Options(seed=seed), n_jobs)
    link, predictors = model.family.link, model.held_out_predictors(trial, n_threads)
    shifts = shifts_in_studies(link, predictors, trial.y, trial.treated, trial.design)
    predictors = predictors + by_patient(shifts, trial.design.study)
    held_out = link.mean(predictors)
    adjustment = Adjustment.of(link, held_out, trial.y, trial.treated, trial.design)
    expected, of_dropouts = adjustment.outcomes(held_out), None
    if trial.dropouts and len(trial.dropouts.arm):
        study = trial.dropouts.design.study
        outcomes = model.outcomes_by_arm(trial.dropouts.x, None if study is None else study[len(trial.y) :])
        of_dropouts = adjustment.outcomes(outcomes)
    return Scores(
        model.family,
        predictors,
        expected,
        scores_by_arm(trial, expected),
        model.prognosis(trial.x),
        of_dropouts,
        model,
    )


def within_studies(trial: Trial, score: F64) -> F64:
    """As if every trial had the pooled average effect, so that a difference between trials is none between patients."""
    study, weight = trial.design.study, trial.design.weight
    return (
        score if study is None else centred_within(study, score, weight) + np.average(score, weights=weight)
    )


def scores_by_arm(trial: Trial, expected: F64) -> F64:
    """A row's mean is its arm's outcome if either the `expected` outcomes, (arms, n), or the propensities are right.

    The inverse chances of each arm are scaled to add up to the whole trial, so that with nothing expected it is the
    arm's plain mean.
    """
    arm, weight = trial.treated, trial.design.weight
    in_arm = trial.design.weight_in_arm(arm)
    inverse_chance = in_arm / weight * weight.sum() / np.bincount(arm, in_arm)[arm]
    is_own = arm == np.arange(len(expected))[:, None]
    return np.asarray(expected + is_own * inverse_chance * (trial.y - expected))
