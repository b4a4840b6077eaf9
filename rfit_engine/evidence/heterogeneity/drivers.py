"""Which covariates modify the effect, and how."""

import numpy as np

from rfit_engine.data.encoding.covariates import Numeric
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.means import effect_of, mean_of
from rfit_engine.model.model import Model
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.summary import Dependence, DependencePoint, Importance
from rfit_engine.trees.resampling import shuffled

PREDICTIONS = 600_000  # in all: bounds the time on long and on wide trials
ENOUGH_SHUFFLED = 10_000  # patients times shuffles
CELLS = 300_000_000
MOST_SHUFFLES = 3
PREDICTIONS_AT_ONCE = 4000
PATIENTS_AVERAGED = 150
GRID = np.linspace(0.025, 0.975, 12)


def importance(trial: Trial, fit: CrossFit, scores: F64) -> list[Importance]:
    """The score has the true effect as its mean, so a rise in the squared distance to it is a rise in error.

    It is measured on held-out patients, where splits on noise or on prognosis alone earn nothing.
    """
    places = np.flatnonzero(trial.description.may_modify).tolist()
    if not places:
        return []
    n, p = len(trial.y), len(places)
    budget = max(min(PREDICTIONS // p, CELLS // (p * len(trial.covariates))), 50)
    shuffles = int(np.clip(min(budget, ENOUGH_SHUFFLED) // n, 1, MOST_SHUFFLES))
    variance = trial.y.var()
    rise, measured = np.zeros((p, n), np.float32), np.full(n, not fit.folds)

    for number, (all_rows, model) in enumerate(fit.folds):
        rows = all_rows[shuffled(len(all_rows), number)[: budget // len(fit.folds)]]
        measured[rows] = True
        x, score = np.tile(trial.x[rows], (shuffles, 1)), scores[rows]
        unshuffled = (score - fit.prediction[rows]) ** 2
        donors = np.concatenate([np.roll(rows, 1 + k * len(rows) // shuffles) for k in range(shuffles)])
        at_once = max(PREDICTIONS_AT_ONCE // len(x), 1)
        for start in range(0, p, at_once):
            covariates = places[start : start + at_once]
            copies = np.tile(x, (len(covariates), 1, 1))
            for copy, j in zip(copies, covariates, strict=True):
                copy[:, j] = trial.x[donors, j]
            moved = model.ite(np.concatenate(copies)).reshape(len(covariates), shuffles, -1)
            change = ((score - moved) ** 2).mean(axis=1) - unshuffled
            rise[start : start + at_once, rows] = change / variance  # in these units a float32 holds it

    results = []
    for j, values in zip(places, rise, strict=True):
        mean = mean_of(values.astype(np.float64), trial.design.weight, measured).effect(trial.design.cluster)
        value, se = mean.estimate * variance, mean.se * variance
        results.append(Importance(covariate=trial.covariates[j].name, value=value, se=se))
    return sorted(results, key=lambda one: -one.value)


def partial_dependence(trial: Trial, model: Model, name: str) -> Dependence:
    j = trial.description.spec.covariates.index(name)
    covariate, column = trial.covariates[j], trial.x[:, j]
    observed = column[~np.isnan(column)]
    grid: list[tuple[float, float | str]] = []
    if isinstance(covariate, Numeric) and len(observed):
        codes = np.unique(np.quantile(observed, GRID, method="nearest")).tolist()
        grid = [(code, float(f"{covariate.decode(code):.6g}")) for code in codes]
    elif not isinstance(covariate, Numeric):
        grid = [(code, covariate.levels[code]) for code in covariate.commonest(observed, len(GRID))]

    if not grid:
        return Dependence(covariate=name, points=[])
    rows = shuffled(len(column), 0)[:PATIENTS_AVERAGED]
    sets = np.tile(trial.x[rows], (len(grid), 1, 1))
    sets[:, :, j] = [[code] for code, _ in grid]
    points = [
        DependencePoint(value=value, effect=effect_of(mean, se))
        for (_, value), mean, se in zip(
            grid, *model.mean_effects(sets, trial.design.weight[rows]), strict=True
        )
    ]
    return Dependence(covariate=name, points=points)
