"""Predict every patient from a model that was fitted without them, pilots and screening included."""

from typing import NamedTuple

import numpy as np

from rfit_engine.arrays import F64, I64
from rfit_engine.encoding.trial import Trial
from rfit_engine.fitting import fit
from rfit_engine.model import Model
from rfit_engine.options import Options, ResolvedOptions

FOLDS = 5
TREES = {"adjusted": 48, "classic": 200}  # effects settle long before standard errors do
FEWEST_PATIENTS = 50


class Fold(NamedTuple):
    rows: I64
    model: Model


class CrossFit(NamedTuple):
    folds: list[Fold]  # none, if the trial is too small to divide, or all its events lie in one
    prediction: F64
    score: F64  # each patient's doubly robust score: noisy, but its mean is the effect in any subgroup


def cross_fit(trial: Trial, options: ResolvedOptions, n_jobs: int | None) -> CrossFit:
    n, folds = len(trial.y), []
    prediction = np.zeros(n)
    expected = np.array([np.full(n, trial.y[trial.treated == arm].mean()) for arm in (0, 1)])
    fold_of = trial.groups(FOLDS, options.seed + 1)
    divisible = n >= FEWEST_PATIENTS and all(np.ptp(trial.y[fold_of != fold]) for fold in range(FOLDS))
    for fold in range(FOLDS if divisible else 0):
        rows, others = np.flatnonzero(fold_of == fold), trial.subset(fold_of != fold)
        model = fit(others, _smaller(options), n_jobs)
        # Only the default method has a prognosis good enough to adjust with.
        default = Options(n_trees=TREES["adjusted"], seed=options.seed)
        adjusting = model if options.method == "adjusted" else fit(others, default, n_jobs)
        numbers = adjusting.numbers(trial.x[rows])
        expected[:, rows] = numbers["outcome_control"], numbers["outcome_treated"]
        prediction[rows] = (numbers if adjusting is model else model.numbers(trial.x[rows]))["ite"]
        folds.append(Fold(rows, model))
    residual = trial.y - np.where(trial.treated, expected[1], expected[0])
    chance = trial.design.propensity
    score = expected[1] - expected[0] + residual * (trial.treated - chance) / (chance * (1 - chance))
    return CrossFit(folds, prediction, score)


def _smaller(options: ResolvedOptions) -> Options:
    changes = {"n_trees": TREES[options.method], "resample": "groups", "n_groups": None}
    return Options(**options.model_dump() | changes)
