"""What a statistician would fit instead: each family's own regression, and gradient boosting."""

from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import expit

from benchmarks.families.laws import Exponential, NegativeBinomial
from benchmarks.families.trials import Drawn
from rfit_engine.runtime.arrays import F64


def glm(trial: Drawn, x: F64, x_new: F64, size: float | None = None) -> F64:
    """Both arms' expected outcomes, (2, new patients), from a regression on the arm and the columns of x.

    It is linear, logistic (also for a score), gamma or Cox regression; for a count, negative binomial with
    the true `size`, or else Poisson.
    """
    design = np.column_stack([trial.arm, x])
    if isinstance(trial.law, Exponential):
        from sksurv.linear_model import CoxPHSurvivalAnalysis

        return _survival(CoxPHSurvivalAnalysis(alpha=1e-4), trial, design, x_new)
    design = np.column_stack([np.ones(len(design)), design])
    low, high = trial.law.bounds
    y, exposure = trial.columns["y"], trial.columns.get("years", 1.0)

    def mean(predictor: F64) -> Any:
        if np.isfinite(high):
            return low + (high - low) * expit(predictor)
        return np.exp(predictor) if np.isfinite(low) else predictor

    def scores(beta: F64) -> Any:
        expected = exposure * mean(design @ beta)
        slope_over_variance = (
            1 / expected if trial.law.family == "amount" else 1 / (1 + expected / (size or np.inf))
        )
        return design.T @ ((y - expected) * slope_over_variance)

    start = np.zeros(design.shape[1])
    start[0] = np.log(y.mean()) if (low, high) == (0, np.inf) else 0
    beta = optimize.least_squares(scores, start, method="lm").x
    return np.array([mean(beta[0] + t * beta[1] + x_new @ beta[2:]) for t in (0, 1)])


def right_glm(trial: Drawn, n_prognostic: int) -> F64:
    """Told which covariates matter, and a count's overdispersion."""
    size = trial.law.size if isinstance(trial.law, NegativeBinomial) else None
    return glm(trial, trial.x[:, :n_prognostic], trial.x_new[:, :n_prognostic], size)


def adjusted_difference(trial: Drawn, truth: F64) -> tuple[float, float]:
    """The doubly robust difference between the arms, adjusted by the true outcomes, and its standard error.

    It shares no code with RFIT's. Censoring is allowed for by Kaplan-Meier's curve, since it is independent here.
    """
    y, arm = trial.columns["y"], trial.arm.astype(int)
    expected = truth[arm, np.arange(len(y))]
    residual = y - expected
    if isinstance(trial.law, Exponential):
        residual = _censored_residuals(trial, trial.law, expected)
    elif "years" in trial.columns:
        from sklearn.linear_model import PoissonRegressor

        design, years = np.column_stack([arm, trial.x]), trial.columns["years"]
        residual = (y - years * expected) / PoissonRegressor(alpha=0).fit(design, years).predict(design)
    scores = truth[1] - truth[0] + residual * np.where(arm, 1 / arm.mean(), -1 / (1 - arm.mean()))
    return float(scores.mean()), float(scores.std() / np.sqrt(len(y)))


def _censored_residuals(trial: Drawn, law: Exponential, expected: F64) -> F64:
    """The efficient influence: the martingale of events, weighted by what each costs over the chance to be seen."""
    time, event = np.minimum(trial.columns["y"], law.horizon), trial.columns["event"]
    uncensored = stats.ecdf(stats.CensoredData.right_censored(trial.columns["y"], event)).sf
    hazards = np.geomspace(1e-6, 1e4, 4000)
    hazard = np.interp(-expected, -law.mean(np.log(hazards)), hazards)[:, None]

    def cost(at: F64) -> Any:
        surviving = np.exp(-hazard * (law.horizon - at))
        lost = surviving if law.measure == "survival_probability" else (1 - surviving) / hazard
        return lost / uncensored.evaluate(at)

    steps = time[:, None] * (np.arange(100) + 0.5) / 100
    expected_cost = (hazard * cost(steps)).mean(axis=1) * time
    return np.asarray(
        expected_cost - (event & (trial.columns["y"] <= law.horizon)) * cost(time[:, None])[:, 0]
    )


def boosting(trial: Drawn, seed: int) -> F64:
    """Small trees with the family's loss, stopped early on a fifth of the patients."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    design, y = np.column_stack([trial.arm, trial.x]), trial.columns["y"]
    settings = {"max_depth": 3, "learning_rate": 0.05, "validation_fraction": 0.2, "random_state": seed}
    if isinstance(trial.law, Exponential):
        from sksurv.ensemble import GradientBoostingSurvivalAnalysis

        settings |= {
            "learning_rate": 0.1,
            "n_estimators": 300,
            "n_iter_no_change": 10,
            "min_samples_leaf": 20,
        }
        return _survival(GradientBoostingSurvivalAnalysis(**settings), trial, design, trial.x_new)
    settings |= {"max_iter": 500, "early_stopping": True, "n_iter_no_change": 20}
    if trial.law.family == "binary":
        model = HistGradientBoostingClassifier(**settings).fit(design, y)
        return np.array([model.predict_proba(_in_arm(t, trial.x_new))[:, 1] for t in (0, 1)])
    loss = "poisson" if trial.law.family in ("count", "amount") else "squared_error"
    exposure = trial.columns.get("years", np.ones(len(y)))
    model = HistGradientBoostingRegressor(loss=loss, **settings).fit(design, y / exposure, exposure)
    return np.array([model.predict(_in_arm(t, trial.x_new)) for t in (0, 1)])


def _survival(model: Any, trial: Drawn, design: F64, x_new: F64) -> F64:
    from sksurv.util import Surv

    law = trial.law
    assert isinstance(law, Exponential)
    model.fit(design, Surv.from_arrays(trial.columns["event"], trial.columns["y"]))
    before = model.unique_times_ <= law.horizon
    widths = np.diff([0, *model.unique_times_[before], law.horizon])
    means = []
    for t in (0, 1):
        curves = model.predict_survival_function(_in_arm(t, x_new), return_array=True)[:, before]
        curves = np.pad(curves, ((0, 0), (1, 0)), constant_values=1)
        means.append(curves[:, -1] if law.measure == "survival_probability" else curves @ widths)
    return np.array(means)


def _in_arm(arm: int, x: F64) -> F64:
    return np.column_stack([np.full(len(x), arm), x])
