"""Quick, seeded versions of what benchmarks/accuracy measures."""

import dataclasses

import numpy as np
import polars as pl
import pytest

from benchmarks.accuracy import estimators
from benchmarks.accuracy.scenarios import REPORTED
from benchmarks.accuracy.scoring import score
from rfit_engine import RFIT
from tests.engine.trials import model_of, step_trial

SCENARIOS = {scenario.name: scenario for scenario in REPORTED}


def mean_score(name, seeds=range(6), **options):
    trials = [(SCENARIOS[name].draw(seed), seed) for seed in seeds]
    estimates = [
        estimators.rfit(SCENARIOS[name], trial, seed, n_trees=300, **options) for trial, seed in trials
    ]
    return np.mean(
        [score(e, trial.ite_test) for e, (trial, _) in zip(estimates, trials, strict=True)], axis=0
    )


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("paper's Model II", 0.85),
        ("paper's Model IV", 0.08),
        ("nominal", 0.38),
        ("missing", 0.48),
        ("heavy tails", 0.28),
        ("constant odds ratio", 0.08),
    ],
)
def test_the_default_has_less_error_than_classic_and_intervals_that_hold(name, most):
    (mse, coverage, *_), (classic_mse, *_) = mean_score(name), mean_score(name, method="classic")
    assert mse < most * classic_mse
    assert coverage > 0.88  # of six trials


def test_with_a_constant_effect_patients_are_not_told_apart():
    scenario = SCENARIOS["constant effect"]
    spreads = [
        estimators.rfit(scenario, scenario.draw(seed), seed, n_trees=100).ite.std() for seed in range(10)
    ]
    assert np.median(spreads) < np.sqrt(4 / scenario.n)  # the standard error of the average effect


def test_the_standard_error_matches_the_spread_over_repeated_trials():
    scenario = dataclasses.replace(SCENARIOS["paper's Model III"], n=300)
    trials = [scenario.draw(seed, test_seed=0) for seed in range(25)]
    answers = [estimators.fit_rfit(scenario, t, 1, n_trees=500).predict(t.x_test[:100]) for t in trials]
    ratio = np.mean([a.se for a in answers]) / np.std([a.ite for a in answers], axis=0, ddof=1).mean()
    assert 0.85 < ratio < 1.25


def test_an_effect_that_lies_wholly_in_a_long_tail_is_kept():
    rng = np.random.default_rng(0)
    frame = step_trial(20_000)
    buys = rng.random(20_000) < 0.01 + 0.04 * frame["arm"].to_numpy()
    frame = frame.with_columns(y=buys * rng.lognormal(4, 0.5, 20_000))
    difference = frame.filter(arm=1)["y"].mean() - frame.filter(arm=0)["y"].mean()
    assert model_of(frame, n_trees=50).predict(frame[:500]).ite.mean() == pytest.approx(difference, rel=0.1)


@pytest.mark.parametrize(
    "outcome", [pl.col("x1") + 2 * pl.col("arm"), 2 * pl.col("arm") * (pl.col("x2") > 0.5)]
)
def test_an_outcome_without_noise_is_fitted_closely(outcome):
    frame = step_trial(1000).with_columns(y=outcome)
    truth = (
        frame.with_columns(arm=1).select(outcome).to_numpy()
        - frame.with_columns(arm=0).select(outcome).to_numpy()
    )
    answer = model_of(frame).predict(frame)
    assert np.median(np.abs(answer.ite - truth[:, 0])) < 0.02
    assert np.isfinite(answer.ci_low).all()


def test_a_small_subgroup_in_a_tail_gets_most_of_its_effect_and_an_interval_that_holds_it():
    estimates, holds = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, new, arm = rng.normal(size=(1500, 4)), rng.normal(size=(20_000, 4)), np.arange(1500) % 2
        y = 8 * arm * (x[:, 0] > 2.2) + x[:, 3] + rng.normal(size=1500)
        answer = RFIT(seed=seed).fit(x, arm, y).predict(new[new[:, 0] > 2.2])
        estimates.append(answer.ite.mean())
        holds.append(np.mean((answer.ci_low < 8) & (answer.ci_high > 8)))
    assert np.mean(estimates) > 5.5 and np.mean(holds) > 0.8
