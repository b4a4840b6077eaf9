import numpy as np
import polars as pl
import pytest
from scipy.stats import truncnorm

from rfit_engine.trees.growing.forest import Forest
from rfit_engine.trees.growing.traversal import tree_estimates
from rfit_engine.trees.jackknife import Jackknife
from rfit_engine.trees.resampling import deal_groups
from tests.engine import reference
from tests.engine.trials import METHODS, model_of, step_trial, trial_of

CORRECTIONS = ["uncorrected", "exact", "independent"]


def bootstrapped_means(n_trees, patients=6, n=80, noise=0.3):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(n, np.full(n, 1 / n), n_trees).astype(np.uint8)
    estimates = rng.normal(size=(patients, n)) @ counts.T / n + noise * rng.normal(size=(patients, n_trees))
    return estimates.astype(np.float32), counts


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_the_three_variances_are_the_papers(correction):
    estimates, counts = bootstrapped_means(300)
    jackknife = Jackknife(counts, correction)
    expected = [reference.ij_variances(row.astype(float), counts)[correction] for row in estimates]
    moments = jackknife.moments(estimates.T.copy(), np.ones(estimates.T.shape, bool))
    np.testing.assert_allclose(jackknife.corrected(moments), expected, rtol=1e-4)


def test_a_noisy_variance_becomes_its_posterior_mean():
    estimates, counts = bootstrapped_means(40, patients=200, noise=2)
    jackknife = Jackknife(counts, "independent")
    moments = jackknife.moments(estimates.T.copy(), np.ones(estimates.T.shape, bool))
    raw = jackknife.corrected(moments)
    of_each_group = (moments.ij - raw) / 80
    noise = np.sqrt(2 * 80 * of_each_group**2 + 4 * of_each_group * np.maximum(raw, 0))
    assert 20 < (raw < 0).sum() < 180
    expected = truncnorm.mean(-raw / noise, np.inf, loc=raw, scale=noise)
    np.testing.assert_allclose(jackknife.variance(moments), expected, rtol=1e-6)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_classic_models_answer_is_the_mean_and_jackknife_of_its_trees(correction):
    frame = step_trial(150)
    model, trial = model_of(frame, method="classic", n_trees=6000, variance=correction), trial_of(frame)
    forest, counts = Forest.from_arrays(model.arrays, "forest"), model.arrays["counts"]
    estimates = tree_estimates(forest, np.zeros(5, np.int32), trial.x[:10])[0].T * trial.y.std()
    answer, own = model.predict(frame[:10]), model.effects(trial)
    np.testing.assert_allclose(answer.ite, estimates.mean(axis=1), atol=1e-5)
    expected = [reference.ij_variances(row, counts)[correction] for row in estimates]
    np.testing.assert_allclose(answer.se**2, expected, rtol=1e-3)
    out_of_bag = counts[:, deal_groups(trial.arm, 150, seed=1)[:10]].T == 0
    np.testing.assert_allclose(own.ite[:10], np.average(estimates, axis=1, weights=out_of_bag), atol=1e-5)


def test_a_classic_ratios_interval_is_the_jackknife_of_its_logarithm():
    frame = step_trial(150).with_columns(y=pl.col("y") > 0.5)
    model, trial = model_of(frame, method="classic", n_trees=6000), trial_of(frame)
    effects, controls = tree_estimates(
        Forest.from_arrays(model.arrays, "forest"), np.zeros(5, np.int32), trial.x[:1]
    )
    answer = model.predict(frame[:1])
    moves = trial.y.std() * (
        (controls + effects) / answer.outcome_treated - controls / answer.outcome_control
    )
    variance = reference.ij_variances(moves[:, 0], model.arrays["counts"])["independent"]
    assert np.log(answer.ratio_high / answer.ratio)[0] == pytest.approx(1.96 * np.sqrt(variance), rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("resample", ["patients", "groups"])
def test_with_nothing_to_split_the_se_is_that_of_a_difference_in_means(method, resample):
    frame = step_trial(300).select("arm", "y", x=1)
    answer = model_of(frame, method=method, n_trees=3000, resample=resample).predict([{"x": 1}])
    control, treated = (frame.filter(arm=t)["y"] for t in (0, 1))
    assert answer.ite[0] == pytest.approx(treated.mean() - control.mean(), abs=0.02)
    assert answer.se[0] == pytest.approx(np.sqrt((treated.var() + control.var()) / 150), rel=0.15)


def test_groups_share_each_arm_evenly():
    arm = (np.arange(1003) % 3 == 0).astype(np.uint8)
    group = deal_groups(arm, 100, seed=5)
    for members in (group, group[arm == 0], group[arm == 1]):
        assert np.ptp(np.bincount(members, minlength=100)) <= 1
