"""Predict every patient from a model that was fitted without them, pilots and screening included."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.fitting.stages import fit_for_outcomes
from rfit_engine.model.model import Model
from rfit_engine.runtime.arrays import F64, I32, I64, Flags
from rfit_engine.runtime.cores import in_threads, threads_for
from rfit_engine.schema.options import Options, ResolvedOptions
from rfit_engine.schema.summary import is_large_enough_to_test

FOLDS = 5
TREES = {"adjusted": 16, "classic": 200}  # effects settle long before standard errors do


class Fold(NamedTuple):
    rows: I64
    model: Model


class CrossFit(NamedTuple):
    folds: list[Fold]  # none, if the trial is too small to divide, or all its events lie in one
    outcomes: F64  # (arms, n) held out; zeros if there are no folds

    @property
    def prediction(self) -> F64:
        return np.asarray(self.outcomes[1] - self.outcomes[0])

    def parts(self, study: I32 | None) -> list[I64]:
        """The patients whose predictions can be compared: those of one fold, and of one trial."""
        if study is None:
            return [fold.rows for fold in self.folds]
        return [rows[study[rows] == one] for rows, _ in self.folds for one in np.unique(study[rows])]

    def against_control(self, trial: Trial, arm: int) -> "CrossFit":
        """Its part for the two-arm trial of this arm and the control."""
        if not trial.description.spec.arms:
            return self
        kept, name = np.isin(trial.treated, (0, arm)), trial.description.spec.every_arm[arm]
        place = np.cumsum(kept) - 1
        folds = [
            Fold(place[rows[kept[rows]]], model.between(name))
            for rows, model in self.folds
            if kept[rows].any()
        ]
        return CrossFit(folds, self.outcomes[[0, arm]][:, kept])


def n_folds(trial: Trial, options: ResolvedOptions) -> int:
    fold_of = _fold_of(trial, options)
    parts = (trial.subset(fold_of != fold) for fold in range(FOLDS))
    return FOLDS if is_large_enough_to_test(trial.description) and all(map(_can_be_fitted, parts)) else 0


def fit_without(fold: int, trial: Trial, options: ResolvedOptions) -> Model:
    return fit_for_outcomes(trial.subset(_fold_of(trial, options) != fold), _smaller(options))


def fit_on_others(left_out: Flags, trial: Trial, options: ResolvedOptions) -> Model | None:
    others = trial.subset(~left_out)
    has_units = others.design.n_clusters >= FOLDS
    return fit_for_outcomes(others, _smaller(options)) if has_units and _can_be_fitted(others) else None


def cross_fit(
    trial: Trial, options: ResolvedOptions, n_jobs: int | None, fitted: Mapping[int, Model] | None = None
) -> CrossFit:
    """Those folds that have been `fitted` elsewhere are not fitted again."""
    n, fold_of = len(trial.y), _fold_of(trial, options)
    outcomes = np.zeros((len(trial.description.arm_sizes), n))

    def predict(fold: int) -> Fold:
        rows = np.flatnonzero(fold_of == fold)
        model = (fitted or {}).get(fold) or fit_without(fold, trial, options)
        outcomes[:, rows] = model.outcomes_by_arm(trial.x[rows])
        return Fold(rows, model)

    n_threads = threads_for(n, n_jobs)
    if n_jobs is None and n_threads > 1 and FOLDS % n_threads == 1:
        n_threads += 1  # or the last fold would run alone
    return CrossFit(in_threads(predict, range(n_folds(trial, options)), n_threads), outcomes)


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
