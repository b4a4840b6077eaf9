"""What the report says: its units, its numbers, its captions and its methods."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from rfit_engine import Model, Options, fit, render_report, summarise
from rfit_engine.evidence.verdicts import on_several_arms
from rfit_engine.schema.groups import BetweenStudies, HeldOutStudy, Study
from tests.engine.reports import (
    caption,
    captions,
    drawn_words,
    effect,
    named,
    of_survival,
    of_three_arms,
    rows,
    summary_of,
    words_of,
)
from tests.engine.trials import step_trial, trial_of

BEFORE_FORMAT_3 = sorted(Path(__file__).parents[1].glob("running/frozen/0.[12].0/model.rfit"))


@pytest.fixture(scope="module")
def three_arms():
    return render_report(of_three_arms())


def page_with(summary, **fields):
    return render_report(summary.model_copy(update=fields))


def methods_of(page):
    return words_of(page[page.index('<p id="methods">') :])


def test_a_csv_holds_the_summarys_numbers_unrounded_and_names_their_unit(three_arms):
    heading = "Adjusted difference (percentage points)"
    for row, arm in zip(rows(three_arms, "The average effect on"), of_three_arms().arms[1:], strict=True):
        assert row["Against placebo"] == arm.arm
        assert float(row[heading]) == 100 * arm.average_effect.estimate
        assert float(row[f"{heading}, lower 95% limit"]) == 100 * arm.average_effect.ci_low
        assert float(row[f"{heading}, upper 95% limit"]) == 100 * arm.average_effect.ci_high


def test_each_arm_has_its_own_figures(three_arms):
    for name, comparison in zip(("aspirin", "heparin"), of_three_arms().comparisons, strict=True):
        figures = [words for file, words in captions(three_arms).items() if file.startswith("figure")]
        assert sum(f"{name} against placebo" in words for words in figures) >= 5
        title = f"Each patient's estimated effect of {name}"
        lows = [
            float(row["Difference (percentage points), lower 95% limit"]) for row in rows(three_arms, title)
        ]
        assert lows == [100 * one.ci_low for one in comparison.sorted_effects]
        assert f"below 0 favours {name}" in drawn_words(three_arms, title)


def test_captions_follow_each_arms_data(three_arms):
    for title, of_aspirin, of_heparin in (
        ("Each patient's estimated effect of", "may be chance alone|Nearly every", "patients do differ"),
        ("Observed and predicted effects of", "does not show", r"\. Those predicted to benefit more did so"),
        ("The decision curve for", "At no threshold", "by more than chance, at"),
    ):
        assert re.search(of_aspirin, caption(three_arms, f"{title} aspirin"))
        assert re.search(of_heparin, caption(three_arms, f"{title} heparin"))


def test_exhibits_are_numbered_in_order(three_arms):
    for kind in ("figure", "table"):
        numbers = [int(name.split("-")[1]) for name in captions(three_arms) if name.startswith(kind)]
        assert numbers == list(range(1, len(numbers) + 1))


def test_a_harm_to_survival_is_told_as_a_higher_risk():
    summary = of_survival("survival_probability", higher_is_better=True)
    page, points = render_report(summary), -100 * summary.average_effect.estimate
    assert summary.verdict[0].startswith(
        "With drug rather than placebo, the risk of the event ('died') within 1 year"
    )
    assert f"was {points:.1f} percentage points higher" in summary.verdict[0]
    assert float(rows(page, "The average effect on")[0]["Adjusted difference (percentage points)"]) == points
    risks = [float(row["Unadjusted risk (%)"]) for row in rows(page, "In each arm")]
    assert risks == pytest.approx([100 * arm.cumulative_incidence for arm in summary.arms])
    estimates = [float(row["Difference (percentage points)"]) for row in rows(page, "Each patient's")]
    assert estimates == sorted(estimates) and "below 0 favours drug" in drawn_words(page, "Each patient's")


def test_a_mean_time_has_its_unit_and_an_assumed_direction_marks_no_side():
    summary = of_survival("restricted_mean")
    page = page_with(summary, named_subgroups=[named("sex", ["f", "m"])])
    assert "months shorter" in summary.verdict[0] and "better" not in summary.verdict[0]
    assert "time (months)" in drawn_words(page, "Each patient's")
    for title in ("Each patient's", "named subgroups"):
        assert not re.search("favours|better", drawn_words(page, title))
    assert "which is an assumption" in caption(page, "decision curve")


def test_rare_events_are_told_per_thousand():
    rng = np.random.default_rng(0)
    summary = summary_of(step_trial(6000).with_columns(y=rng.random(6000) < 0.002), covariates=["x1"])
    page = render_report(summary)
    assert "per 1,000" in summary.verdict[0] and not re.search(r"0\.0000", words_of(page))
    risk = float(rows(page, "In each arm")[0]["Unadjusted chance (per 1,000)"])
    assert risk == 1000 * summary.arms[0].unadjusted_outcome.estimate


@pytest.mark.parametrize(
    ("p_value", "finding"),
    [
        (0.01, "evidence that the difference varies with 'sex' (p = 0.01)"),
        (0.3, "no evidence that the difference"),
    ],
)
def test_the_forest_plot_sets_own_and_shrunken_effects_side_by_side(p_value, finding):
    summary = of_survival("survival_probability", higher_is_better=True)
    page = page_with(summary, named_subgroups=[named("sex", ["f", "m"], p_value)])
    assert f"There is {finding}" in caption(page, "named subgroups")
    drawn = drawn_words(page, "named subgroups")
    for words in (
        "30/101 40/100 12.3 (2.3 to 22.3) 8.0 (3.0 to 13.0) 0.64",
        "60/202 80/200",
        "← drug better",
    ):
        assert words in drawn
    own = [row["Own difference (percentage points)"] for row in rows(page, "named subgroups")]
    assert float(own[0]) == pytest.approx(12.34567) and own[1] == ""


def test_a_fit_with_subgroups_and_strata_has_its_forest_and_its_methods():
    frame = step_trial(200).with_columns(site=pl.int_range(200) % 4)
    summary = summary_of(frame, strata=["site"], subgroups_by=[{"column": "x2", "cuts": [0.5]}])
    page, (column,) = render_report(summary), summary.named_subgroups
    shrunken = [float(row["Shrunken difference"]) for row in rows(page, "named subgroups")]
    assert shrunken == [group.shrunken_effect.estimate for group in column.groups]
    assert "varies with 'x2'" in caption(page, "named subgroups")
    assert f"{summary.arms[1].unadjusted_outcome.estimate:.2f} (100)" in drawn_words(page, "named subgroups")
    assert "stratified by 'site' (4 strata" in methods_of(page) and "Cochran's Q" in methods_of(page)


def test_a_long_forest_is_divided_and_loses_no_group():
    labels = [f"site {number}" for number in range(50)]
    page = page_with(of_survival("restricted_mean"), named_subgroups=[named("site", labels)])
    assert [row["Group"] for part in (1, 2, 3) for row in rows(page, f"(part {part} of 3)")] == labels


def test_pooled_trials_have_their_forest_and_their_validation():
    errors = {"effect_error": effect(0, 1), "rate": effect(0, 1), "predicted_effect": -1}
    studies = [
        Study(
            **group.model_dump(exclude={"label", "effect", "shrunken_effect"}),
            study=group.label,
            average_effect=effect(-2, 1),
            held_out=HeldOutStudy(outcome_error=effect(miss, 1), **errors),
        )
        for group, miss in zip(named("trial", ["EAST", "WEST"]).groups, (0, 3), strict=True)
    ]
    between = BetweenStudies(p_value=0.02, relative_p_value=0.4, new_study=effect(-2, 5))
    page = page_with(of_survival("restricted_mean"), studies=studies, between_studies=between)
    said = caption(page, "in each trial")
    assert "is evidence that the difference varies" in said and "no evidence that the hazard ratio" in said
    assert "3.00 months" in said and "further trial" in drawn_words(page, "in each trial")
    assert "average effect in no trial, missed the control's outcome in WEST" in caption(
        page, "from the others"
    )
    assert "DuMouchel" in methods_of(page) and "leaving out one trial" in methods_of(page)


def test_another_outcome_has_its_own_units_curves_and_preferences():
    days = np.random.default_rng(0).exponential(100, 300)
    harm = {"name": "rash", "outcome": "days", "event": "had", "horizon": 50, "higher_is_better": True}
    summary = summary_of(
        step_trial(300).with_columns(days=days, had=days < 150),
        covariates=["x1", "x2"],
        higher_is_better=True,
        other_outcomes=[harm],
        labels={"days": {"unit": "days"}, "y": {"unit": "mmHg"}},
    )
    page, (rash,) = render_report(summary), summary.other_outcomes
    (row,) = rows(page, "The average effect on the mean time")
    assert float(row["Adjusted difference (days)"]) == rash.average_effect.estimate
    assert "Time (days)" in drawn_words(page, "cumulative incidence")
    assert "one day of rash weighs as much as one mmHg" in caption(page, "Weighing rash")
    gains = [float(row["The model's gain (mmHg), upper 95% limit"]) for row in rows(page, "Weighing rash")]
    assert gains == [point.gain.ci_high for point in rash.preference_curve]


def test_the_methods_are_those_of_the_fit(three_arms):
    said = methods_of(three_arms)
    for words in (
        "1,500 randomized",
        "500 assigned to heparin",
        "40 resamples (seed 1)",
        "Bonferroni",
        "R-learner",
    ):
        assert words in said
    assert not re.search("Censoring|stratified|Cochran|sensitivity", said)

    frame = step_trial(45).with_columns(y=pl.when(pl.int_range(45) >= 5).then("y"))
    said = methods_of(render_report(summary_of(frame, method="classic")))
    assert (
        "forest of 40 interaction trees" in said
        and "too small to test" in said
        and "5 had no outcome" in said
    )
    assert not re.search("R-learner|Nie and|shrinkage|cross-validation", said)


@pytest.mark.parametrize("file", BEFORE_FORMAT_3, ids=lambda file: file.parent.name)
def test_a_summary_of_an_earlier_release_has_a_report_that_claims_no_later_method(file):
    page = render_report(Model.from_bytes(file.read_bytes()).summary)
    assert "1.96 standard errors" in caption(page, "Each patient's")
    assert "An earlier release" in methods_of(page) and "sign-flip" not in methods_of(page)


def test_each_level_at_baseline_has_its_own_standardized_difference():
    frame = step_trial(300).with_columns(grade=np.random.default_rng(0).choice(list("abc"), 300))
    table = {row["Covariate"]: row for row in rows(render_report(summary_of(frame)), "at baseline")}
    for level in "abc":
        control, treated = ((frame.filter(arm=arm)["grade"] == level).to_numpy() for arm in (0, 1))
        expected = (treated.mean() - control.mean()) / np.sqrt((treated.var() + control.var()) / 2)
        assert float(table[f"grade: {level} (%)"]["Difference in SDs"]) == pytest.approx(expected)


def test_the_range_of_a_curve_is_not_worded_as_its_direction(three_arms):
    assert re.search(r"along 'x2', between \S+ and ", caption(three_arms, "heparin against placebo along"))


def test_a_choice_that_differs_for_a_handful_is_not_given_as_a_gain_of_zeros():
    frame = step_trial(300).with_columns(arm=np.array(["a", "b", "c"])[np.arange(300) % 3])
    trial = trial_of(frame, control="a", arms=["b", "c"], higher_is_better=True)
    model = fit(trial, Options(n_trees=40, seed=1), n_jobs=1)
    summary = summarise(model, trial, n_jobs=1)
    few = {"overall": "b", "shares": [0, 0.9999, 0.0001], "gain": effect(0, 1e-6), "differs": False}
    verdict = on_several_arms(model.description, summary.arms, summary.best_arm.model_copy(update=few))
    assert verdict[1].endswith("give nearly everyone b.")


def test_a_number_that_codes_two_named_levels_is_compared_by_their_names():
    table = step_trial().with_columns(sex=1 + (pl.col("x2") > 0.5))
    trial = trial_of(table, covariates=["sex"], labels={"sex": {"levels": {1: "male", 2: "female"}}})
    page = render_report(summarise(fit(trial, Options(n_trees=30, seed=1)), trial))
    assert "female against male" in words_of(page)
