"""The probability of each level of an ordered outcome."""

import numpy as np
import polars as pl
import pytest

from benchmarks.curves.trials import OF_GRADES
from benchmarks.real_trials import REAL_TRIALS
from rfit_engine import Options, ValidationSpec, fit, read_second_trial, render_validation, validate
from tests.engine.trials import model_of

TRIAL = OF_GRADES[0].draw(0)


def shares(answer):
    return np.array([answer.levels["control"], answer.levels["treated"]])


def assert_coherent(answer, scores):
    assert (shares(answer) >= 0).all()
    np.testing.assert_allclose(shares(answer).sum(axis=2), 1)
    np.testing.assert_allclose(
        shares(answer) @ scores, [answer.outcome_control, answer.outcome_treated], atol=1e-6
    )


@pytest.mark.parametrize("setting", OF_GRADES, ids=lambda setting: setting.name)
def test_levels_add_up_agree_with_the_expected_score_and_lie_near_the_truth(setting):
    trial = setting.draw(0)
    model = model_of(trial.table, n_trees=40)
    for answer in (model.predict(trial.new * 5), model.effects(model.own_trial(trial.table))):
        assert_coherent(answer, np.arange(1, 8))
    answer = model.predict(trial.new)
    assert np.abs(shares(answer) - trial.truth).mean() < 0.02
    assert model.predict(trial.new[3]).levels[0] == answer.levels[3]


def test_a_treatment_may_send_more_patients_to_both_ends_and_some_patients_more_than_others():
    trial = OF_GRADES[3].draw(0)
    control, treated = shares(model_of(trial.table, n_trees=40).predict(trial.new))
    at_the_ends, marker = (treated - control)[:, [0, -1]], trial.new["x4"].to_numpy()
    assert (at_the_ends.mean(axis=0) > 0).all()
    assert at_the_ends[marker > 1].sum(axis=1).mean() > 0.1 + at_the_ends[marker < -1].sum(axis=1).mean()


def test_pooled_trials_with_one_mean_and_different_spreads_each_keep_their_shares():
    rng, is_wide = np.random.default_rng(0), np.arange(1200) < 600
    y = rng.normal(3, np.where(is_wide, 2, 0.7)).round().clip(1, 5)
    table = pl.DataFrame({"x": rng.normal(size=1200), "arm": np.arange(1200) % 2, "y": y, "trial": is_wide})
    model = model_of(table, n_trees=20, covariates=["x"], study="trial")
    for own in table.partition_by("trial"):
        answer, seen = model.predict(own), (own["y"].to_numpy()[:, None] == np.arange(1, 6)).mean(axis=0)
        assert_coherent(answer, np.arange(1, 6))
        assert shares(answer).mean(axis=(0, 1)) == pytest.approx(seen, abs=0.02)


def test_named_levels_keep_their_names_and_may_be_scored_unevenly():
    scores = {"well": 1, "=ill": 0.6, "frail": 0.6, "dead": 0}
    names = pl.col("y").replace_strict(
        range(1, 8), ["well", "well", "=ill", "frail", "frail", "dead", "dead"]
    )
    answer = model_of(TRIAL.table.with_columns(y=names), n_trees=20, scores=scores).predict(TRIAL.new)
    assert answer.levels.points == ["dead", "=ill + frail", "well"]
    assert_coherent(answer, [0, 0.6, 1])
    assert answer.to_polars().columns[-3:] == ["level_2", "level_2_control", "level_2_treated"]


@pytest.mark.parametrize("n", [12, 30, 800])
def test_a_level_that_nobody_had_is_unlikely(n):
    table = TRIAL.table.filter(pl.col("y") != 4)[:n]
    answer = model_of(table, n_trees=20, bounds=[0, 10]).predict(TRIAL.new)
    assert_coherent(answer, np.arange(11))
    assert shares(answer)[..., [0, 4, 8, 9, 10]].sum(axis=2).mean() < 4 / n


@pytest.mark.parametrize(
    ("y", "fields"),
    [
        (pl.col("y"), {"bounds": [0, 11]}),
        (pl.col("y") + 0.5, {"family": "score"}),
        (pl.col("y"), {"family": "continuous"}),
        (pl.col("y"), {"method": "classic"}),
    ],
)
def test_other_outcomes_have_none(y, fields):
    answer = model_of(TRIAL.table.with_columns(y=y), n_trees=10, **fields).predict(TRIAL.new)
    assert answer.levels is None and "levels" not in answer.to_records()[0]


def test_several_arms_and_weights_keep_each_arms_shares():
    rng = np.random.default_rng(0)
    arm = rng.integers(3, size=3000)
    y, weight = 1 + rng.binomial(3, np.array([0.3, 0.5, 0.8])[arm]), rng.uniform(1, 2, 3000)
    table = pl.DataFrame({"x": rng.normal(size=3000), "arm": arm, "y": y, "w": weight * (1 + 3 * (y == 1))})
    model = model_of(table, n_trees=20, covariates=["x"], control=0, arms=[1, 2], weight="w")
    for predicted, place in zip(shares(model.between(2, 1).predict(table)), (1, 2), strict=True):
        seen = np.bincount(y[arm == place] - 1, table["w"].to_numpy()[arm == place])
        assert predicted.mean(axis=0) == pytest.approx(seen / seen.sum(), abs=0.01)


def test_a_validation_sets_each_levels_chance_against_its_share():
    model, second = model_of(TRIAL.table, n_trees=20), OF_GRADES[0].draw(1).table
    found = validate(model, read_second_trial(model, second, ValidationSpec()))
    assert len(found.chance_calibration) == 14 and "with level 7" in render_validation(found)
    for row in found.chance_calibration:
        assert row.observed.estimate == pytest.approx((second.filter(arm=row.arm)["y"] == row.level).mean())
        assert row.predicted == pytest.approx(row.observed.estimate, abs=0.08)


def test_with_alteplase_more_recover_and_more_die(real_data):
    real = REAL_TRIALS["alteplase"]
    trial = real.read(real.table(real_data))
    published = np.array([[271, 366, 229, 252, 329, 157, 216], [381, 389, 209, 210, 240, 163, 257]])
    mean = shares(fit(trial, Options(seed=1, n_trees=100)).effects(trial)).mean(axis=1)
    np.testing.assert_allclose(mean, published / published.sum(axis=1, keepdims=True), atol=0.005)
