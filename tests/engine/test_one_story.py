"""One trial has one answer whatever the seed and the order, and its summary does not contradict itself."""

import json

import numpy as np
import polars as pl
import pytest

from benchmarks.real_trials import REAL_TRIALS
from benchmarks.speed.resamples import analyse, n_wordings
from rfit_engine import Options, Summary, fit, summarise
from rfit_engine.report.summary import render
from rfit_engine.schema.wording import p_in_words
from tests.engine.reports import rows
from tests.engine.trials import analysed, step_trial

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def three_conditions():
    cells = {"good": (13, 10, 14, 14), "fair": (14, 10, 13, 12), "poor": (28, 3, 28, 23)}
    rows = [
        (condition, arm, patient < counts[2 * arm + 1])
        for condition, counts in cells.items()
        for arm in (0, 1)
        for patient in range(counts[2 * arm])
    ]
    return pl.DataFrame(rows, schema=["condition", "arm", "y"], orient="row")


@pytest.mark.parametrize("seed", range(4))
def test_a_subgroups_row_can_be_checked_by_hand(seed):
    frame = three_conditions()
    *_, summary = analysed(frame, seed)
    assert [group.rule for group in summary.subgroups] == ["condition is fair or good", "condition is poor"]
    assert "mainly with 'condition'" in summary.verdict[1]
    for group, is_poor in zip(summary.subgroups, (False, True), strict=True):
        own = frame.filter((pl.col("condition") == "poor") == is_poor)
        control, treated = (own.filter(arm=arm)["y"] for arm in (0, 1))
        assert group.n_patients == group.n_estimated == len(own)
        assert (group.control.n_patients, group.treated.n_patients) == (len(control), len(treated))
        assert (group.control.outcome, group.treated.outcome) == pytest.approx(
            (control.mean(), treated.mean())
        )
        assert group.unadjusted_effect.estimate == pytest.approx(treated.mean() - control.mean())
        assert group.effect.estimate == pytest.approx(group.unadjusted_effect.estimate, abs=0.03)
    shown = rows(render(summary), "subgroups that were found")
    assert ("28", 10.7) in [
        (row[f"{arm}: patients"], round(float(row[f"{arm}: chance (%)"]), 1))
        for row in shown
        for arm in ("the control", "the treatment")
    ]


def test_a_chosen_subgroups_interval_is_wider_than_its_own_patients_would_give():
    *_, summary = analysed(step_trial(800))
    assert len(summary.subgroups) == 2
    for group in summary.subgroups:
        assert (group.effect.ci_high - group.effect.estimate) / group.effect.se == pytest.approx(
            2.58, abs=0.03
        )


@pytest.mark.parametrize("gap_means", ["high", "the only sign", "the only value"])
def test_a_rule_says_where_the_gaps_go(gap_means):
    frame, is_high = step_trial(800), pl.col("x2") > 0.5
    gone = is_high & (pl.col("x3") > 0.5) if gap_means == "high" else is_high
    frame = frame.with_columns(x2=pl.when(~gone).then(0.25 if gap_means == "the only value" else "x2"))
    low, high = analysed(frame)[2].subgroups
    cut = float(low.rule.split()[-1]) if gap_means == "high" else 0.5
    if gap_means == "high":
        assert (low.rule, high.rule) == (f"x2 ≤ {cut:g}", f"x2 > {cut:g} or missing") and abs(
            cut - 0.5
        ) < 0.03
    else:
        assert (low.rule, high.rule) == ("x2 is known", "x2 is missing")
    assert low.n_patients == (frame["x2"] <= cut).sum()


def test_differences_that_no_single_covariate_shows_are_said_to_be_so():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(800, 3)), np.arange(800) % 2
    frame = pl.DataFrame(x).with_columns(arm=arm, y=arm * np.sign(x[:, 0] * x[:, 1]) + rng.normal(size=800))
    *_, summary = analysed(frame)
    assert summary.heterogeneity.detected and len(summary.subgroups) == 1
    assert "no single covariate" in summary.verdict[1]
    assert "Patients differ in their effect, but no single covariate" in render(summary)


@pytest.mark.parametrize("fields", [{}, {"control": 0, "arms": [1, 2], "higher_is_better": True}])
def test_what_was_not_tested_says_so(fields):
    frame = step_trial(48).with_columns(arm=pl.int_range(48) % (3 if fields else 2))
    _, model, summary = analysed(frame, **fields)
    assert not summary.heterogeneity.tested
    for words in (summary.verdict[1], model.with_summary(summary).warnings[-1], render(summary)):
        assert "not tested" in words and "p = 1" not in words and "no evidence that patients" not in words


@pytest.mark.parametrize("n", [48, 60])
def test_a_summary_of_an_earlier_release_knows_whether_it_tested(n):
    stored = json.loads(analysed(step_trial(n))[2].model_dump_json())
    del stored["heterogeneity"]["tested"]
    assert Summary.model_validate_json(json.dumps(stored)).heterogeneity.tested == (n >= 50)


def test_several_arms_have_one_p_value_in_the_verdict_the_report_and_the_warning():
    rng = np.random.default_rng(1)
    frame = pl.DataFrame({"x": rng.normal(size=300), "arm": np.arange(300) % 3, "y": rng.normal(size=300)})
    _, model, summary = analysed(frame, control=0, arms=[1, 2], higher_is_better=True)
    figure = p_in_words(min(2 * min(arm.heterogeneity_p_value for arm in summary.arms[1:]), 1))
    for words in (summary.verdict[1], model.with_summary(summary).warnings[-1]):
        assert f"{figure} for the 2 comparisons" in words
    assert f"2 times the smallest, and at most 1: <b>{figure}</b>" in render(summary)


def test_paired_eyes_get_the_same_favours_from_every_seed_but_at_the_very_border():
    rng, patient, arm = np.random.default_rng(2), np.repeat(np.arange(200), 2), np.arange(400) % 2
    age, frailty, risk = (
        rng.uniform(5, 60, 200)[patient],
        rng.gamma(2, 0.5, 200)[patient],
        rng.integers(6, 13, 400),
    )
    time, end = (
        rng.exponential(70 / frailty / np.exp(0.1 * (risk - 9) - 1.1 * arm)),
        rng.uniform(30, 80, 400),
    )
    frame = pl.DataFrame(
        {
            "age": age,
            "risk": risk,
            "patient": patient,
            "arm": arm,
            "y": np.minimum(time, end),
            "event": time < end,
        }
    )
    fields = {"covariates": ["age", "risk"], "cluster": "patient", "event": "event", "horizon": 60}
    answers = [analysed(frame, seed, **fields)[1].predict(frame) for seed in range(6)]
    favours, lows = (np.array([answer[field] for answer in answers]) for field in ("favours", "ci_low"))
    margin = np.abs(lows.mean(axis=0)) / (answers[0].ite - answers[0].ci_low)
    assert 0.1 < np.mean(favours == "treated") < 0.9
    assert margin[(favours != favours[0]).any(axis=0)].max() < 0.1


def test_byars_trial_has_the_same_words_and_nearly_the_same_figures_for_every_seed(real_data):
    summaries = [analyse("Byar", real_data, seed)[1] for seed in range(4)]
    assert n_wordings(summaries) == 1 and "mainly with 'age'" in summaries[0].verdict[1]
    assert np.std([one.average_effect.estimate for one in summaries]) < 0.05 * summaries[0].average_effect.se
    assert np.ptp([one.heterogeneity.p_value for one in summaries]) < 0.004


def test_hillstroms_subgroups_are_those_of_its_verdict(real_data):
    real = REAL_TRIALS["Hillstrom"]
    trial = real.read(real.table(real_data))
    summary = summarise(fit(trial, Options(seed=1, n_trees=60)), trial)
    assert "mainly with 'womens'" in summary.verdict[1] and summary.importance[0].covariate == "womens"
    assert {group.conditions[0] for group in summary.subgroups} == {"womens = 0", "womens = 1"}


def test_patients_who_are_alike_are_not_sorted_by_their_own_outcomes():
    """One arm is far the noisier, so any such sorting would look like an effect that varies."""
    n_detected, gaps, spreads = 0, [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sex, arm = rng.integers(0, 2, 300), np.arange(300) % 2
        y = 3 * sex + arm + rng.normal(size=300) * (1 + 3 * arm)
        trial, model, summary = analysed(pl.DataFrame({"sex": sex, "arm": arm, "y": y}), seed)
        spreads.append(model.effects(trial).ite.std() / summary.average_effect.se)
        n_detected += summary.heterogeneity.detected
        gaps += [(group.effect.estimate - 1) / group.effect.se for group in summary.risk_groups]
    assert n_detected <= 3 and np.std(gaps) < 1.25 and np.mean(spreads) < 0.5


def test_a_prognosis_that_is_only_the_noisier_arms_noise_is_no_modifier():
    n_detected = 0
    for seed in range(30):
        rng, arm = np.random.default_rng(seed), np.arange(300) % 2
        frame = pl.DataFrame(rng.normal(size=(300, 5))).with_columns(
            arm=arm, y=rng.normal(size=300) * (1 + 3 * arm)
        )
        n_detected += analysed(frame, seed)[2].heterogeneity.detected
    assert n_detected <= 4
