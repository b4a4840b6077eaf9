"""Each number of a summary, beside a known truth or a calculation by hand."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from rfit_engine import Neighbours, summarise
from rfit_engine.evidence.arms import arm_summaries
from rfit_engine.evidence.decisions import value_of_treating
from rfit_engine.evidence.dropout import dropout
from rfit_engine.evidence.heterogeneity.constancy import p_values
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.schema.summary import PreferencePoint
from tests.engine.trials import model_of, step_trial, trial_of


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng, *rng.normal(size=(2, n)), rng.permutation(n) % 2


def summary_of(columns, **fields):
    frame = pl.DataFrame(columns)
    model = model_of(frame, **{"covariates": ["a", "b"], "n_trees": 40} | fields)
    return summarise(model, model.own_trial(frame))


@pytest.fixture(scope="module")
def stepped():
    """The effect is -1 up to a = 0.8, and 2 above; 1 more at site C. The noise has a variance of 1."""
    rng, _, b, arm = patients(2000)
    a, site = rng.random(2000), rng.choice(list("AABC"), 2000)
    effect = 3 * (a > 0.8) - 1 + (site == "C")
    frame = pl.DataFrame({"a": a, "b": b, "site": site, "arm": arm, "y": rng.normal(arm * effect)})
    return frame, effect, summary_of(frame, covariates=["a", "b", "site"], n_trees=300)


def test_importance_is_twice_the_variance_that_a_covariate_gives_the_effect(stepped):
    *_, summary = stepped
    first, second, _ = summary.importance
    assert (first.covariate, first.value) == ("a", pytest.approx(2 * 9 * 0.16, rel=0.2))
    assert (second.covariate, second.value) == ("site", pytest.approx(2 * 3 / 16, abs=2.5 * second.se))
    assert first.se < 0.3


def test_a_partial_dependence_has_the_standard_error_of_a_difference_in_means(stepped):
    *_, summary = stepped
    point = summary.partial_dependence[0].points[4]
    assert point.effect.estimate == pytest.approx(-0.75, abs=0.15)
    assert point.effect.se == pytest.approx(2 / np.sqrt(1600), rel=0.3)


def test_the_subgroups_and_the_projection_find_the_step_and_the_site(stepped):
    *_, summary = stepped
    name, _, cut = summary.subgroups[0].conditions[0].split()
    assert (name, float(cut)) == ("a", pytest.approx(0.8, abs=0.01))
    of_sites = {term.level: term for term in summary.linear_projection.terms if term.covariate == "site"}
    assert [(of_sites[level].reference, of_sites[level].estimate) for level in "BC"] == [
        ("A", pytest.approx(0, abs=0.3)),
        ("A", pytest.approx(1, abs=0.3)),
    ]


def test_the_fifths_and_the_decision_curve_are_those_of_the_true_effects(stepped):
    _, effect, summary = stepped
    fifths = np.sort(effect).reshape(5, -1).mean(axis=1)
    assert [group.predicted for group in summary.heterogeneity.groups] == pytest.approx(fifths, abs=0.2)
    point = next(point for point in summary.decision_curve if point.threshold >= 0.5)
    assert point.share_treated == pytest.approx(0.2, abs=0.03)
    assert point.treat_all.estimate < 0 and point.gain == point.model


def test_where_treating_all_beats_treating_none_the_gain_is_over_that():
    frame = step_trial(800).rename({"x1": "a", "x2": "b"})
    point = summary_of(frame).decision_curve[3]
    assert point.treat_all.estimate > 0.2
    assert point.gain.estimate == pytest.approx(point.model.estimate - point.treat_all.estimate)


@pytest.mark.parametrize("noisy", ["those treated", "the others", "neither"])
def test_a_policy_must_beat_each_rival_beyond_chance_and_not_only_the_one_that_looks_better(noisy):
    treated, noise = np.arange(400) < 200, np.resize([30.0, -30.0], 400)
    is_noisy = {"those treated": treated, "the others": ~treated, "neither": False}[noisy]
    # The rival that looks better is the one whose difference from the model has no noise.
    gain, loss = (0.5, -1.0) if noisy == "the others" else (1.0, -0.5)
    fields = value_of_treating(
        treated, np.where(treated, gain, loss) + is_noisy * noise, np.ones(400), np.arange(400)
    )
    point = PreferencePoint(preference=1, **fields)
    assert point.gain.side > 0 and point.beats_both == (noisy == "neither")


def test_the_baseline_has_each_arms_shares_and_cohens_d(stepped):
    frame, _, summary = stepped
    control, treated = (frame.filter(arm=arm) for arm in (0, 1))
    pooled = np.sqrt((control["b"].var(ddof=0) + treated["b"].var(ddof=0)) / 2)
    _, of_b, of_sites = summary.baseline
    assert of_b.standardised_difference == pytest.approx(
        (treated["b"].mean() - control["b"].mean()) / pooled, 1e-4
    )
    assert [level.treated for level in of_sites.levels] == [
        (treated["site"] == site).mean() for site in "ABC"
    ]


def test_similar_patients_are_the_nearest_in_every_covariate():
    frame = step_trial(800).select("x1", "x2", "arm", "y")
    ((_, *others),) = Neighbours(trial_of(frame), seed=1).nearest(frame[5:6], 10)
    x = frame.select("x1", "x2").to_numpy()
    assert max(np.linalg.norm(x[one.row - 1] - x[5]) for one in others) < 0.1
    assert 1 > others[0].proximity > others[-1].proximity > 0


def test_scores_come_from_resamples_that_left_the_patient_out():
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(rng.normal(size=(100, 40))).with_columns(
        arm=np.arange(100) % 2, y=rng.normal(size=100)
    )
    model = model_of(frame)
    trial = model.own_trial(frame)
    held_out, in_sample = scores_of(trial, 1, 1, model).predictors, model.outcomes_by_arm(trial.x)
    closeness = [np.corrcoef(one.mean(axis=0), trial.y)[0, 1] for one in (held_out, in_sample)]
    assert closeness[0] < closeness[1] - 0.3


def scanned(n, seed, risk):
    """The p-values of the scan alone."""
    rng, a, b, arm = patients(n, seed)
    frame = pl.DataFrame({"a": a, "b": b, "arm": arm, "y": rng.random(n) < risk(a, b, arm)})
    model = model_of(frame, n_trees=40)
    trial = model.own_trial(frame)
    return p_values(trial, scores_of(trial, 1, 1, model), CrossFit([], np.zeros((2, n))), 1)


def test_the_scan_alone_finds_an_odds_ratio_that_varies():
    found = scanned(6000, 0, lambda a, b, arm: expit(-1.5 + 1.5 * a + arm * (-1 + 0.5 * b)))
    assert found.absolute < 0.01 and found.relative < 0.01


@pytest.mark.parametrize(
    ("constant", "varying", "risk"),
    [
        ("relative", "absolute", lambda a, b, arm: expit(-2 + 1.5 * a - 1.2 * arm)),
        ("absolute", "relative", lambda a, b, arm: 0.052 + 0.7 * expit(-3 + 2 * a) - 0.05 * arm),
    ],
)
def test_the_rare_events_of_patients_at_low_risk_make_up_no_differences(constant, varying, risk):
    found = [scanned(15_000, seed, risk)._asdict() for seed in range(8)]
    assert np.median([one[constant] for one in found]) > 0.2
    assert max(one[varying] for one in found) < 0.01


def test_the_odds_ratio_is_between_like_patients_of_the_weighted_population():
    rng, a, b, arm = patients(8000)
    counts_most = rng.random(8000) < 0.5
    y = rng.random(8000) < expit(2.5 * a - 1.5 * arm * counts_most)
    columns = {"a": a, "b": b, "arm": arm, "y": y, "w": np.where(counts_most, 100.0, 1.0)}
    ratio = summary_of(columns, weight="w").relative_effect
    assert np.log(ratio.estimate) == pytest.approx(-1.5, abs=0.25)  # unadjusted, it is -0.75


def test_a_time_has_its_hazard_ratio_its_incidences_and_quarters_from_the_lowest_risk():
    rng, a, b, arm = patients(2000)
    time = rng.exponential(np.exp(1 - a + 0.6 * arm))
    columns = {"a": a, "b": b, "arm": arm, "y": time, "e": np.ones(2000)}
    summary = summary_of(columns, event="e", horizon=1, measure="survival_probability")
    assert np.log(summary.relative_effect.estimate) == pytest.approx(-0.6, abs=0.2)
    for own, found in zip((time[arm == 0], time[arm == 1]), summary.arms, strict=True):
        assert found.cumulative_incidence == pytest.approx(np.mean(own <= 1))
        assert found.time_lost == pytest.approx(np.mean(np.maximum(1 - own, 0)))
    for group, own in zip(summary.risk_groups, np.sort(a).reshape(4, -1), strict=True):
        survival = [np.exp(-np.exp(own - 1 - 0.6 * t)).mean() for t in (0, 1)]
        assert [group.outcome_control, group.outcome_treated] == pytest.approx(survival, abs=0.07)


def test_where_lower_is_better_each_patient_is_given_the_arm_with_the_lowest_outcome():
    rng, a, b, _ = patients(1500)
    arm, means = np.arange(1500) % 3, 5 + np.array([0 * a + 3, 2 * (a > -0.8), 2 * (a <= -0.8)])
    columns = {"a": a, "b": b, "arm": arm, "y": rng.normal(means[arm, np.arange(1500)])}
    best = summary_of(columns, control=0, arms=[1, 2], higher_is_better=False).best_arm
    assert best.overall == 2 and best.shares == pytest.approx([0, 0.21, 0.79], abs=0.03)
    assert (best.value.estimate, best.gain.estimate) == pytest.approx((5, 0.42), abs=0.15)


def test_those_who_stayed_stand_for_those_who_left_even_if_nothing_is_expected_of_anyone():
    rng, a, _, arm = patients(6000)
    stays, site = (rng.random(6000) < expit(1 + a)) | (arm == 0), np.where(a > 0, "high", "low")
    frame = pl.DataFrame(
        {"a": a, "site": site, "arm": arm, "y": np.where(stays, rng.normal(a + arm), np.nan)}
    )
    trial = trial_of(frame)
    scores = scores_of(trial, 1, 1, model_of(frame, n_trees=20))
    scores = scores._replace(
        expected=0 * scores.expected, expected_of_dropouts=0 * scores.expected_of_dropouts
    )
    arms = arm_summaries(trial, scores.expected, [1.0])
    found = dropout(trial, scores, arms)
    assert (
        found.average_effect.estimate == pytest.approx(1, abs=0.1) and arms[1].average_effect.estimate > 1.2
    )
    shares = next(row for row in found.by_covariate if row.covariate == "site").share_missing_by_level
    assert shares == pytest.approx({level: np.mean(~stays[site == level]) for level in ("high", "low")})


def test_a_subgroups_rule_has_no_condition_that_another_implies():
    rng, _, b, arm = patients(2000)
    a = rng.random(2000)
    groups = summary_of({"a": a, "b": b, "arm": arm, "y": rng.normal(arm * 12 * a)}).subgroups
    assert len(groups) > 4  # so some lie three divisions deep
    for group in groups:
        limits = [condition.split()[1:] for condition in group.conditions if condition.startswith("a ")]
        assert len(dict(limits)) == len(group.conditions)
        low, high = (float(dict(limits).get(sign, end)) for sign, end in ((">", 0), ("≤", 1)))
        assert group.n_patients == ((low < a) & (a <= high)).sum()
