"""Each step of the default method, on a trial that needs it."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from rfit_engine import Model, Options, prepare
from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.adjusted.glm.effect_scale import EffectScale
from rfit_engine.methods.adjusted.glm.linearisation import Linearisation
from rfit_engine.methods.protocol import Training
from rfit_engine.outcomes.families.binary import Binary
from rfit_engine.outcomes.families.family import Cohort, Definition, Observed
from tests.engine.trials import model_of, step_trial, trial_of


def simulated(n, p, effect, seed, prognosis=lambda x: 0, noise=lambda rng, x: rng.normal(size=x.shape[1])):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(p, n)), rng.permutation(n) % 2
    return pl.DataFrame(x.T).with_columns(arm=arm, y=prognosis(x) + (arm - 0.5) * effect(x) + noise(rng, x))


def share_unexplained(n, p, effect, **shape):
    """Our squared error over the best constant's."""
    new = np.random.default_rng(99).normal(size=(p, 1000))
    models = (model_of(simulated(n, p, effect, seed, **shape), n_trees=40) for seed in range(3))
    errors = [np.mean((model.predict(pl.DataFrame(new.T)).ite - effect(new)) ** 2) for model in models]
    return np.mean(errors) / effect(new).var()


def test_quiet_patients_count_for_more_than_noisy_ones():
    def noise(rng, x):
        return rng.normal(0, np.where(x[0] > 0, 3, 0.3))

    assert share_unexplained(1000, 5, lambda x: 0.3 * x[1], noise=noise) < 0.2


def test_outliers_do_not_hide_an_effect():
    assert share_unexplained(1000, 5, lambda x: x[1], noise=lambda rng, x: rng.standard_t(1.8, 1000)) < 0.27


def test_an_effect_that_bends_along_a_sum_of_covariates_is_followed():
    assert share_unexplained(4000, 8, lambda x: 2 * np.tanh(x.sum(axis=0))) < 0.03


def test_a_product_of_two_covariates_is_followed():
    assert share_unexplained(1000, 5, lambda x: x[0] * x[1]) < 0.05


def test_an_effect_that_follows_the_prognosis_is_learnt_as_one_slope():
    assert share_unexplained(600, 20, lambda x: 0.1 * x.sum(axis=0), prognosis=lambda x: x.sum(axis=0)) < 0.35


def test_a_covariate_that_predicts_the_outcome_is_a_likelier_modifier():
    plan = prepare(trial_of(simulated(500, 10, lambda x: 0, 0, lambda x: x[3])), Options(seed=1))
    relevance = plan.arrays["learner.relevance"]
    assert relevance[3] > 3 * np.median(relevance)


def test_a_few_very_noisy_patients_with_extreme_covariates_get_no_effect_of_their_own():
    """As with a marker of kidney damage: both it and the outcome are huge in a few patients."""
    largest = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        damage = rng.lognormal(0, 0.8, 1500)
        markers = damage * rng.lognormal(0, 0.3, (2, 1500))
        y = 1 + 0.01 * damage**2 * rng.lognormal(0, 1, 1500) + rng.normal(0, 0.2, 1500)
        frame = pl.DataFrame(markers.T).with_columns(arm=np.arange(1500) % 2, y=y)
        largest.append(np.abs(model_of(frame, n_trees=40).predict(frame).ite).max())
    assert np.mean(largest) < 0.2


def test_effects_are_those_of_the_weighted_population():
    rng = np.random.default_rng(0)
    x, arm, counts_most = rng.normal(size=2000), rng.permutation(2000) % 2, rng.random(2000) < 0.5
    y, weight = rng.normal(arm * np.where(counts_most, x, -x)), np.where(counts_most, 9.0, 1.0)
    frame = pl.DataFrame({"x": x, "arm": arm, "y": y, "w": weight})
    ite = model_of(frame, covariates=["x"], weight="w", n_trees=40).predict(frame).ite
    assert np.polyfit(x, ite, 1)[0] == pytest.approx(0.8, abs=0.2)


def linearised(arm, propensity, response, prognosis, effect):
    family, ones = Binary(Definition()), np.ones(len(arm))
    cohort = Cohort(Observed(response), arm.astype(np.uint8), None, None, ones)
    design = Design.simple(arm)._replace(propensity=propensity * ones)
    return Linearisation(Training(cohort, design, family, response), family, prognosis, effect * ones, ones)


def test_an_error_in_the_prognosis_leaves_the_effect_unchanged_to_first_order():
    """One of the first four patients is treated, and three of the others. Their risks have no noise."""
    arm, propensity = np.array([1, 0, 0, 0, 1, 1, 1, 0]), np.repeat([0.25, 0.75], 4)
    risk = expit(-1 - 2 * (arm - 0.5))
    problem = linearised(arm, propensity, risk, np.full(8, -1 + 0.05), -2).effect_problem()
    for four in (slice(4), slice(4, 8)):
        assert np.average(problem.target[four], weights=problem.precision[four]) == pytest.approx(
            -2, abs=0.003
        )


@pytest.mark.parametrize("curvature", [0.0, 0.25])
def test_an_odds_ratio_that_is_constant_on_neither_scale_gets_no_multiplier(curvature):
    rng = np.random.default_rng(0)
    prognosis, arm = rng.normal(-1, 0.8, 20_000), np.arange(20_000) % 2
    risk = expit(prognosis)
    effect = -0.08 / (risk * (1 - risk)) - curvature * ((prognosis + 1) ** 2 - prognosis - 1.64)
    y = 1.0 * (rng.random(20_000) < expit(prognosis + (arm - 0.5) * effect.clip(-3, 3)))
    multiplier = EffectScale.choose(linearised(arm, 0.5, y, prognosis, effect.mean())).multiplier(prognosis)
    assert multiplier.std() < 0.01 if curvature else multiplier.std() > 0.3


@pytest.mark.parametrize("seed", range(5))
def test_the_noise_that_all_patients_share_is_known_exactly(seed):
    frame = step_trial(300).select("arm", "y", x=1)
    exact = np.sqrt(sum(frame.filter(arm=arm)["y"].var() for arm in (0, 1)) / 150)
    assert model_of(frame, seed=seed).predict([{"x": 1}]).se[0] == pytest.approx(exact, rel=0.03)


def test_out_of_bag_effects_do_not_lean_on_the_patients_own_outcome_or_against_it():
    frame = simulated(200, 20, lambda x: x[0], 0)
    model = model_of(frame, n_trees=500)
    own_noise = (frame["y"] * (2 * frame["arm"] - 1) - frame["column_0"] / 2).to_numpy()
    gap = model.predict(frame).ite - model.effects(model.own_trial(frame)).ite
    assert np.corrcoef(gap, own_noise)[0, 1] > 0.3
    flat = frame.select("arm", "y", x=1)
    model = model_of(flat, n_trees=500)
    assert model.effects(model.own_trial(flat)).ite.std() < 1e-5


@pytest.fixture(scope="module")
def risks():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=2000), np.arange(2000) % 2
    frame = pl.DataFrame({"x": x, "arm": arm, "y": rng.random(2000) < expit(-2 + 2 * x - arm)})
    return frame, model_of(frame)


def test_a_patient_with_next_to_no_risk_has_a_far_narrower_interval_than_the_average(risks):
    frame, model = risks
    answer = model.predict([{"x": -2}])
    assert answer.ci_high[0] - answer.ite[0] < 0.25 * 1.96 * 2 * frame["y"].cast(float).std() / np.sqrt(2000)


def test_the_error_of_the_average_risk_is_part_of_a_risk_differences(risks):
    _, model = risks
    unsure = Model(model.header, model.arrays | {"prognosis.average_se": np.array([1.0])})
    assert unsure.predict([{"x": 0}]).se[0] > 2 * model.predict([{"x": 0}]).se[0]


def test_a_ratio_is_no_surer_than_the_difference_of_the_same_few_events():
    frame = pl.DataFrame({"x": np.arange(100.0) % 7, "arm": np.arange(100) // 50, "y": np.arange(100) < 96})
    answer = model_of(frame).predict(frame[:1])
    log_margin = np.log(answer.ratio_high / answer.ratio)[0]
    assert log_margin == pytest.approx(answer.ci_high[0] - answer.ite[0], rel=0.15)  # both risks are near 1
