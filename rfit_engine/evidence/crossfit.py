"""Predict every patient from a model that was fitted without them, pilots and screening included."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from rfit_engine import model_file
from rfit_engine.arrays import F64, I32, I64, U8
from rfit_engine.cores import in_threads, threads_for
from rfit_engine.encoding.spec import Frozen
from rfit_engine.encoding.trial import Trial
from rfit_engine.families.family import Family
from rfit_engine.fitting import fit_for_outcomes
from rfit_engine.model import Model
from rfit_engine.options import Options, ResolvedOptions

FOLDS = 5
TREES = {"adjusted": 16, "classic": 200}  # effects settle long before standard errors do
FEWEST_PATIENTS = 50


class Fold(NamedTuple):
    rows: I64
    model: Model
    adjusting: Model | None = None  # which gave `expected`


class CrossFit(NamedTuple):
    folds: list[Fold]  # none, if the trial is too small to divide, or all its events lie in one
    prediction: F64
    score: F64  # each patient's doubly robust score: noisy, but its mean is the effect in any subgroup
    expected: F64  # (arms, n) the held-out outcomes under control and under each treatment
    family: Family  # with the parameters of one fold

    def against_control(self, trial: Trial, arm: int) -> tuple[Trial, "CrossFit"]:
        """The two-arm trial of this arm and the control, and its part of this."""
        if not trial.description.spec.arms:
            return trial, self
        pair, kept = trial.against_control(arm), np.isin(trial.treated, (0, arm))
        place, expected = np.cumsum(kept) - 1, self.expected[[0, arm]][:, kept]
        name = trial.description.spec.every_arm[arm]
        folds = [
            Fold(place[rows[kept[rows]]], model.between(name))
            for rows, model, _ in self.folds
            if kept[rows].any()
        ]
        score = doubly_robust_scores(pair.y, pair.treated, expected, pair.design.propensity)
        return pair, CrossFit(folds, expected[1] - expected[0], score, expected, self.family)


class FoldModels(NamedTuple):
    """Fitted without one fold. Only the default method has a prognosis good enough to adjust with."""

    model: Model
    adjusting: Model  # the same one, if it is of the default method

    def to_bytes(self) -> bytes:
        models = self[:1] if self.adjusting is self.model else self
        files = {str(place): np.frombuffer(model.to_bytes(), np.uint8) for place, model in enumerate(models)}
        return model_file.dump("fold", Frozen(), files)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        _, files = model_file.load("fold", Frozen, data)
        models = [Model.from_bytes(files[place].tobytes()) for place in sorted(files)]
        return cls(models[0], models[-1])


def n_folds(trial: Trial, options: ResolvedOptions) -> int:
    fold_of = _fold_of(trial, options)
    parts = (trial.subset(fold_of != fold) for fold in range(FOLDS))
    return FOLDS if len(fold_of) >= FEWEST_PATIENTS and all(map(_can_be_fitted, parts)) else 0


def fit_without(fold: int, trial: Trial, options: ResolvedOptions) -> FoldModels:
    others = trial.subset(_fold_of(trial, options) != fold)
    model = fit_for_outcomes(others, _smaller(options))
    if options.method == "adjusted":
        return FoldModels(model, model)
    return FoldModels(model, fit_for_outcomes(others, Options(n_trees=TREES["adjusted"], seed=options.seed)))


def cross_fit(
    trial: Trial, options: ResolvedOptions, n_jobs: int | None, fitted: Mapping[int, FoldModels] | None = None
) -> CrossFit:
    """Those folds that have been `fitted` elsewhere are not fitted again."""
    n = len(trial.y)
    prediction = np.zeros(n)
    expected = np.array(
        [np.full(n, trial.y[trial.treated == arm].mean()) for arm in np.unique(trial.treated)]
    )
    fold_of = _fold_of(trial, options)

    def predict(fold: int) -> Fold:
        rows = np.flatnonzero(fold_of == fold)
        model, adjusting = (fitted or {}).get(fold) or fit_without(fold, trial, options)
        expected[:, rows] = adjusting.outcomes_by_arm(trial.x[rows])
        prediction[rows] = (
            expected[1, rows] - expected[0, rows] if adjusting is model else model.ite(trial.x[rows])
        )
        return Fold(rows, model, adjusting)

    n_threads = threads_for(n, n_jobs)
    if n_jobs is None and n_threads > 1 and FOLDS % n_threads == 1:
        n_threads += 1  # or the last fold would run alone
    folds = in_threads(predict, range(n_folds(trial, options)), n_threads)
    family = (
        folds[-1].adjusting.family if folds and folds[-1].adjusting else trial.description.outcome_family()
    )
    if len(expected) == 2:
        score = doubly_robust_scores(trial.y, trial.treated, expected, trial.design.propensity)
    else:
        control, treated, *_ = scores_by_arm(trial, expected)
        score = treated - control
    return CrossFit(folds, prediction, score, expected, family)


def scores_by_arm(trial: Trial, expected: F64) -> F64:
    """(arms, n): the mean of each row, in any subgroup, is that of its outcome were it all in that arm."""
    inverse_chance = trial.design.weight_in_arm(trial.treated) / trial.design.weight
    in_arm = trial.treated == np.arange(len(expected))[:, None]
    return np.asarray(expected + in_arm * inverse_chance * (trial.y - expected))


def doubly_robust_scores(y: F64, treated: U8, expected: F64, propensity: F64) -> F64:
    """Their mean is the effect if either the `expected` outcomes, (2, n), or the propensities are right."""
    outcome_residual = y - np.where(treated, expected[1], expected[0])
    treatment_residual = treated - propensity
    correction = outcome_residual * treatment_residual / (propensity * (1 - propensity))
    return np.asarray(expected[1] - expected[0] + correction)


def _fold_of(trial: Trial, options: ResolvedOptions) -> I32:
    return trial.groups(FOLDS, options.seed + 1)


def _can_be_fitted(trial: Trial) -> bool:
    if min(trial.description.arm_sizes) < 2:
        return False
    follow_up = trial.follow_up
    if follow_up:
        return bool((follow_up.event & (follow_up.time < follow_up.horizon)).any())
    return bool(np.ptp(trial.observed.value))


def _smaller(options: ResolvedOptions) -> Options:
    changes = {"n_trees": TREES[options.method], "resample": "groups", "n_groups": None}
    return Options(**options.model_dump() | changes)
