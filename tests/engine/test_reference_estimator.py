"""The fast estimator against the one in plain numpy. Their random numbers differ, so they agree as two seeds would."""

import numpy as np
import pytest
from scipy.special import expit

from docs import reference
from rfit_engine import RFIT


def patients(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 4))
    x[:, 3] = x[:, 3] > 0
    return rng, x, rng.permutation(n) % 2


def a_subgroup_in_uneven_noise():
    rng, x, arm = patients(600, 0)
    noise = rng.normal(size=600) * np.exp(0.4 * x[:, 2])
    return x, arm, x[:, 0] + x[:, 3] + arm * (0.3 + 0.9 * (x[:, 1] > 0.4)) + noise, None


def a_slope_in_the_odds_ratio():
    rng, x, arm = patients(1200, 1)
    risk = expit(-1 + x[:, 0] + 0.5 * x[:, 2] + arm * (0.45 * x[:, 1] - 0.5))
    return x, arm, 1.0 * (rng.random(1200) < risk), None


def a_flat_effect():
    rng, x, arm = patients(500, 2)
    return x, arm, x[:, 0] + 0.3 * arm + rng.normal(size=500), None


def a_risk_model_with_unequal_arms():
    rng, x, _ = patients(1500, 3)
    arm, prognosis = 1 * (rng.permutation(1500) % 3 > 0), 0.7 * x[:, 0] + 0.5 * x[:, 1]
    risk = expit(prognosis - 1 + arm * (x[:, 2] - 0.7 - 0.4 * prognosis))
    return x, arm, 1.0 * (rng.random(1500) < risk), []


@pytest.mark.parametrize(
    ("trial", "tolerance"),
    [
        (a_subgroup_in_uneven_noise, 0.35),
        (a_slope_in_the_odds_ratio, 0.25),
        (a_flat_effect, 0.15),
        (a_risk_model_with_unequal_arms, 0.15),
    ],
)
def test_the_fast_estimator_agrees_with_the_plain_one(trial, tolerance):
    x, arm, y, modifiers = trial()
    plain = reference.predict(reference.fit(x, arm, y, modifiers, n_resamples=150, n_pilot=16), x[:200])
    forest = RFIT(seed=1, splitter="greedy", higher_is_better=True, modifiers=modifiers).fit(x, arm, y)
    fast = forest.predict(x[:200])

    def in_standard_errors(difference):
        return np.sqrt(np.mean((difference / fast.se) ** 2))

    assert in_standard_errors(plain.ite - fast.ite) < tolerance
    assert in_standard_errors(plain.outcomes[0] - fast.outcome_control) < 0.4
    assert np.mean(plain.se / fast.se) == pytest.approx(1, abs=0.12)
    assert np.abs(plain.chance_above(0) - fast.probability_of_benefit).mean() < 0.02
    for level in (0.5, 0.95):
        fast = forest.predict(x[:200], level=level)
        ratios = (plain.interval(level) - plain.ite) / (np.array([fast.ci_low, fast.ci_high]) - fast.ite)
        np.testing.assert_allclose(ratios.mean(axis=1), 1, atol=0.08)
        assert np.abs(np.log(ratios)).mean() < tolerance / 2
