import numpy as np
import pytest
from scipy import optimize

from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp, outcomes_of_one_arm
from rfit_engine.outcomes.pseudo_outcomes.exposure import rates_of_one_arm
from rfit_engine.outcomes.pseudo_outcomes.hazards import PRIOR_SD, fit_hazard
from rfit_engine.outcomes.pseudo_outcomes.risk_sets import RiskSets

N = 40_000
# Whether the model of the outcome is right, and whether that of the follow-up is. A wrong one is given noise.
CASES = [(True, True), (True, False), (False, True), (False, False)]


def features(rng, x, *are_right):
    return [(x if is_right else rng.normal(size=N))[:, None].astype(np.float32) for is_right in are_right]


@pytest.mark.parametrize("restricted_mean", [True, False])
@pytest.mark.parametrize("are_right", CASES)
def test_censored_times_are_unbiased_if_either_model_is_right_and_biased_if_neither(
    restricted_mean, are_right
):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.7, 1.7, N)
    time, end = rng.exponential(np.exp(-0.8 * x)), rng.exponential(np.exp(0.7 - 0.8 * x))
    follow_up = FollowUp(np.minimum(time, end), time < end, 1.0, restricted_mean)
    values = outcomes_of_one_arm(follow_up, *features(rng, x, *are_right), np.ones(N))
    bias = abs(values.mean() - (np.minimum(time, 1) if restricted_mean else time > 1).mean())
    assert bias < 0.005 if any(are_right) else bias > 0.02


@pytest.mark.parametrize("are_right", CASES[1:3])
def test_that_holds_with_a_competing_event_and_with_events_on_the_day_of_censoring(are_right):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.7, 1.7, N)
    time, end = (rng.geometric(chance * np.exp(0.6 * x)) for chance in (0.3, 0.25))
    is_other, is_seen = rng.random(N) < 0.6, time <= end
    follow_up = FollowUp(1.0 * np.minimum(time, end), is_seen & ~is_other, 3.5, False, is_seen & is_other)
    values = outcomes_of_one_arm(follow_up, *features(rng, x, *are_right), np.ones(N))
    assert values.mean() == pytest.approx(np.mean((time > 3.5) | is_other), abs=0.005)


def test_a_censored_patient_gets_the_share_of_those_after_them_who_stay_free_of_the_event():
    status, no_features = np.array([0, 2, 1, 0]), np.zeros((4, 0), np.float32)
    follow_up = FollowUp(np.arange(1.0, 5), status == 1, 3.5, False, status == 2)
    assert outcomes_of_one_arm(follow_up, no_features, no_features, np.ones(4))[0] == pytest.approx(2 / 3)


@pytest.mark.parametrize("are_right", CASES)
def test_rates_are_unbiased_if_either_model_is_right_and_biased_if_neither(are_right):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.7, 1.7, N)
    rate, exposure = np.exp(0.6 * x), rng.exponential(np.exp(-0.4 * x))
    values = rates_of_one_arm(
        rng.poisson(rate * exposure), exposure, *features(rng, x, *are_right), np.ones(N)
    )
    bias = abs(values.mean() / rate.mean() - 1)
    assert bias < 0.02 if any(are_right) else bias > 0.15


def test_the_hazard_model_maximises_coxs_penalised_partial_likelihood_and_has_breslows_baseline():
    rng = np.random.default_rng(1)
    x, event = rng.random((600, 4)), rng.random(600) < 0.7
    time = rng.exponential(np.exp(-2 * x[:, 0])).round(2)
    x, at_risk = x - x.mean(axis=0), time >= time[event][:, None]

    def loss(beta):
        log_likelihood = (x[event] @ beta).sum() - np.log(at_risk @ np.exp(x @ beta)).sum()
        return beta @ beta / PRIOR_SD**2 / 2 - log_likelihood

    times, interval = np.unique(time, return_inverse=True)
    hazard = fit_hazard(x.astype(np.float32), interval, event * 1.0, np.ones(600), len(times))
    np.testing.assert_allclose(np.log(hazard.risk), x @ optimize.minimize(loss, np.zeros(4)).x, atol=1e-3)
    by_hand = (1 / (at_risk @ hazard.risk))[time[event] <= 0.5].sum()
    assert RiskSets(time, event, None, np.ones(600)).baseline(hazard.risk).at(0.5) == pytest.approx(by_hand)
