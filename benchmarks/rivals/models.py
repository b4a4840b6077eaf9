"""The rivals. Each is told that allocation is 1:1, and runs on one core."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.accuracy.estimators import Estimate, bcf_on, econml_on
from benchmarks.families.laws import Exponential
from benchmarks.families.regressions import glm
from benchmarks.families.trials import Drawn
from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp, pseudo_outcomes
from rfit_engine.runtime.arrays import F64


def constant(trial: Drawn, seed: int) -> Estimate:
    """Everyone gets the average effect, adjusted by a lasso."""
    return Estimate(np.full(len(trial.x_new), _scores(trial).mean()))


def relative(trial: Drawn, seed: int) -> Estimate:
    """A constant odds, rate or hazard ratio: the family's regression on the covariates that a lasso keeps."""
    x, x_new = _plain_numbers(trial)
    kept = _lasso(x, _arm_centred(_response(trial), trial.arm)).coef_ != 0
    control, treated = glm(trial, x[:, kept], x_new[:, kept])
    return Estimate(treated - control)


def lasso(trial: Drawn, seed: int) -> Estimate:
    """Of the residual outcome on the centred arm times each covariate. The average effect is not penalised."""
    x, x_new = _plain_numbers(trial)
    return Estimate(_lasso(x, _scores(trial)).predict(x_new))


def forest(trial: Drawn, seed: int) -> Estimate:
    from sklearn.linear_model import LassoCV

    x, x_new = _plain_numbers(trial)
    return econml_on(x, trial.arm, _response(trial), x_new, seed, model_y=LassoCV(), n_estimators=400)


def bcf(trial: Drawn, seed: int) -> Estimate:
    x, x_new = _plain_numbers(trial)
    return bcf_on(x, trial.arm, _response(trial), x_new, seed, trial.law.family == "binary")


RIVALS: dict[str, Callable[[Drawn, int], Estimate]] = {
    rival.__name__: rival for rival in (constant, relative, lasso, forest, bcf)
}


def _response(trial: Drawn) -> F64:
    """A censored time becomes a pseudo-outcome whose mean in each arm is Kaplan-Meier's."""
    y, law = trial.columns["y"], trial.law
    if not isinstance(law, Exponential):
        return np.asarray(y)
    follow_up = FollowUp(y, trial.columns["event"], law.horizon, law.measure == "restricted_mean")
    return pseudo_outcomes(
        follow_up, trial.arm.astype(np.uint8), np.zeros((len(y), 0), np.float32), np.ones(len(y))
    )


def _scores(trial: Drawn) -> F64:
    """The residual outcome over the centred arm, whose mean given the covariates is the effect."""
    x, y = _plain_numbers(trial)[0], _response(trial)
    prognosis = _lasso(x, _arm_centred(y, trial.arm)).predict(x)
    return np.asarray((y - y.mean() - prognosis) / (trial.arm - 0.5))


def _arm_centred(y: F64, arm: F64) -> F64:
    return np.asarray(y - np.where(arm == 1, y[arm == 1].mean(), y[arm == 0].mean()))


def _lasso(x: F64, y: F64) -> Any:
    from sklearn.linear_model import LassoCV

    with warnings.catch_warnings(action="ignore"):
        return LassoCV(alphas=40).fit(x, y)


def _plain_numbers(trial: Drawn) -> tuple[F64, F64]:
    """Standardised, with an indicator for each level but the first."""
    both, columns = np.vstack([trial.x, trial.x_new]), []
    for j, column in enumerate(both.T):
        columns += [column == level for level in np.unique(column)[1:]] if j in trial.nominal else [column]
    plain, n = np.array(columns, np.float64).T, len(trial.x)
    plain = (plain - plain[:n].mean(axis=0)) / np.maximum(plain[:n].std(axis=0), 1e-9)
    return plain[:n], plain[n:]
