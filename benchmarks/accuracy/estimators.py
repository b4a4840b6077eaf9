"""RFIT and its peers behind one signature. Each runs on one core, and is told the true allocation ratio."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.simulation import Scenario, Simulated
from rfit_engine import RFIT, RFITWarning
from rfit_engine.runtime.arrays import F64


class Estimate(NamedTuple):
    ite: F64
    low: F64 | None = None  # of the 95% interval
    high: F64 | None = None


def fit_rfit(scenario: Scenario, trial: Simulated, seed: int, **options: Any) -> RFIT:
    nominal = [f"x{j + 1}" for j in range(len(scenario.levels))]
    with warnings.catch_warnings(action="ignore", category=RFITWarning):
        return RFIT(seed=seed, categorical=nominal, n_jobs=1, **options).fit(trial.x, trial.arm, trial.y)


def rfit(scenario: Scenario, trial: Simulated, seed: int, **options: Any) -> Estimate:
    answer = fit_rfit(scenario, trial, seed, **options).predict(trial.x_test)
    return Estimate(answer.ite, answer.ci_low, answer.ci_high)


def classic(scenario: Scenario, trial: Simulated, seed: int) -> Estimate:
    return rfit(scenario, trial, seed, method="classic")


def econml(scenario: Scenario, trial: Simulated, seed: int) -> Estimate:
    """`CausalForestDML` with its own choice of outcome model, and 1,000 trees for its default 100."""
    x, x_test = _plain_numbers(scenario, trial)
    return econml_on(x, trial.arm, trial.y, x_test, seed, n_estimators=1000)


def econml_on(x: F64, arm: F64, y: F64, x_test: F64, seed: int, **settings: Any) -> Estimate:
    from econml.dml import CausalForestDML
    from sklearn.dummy import DummyClassifier

    forest = CausalForestDML(
        model_t=DummyClassifier(), discrete_treatment=True, n_jobs=1, random_state=seed, **settings
    )
    with warnings.catch_warnings(action="ignore"):
        forest.fit(y, arm, X=x)
        return Estimate(forest.effect(x_test), *forest.effect_interval(x_test, alpha=0.05))


def bcf(scenario: Scenario, trial: Simulated, seed: int) -> Estimate:
    x, x_test = _plain_numbers(scenario, trial)
    return bcf_on(x, trial.arm, trial.y, x_test, seed, scenario.logit)


def bcf_on(x: F64, arm: F64, y: F64, x_test: F64, seed: int, binary: bool) -> Estimate:
    """stochtree's Bayesian causal forest with a longer chain than its default; probit if binary."""
    from stochtree import BCFModel, OutcomeModel

    settings = {"random_seed": seed, "propensity_covariate": "none"}
    if binary:
        settings |= {"outcome_model": OutcomeModel("binary", "probit"), "sample_sigma2_global": False}
    model = BCFModel()
    with warnings.catch_warnings(action="ignore"):
        model.sample(x, arm, y, num_gfr=10, num_burnin=100, num_mcmc=400, general_params=settings)
        control, treated = np.zeros(len(x_test)), np.ones(len(x_test))
        if binary:
            risk = functools.partial(model.predict, x_test, terms="y_hat", scale="probability")
            draws = risk(treated) - risk(control)
        else:
            draws = model.predict(x_test, treated, terms="cate")
    return Estimate(draws.mean(axis=1), *np.quantile(draws, [0.025, 0.975], axis=1))


def separate_regression(scenario: Scenario, trial: Simulated, seed: int) -> Estimate:
    """One regression forest an arm, with the defaults of R's randomForest, as in the paper."""
    from sklearn.ensemble import RandomForestRegressor

    x, x_test = _plain_numbers(scenario, trial)
    forest = RandomForestRegressor(
        500, max_features=max(x.shape[1] // 3, 1), min_samples_split=6, random_state=seed
    )
    control, treated = (
        forest.fit(x[trial.arm == t], trial.y[trial.arm == t]).predict(x_test) for t in (0, 1)
    )
    return Estimate(treated - control)


def _plain_numbers(scenario: Scenario, trial: Simulated) -> tuple[F64, F64]:
    """For the peers: an indicator for each level, and the median with an indicator for each gap."""
    x = np.vstack([trial.x, trial.x_test])
    indicators = [x[:, [j]] == np.arange(count) for j, count in enumerate(scenario.levels)]
    numbers = np.where(np.isnan(x), np.nanmedian(trial.x, axis=0), x)[:, len(scenario.levels) :]
    plain = np.hstack([numbers, *indicators, np.isnan(x)[:, np.isnan(trial.x).any(axis=0)]])
    return plain[: len(trial.x)], plain[len(trial.x) :]


PEERS: dict[str, Callable[[Scenario, Simulated, int], Estimate]] = {
    "econml": econml,
    "bcf": bcf,
    "separate": separate_regression,
}
