"""No function runs away from the data: in the trial, out of bag, in the folds, or for strangers."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from benchmarks.sweep.rules import FINDINGS, judge
from benchmarks.sweep.trials import case_of, table_names
from rfit_engine import Options, fit
from rfit_engine.evidence.inference.crossfit import cross_fit
from tests.engine.trials import analysed, model_of, trial_of

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def test_a_flag_that_two_patients_have_explodes_nothing():
    rng, n = np.random.default_rng(3), 240
    arm, flag = np.arange(n) % 2, np.isin(np.arange(n), (0, 2))
    pain = np.minimum(rng.negative_binomial(0.4, np.where(arm, 0.5, 0.33)), 6)
    pain[flag] = 0, 6
    frame = pl.DataFrame({"age": rng.normal(45, 12, n), "bmi": rng.normal(26, 4, n), "arm": arm, "y": pain})
    frame = frame.with_columns(flag=flag.astype(int))
    strangers = pl.DataFrame({"age": [-500, 900, 900], "bmi": [900, -500, 900], "flag": [1, 1, 50]})
    for seed in range(4):
        trial, model, summary = analysed(frame, seed, family="count")
        answers = model.predict(frame), model.effects(trial), model.predict(strangers)
        in_folds = cross_fit(trial, model.options, 1).outcomes
        assert max(in_folds.max(), *(max(*one.outcome_control, *one.outcome_treated) for one in answers)) < 6
        plain = summary.unadjusted_effect
        assert summary.average_effect.estimate == pytest.approx(plain.estimate, abs=0.15 * plain.se)
        assert summary.average_effect.se < 1.02 * plain.se


@pytest.mark.parametrize("family", ["continuous", "amount"])
def test_a_patient_who_is_extreme_in_everything_stays_near_the_outcomes_range(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 12))
    linear = x.sum(axis=1) / 3 + rng.normal(0, 0.2, 400)
    y = np.exp(linear) if family == "amount" else linear
    frame = pl.DataFrame(x).with_columns(arm=np.arange(400) % 2, y=y)
    answer = model_of(frame, family=family).predict(pl.DataFrame(np.outer([-50.0, 50], np.ones(12))))
    for outcomes in (answer.outcome_control, answer.outcome_treated):
        assert y.min() - np.ptp(y) / 3 < outcomes[0] < np.median(y) < outcomes[1] < y.max() + np.ptp(y) / 3


def test_a_tail_that_one_cluster_holds_makes_up_no_huge_effect():
    """Its covariate goes many times further than most clusters', and so does its outcome."""
    case = case_of(table_names().index(("openintro", "simulated_scatter")))
    trial = case.read()
    assert case.design == "randomized within clusters"
    assert np.abs(fit(trial, Options(seed=1)).predict(case.table).ite).max() < np.ptp(trial.y) / 5


def test_out_of_bag_effects_do_not_tell_the_clusters_apart():
    """Only small clinics respond, and no covariate says which they are."""
    rng, sizes = np.random.default_rng(0), np.repeat([4, 40], 20)
    cluster = np.repeat(np.arange(40), sizes)
    arm = cluster % 2
    y = 2.4 * arm * (sizes[cluster] == 4) + rng.normal(0, 0.1, 880)
    frame = pl.DataFrame({"noise": rng.normal(size=880), "clinic": cluster, "arm": arm, "y": y})
    for seed in range(6):
        trial, model, summary = analysed(frame, seed, cluster="clinic", covariates=["noise"])
        out_of_bag = model.effects(trial).ite
        assert out_of_bag.mean() == pytest.approx(summary.average_effect.estimate)
        assert np.abs(out_of_bag - model.predict(frame).ite.mean()).max() < 0.1


def test_no_resample_lacks_one_of_several_small_arms():
    rng = np.random.default_rng(0)
    frame = pl.DataFrame({"x": rng.normal(size=21), "arm": np.arange(21) % 3, "y": rng.normal(size=21)})
    fields = {"control": 0, "arms": [1, 2]}
    model, trial = model_of(frame, n_trees=4000, **fields), trial_of(frame, **fields)
    drawn = model.arrays["effect.counts"][:, trial.groups(21, 1)]
    assert min(drawn[:, trial.treated == arm].sum(axis=1).min() for arm in range(3)) > 0


def risks_lowered_by_8_points(rng, x, arm):
    return rng.binomial(1, 0.12 + 0.78 * expit(2 * x[:, 0] + x[:, 1]) - 0.08 * arm), -0.08


def no_effect_and_opposite_tails(rng, x, arm):
    return x[:, 0] + (2 * arm - 1) * (rng.lognormal(size=len(x)) - np.exp(0.5)), 0.0


@pytest.mark.parametrize("outcomes", [risks_lowered_by_8_points, no_effect_and_opposite_tails])
def test_a_constant_effect_costs_under_twice_the_error_of_the_average(outcomes):
    ours, of_the_average = [], []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=(3000, 5)), rng.integers(0, 2, 3000)
        y, truth = outcomes(rng, x, arm)
        frame = pl.DataFrame(x).with_columns(arm=arm, y=y)
        ite = model_of(frame, n_trees=100).predict(frame).ite
        ours.append(np.mean((ite - truth) ** 2))
        of_the_average.append((ite.mean() - truth) ** 2)
    assert np.mean(ours) < 2 * np.mean(of_the_average)


def test_a_cut_of_the_sweep_breaks_no_rule_and_finds_little():
    results = [result for number in range(36) if (result := judge(number))]
    assert len(results) >= 33 and len({one.family for one in results}) == 6
    assert [(one.name, one.broken) for one in results if one.broken] == []
    for finding in FINDINGS:
        # At 5%, more has a chance of 1 in 100.
        assert sum(bool(one.findings[finding]) for one in results) <= 5
