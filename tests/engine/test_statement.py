"""A patient's answer in words: it is true to the numbers, and to the model's verdict."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from benchmarks.real_trials import REAL_TRIALS
from rfit_engine import RFIT, Model, Options, TrialSpec, fit, summarise
from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.statement import certainty, names
from rfit_engine.statement.contrast import Contrast
from rfit_engine.statement.scales import scale_of
from tests.engine.trials import model_of, step_trial

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")

WELL_AND_SICK = [{"risk": -1.5, "marker": 0.0}, {"risk": 1.5, "marker": 0.0}]
DAYS = {"labels": {"y": {"unit": "days"}, "e": {"label": "Relapse"}}, "event": "e", "horizon": 1826}


def spec_of(**fields):
    return TrialSpec(**{"outcome": "y", "treatment": "arm", "covariates": ["x"]} | fields)


def figures(family, control, effect, low, high, **fields):
    spec = spec_of(**fields)
    contrast = Contrast(control, effect, (low, high), 0.95, (low, high))
    return scale_of(spec, FAMILIES[family](spec.definition())).figures(contrast, "A", "B", "such patients")


@pytest.mark.parametrize(
    ("numbers", "fields", "sentence"),
    [
        (
            ("binary", 0.806, -0.029, -0.06, 0.004),
            {"positive": "dead"},
            "Of 100 such patients, we expect 'y' = dead in about 78 with A, against 81 with B: 3 fewer "
            "(95% interval: 6 fewer to 0.4 more).",
        ),
        (
            ("binary", 0.0065, -0.0012, -0.0019, -0.0006),
            {},
            "Of 1,000 such patients, we expect 'y' in about 5 with A, against 6 with B: 1 fewer "
            "(95% interval: 0.6 to 2 fewer).",
        ),
        (
            ("binary", 1.8e-10, -1e-11, -2e-11, 1e-11),
            {},
            "Of 10,000 such patients, we expect 'y' in fewer than 1 with A, against fewer than 1 with B: "
            "a difference of under 1 (95% interval: almost no difference).",
        ),
        (
            ("time_to_event", 0.00001, 0.02, 0.00001, 0.09),
            DAYS | {"measure": "survival_probability", "competing": 2},
            "Of 1,000 such patients, we expect 'Relapse' within 5 years in about 980 with A, against more "
            "than 999 with B: 20 fewer (95% interval: almost no difference to 90 fewer).",
        ),
        (
            ("time_to_event", 1784, 42, 4, 130),
            DAYS,
            "Over 5 years, the time free of 'Relapse' for such patients would average about 1,820 days "
            "with A, against 1,780 days with B: 40 days more (95% interval: 4 to 130 days more).",
        ),
        (
            ("time_to_event", 1810, 1.2, -2, 13),
            DAYS | {"competing": 2, "higher_is_better": True},
            "Over 5 years, the time lost to 'Relapse' for such patients would average about 15 days "
            "with A, against 16 days with B: 1 day less (95% interval: 13 days less to 2 days more).",
        ),
        (
            ("count", 1.234, -0.456, -0.7, -0.2),
            {"exposure": "t", "labels": {"t": {"unit": "Years"}, "y": {"label": "Attacks"}}},
            "In such patients, 'Attacks' per year would average about 0.77 with A, against 1.23 with B: 0.46 lower "
            "(95% interval: 0.20 to 0.70 lower).",
        ),
        (
            ("score", 9.66, 0.34, -0.5, 2.0),
            {"bounds": [0, 10]},
            "In such patients, 'y' would average about 10.0 with A, against 9.7 with B: 0.3 higher "
            "(95% interval: 0.5 lower to 2.0 higher).",
        ),
    ],
)
def test_the_figures_of_each_kind_of_outcome(numbers, fields, sentence):
    assert figures(*numbers, **fields) == sentence


def test_risks_always_add_up_and_are_never_none_or_all():
    rng = np.random.default_rng(0)
    for logit, shift in rng.normal(size=(2000, 2)) * [4, 1]:
        control, treated, low, high = expit(logit + np.array([0, shift, shift - 0.5, shift + 0.5]))
        said = figures("binary", control, treated - control, low - control, high - control).replace(",", "")
        if found := re.match(r"Of (\d+) .* about (\d+) with A against (\d+) with B: (\d+) (\w+)", said):
            whole, with_a, with_b, change = map(int, found.groups()[:4])
            assert with_a - with_b == (change if found[5] == "more" else -change)
            assert 0 < with_a < whole and 0 < with_b < whole and abs(with_a - whole * treated) <= 1
        else:
            assert "than" in said or "difference of under 1" in said


@pytest.mark.parametrize(
    ("chance", "words", "percent"),
    [
        (1.0, "A is very likely better than B.", "over 99%"),
        (0.97, "A is probably better than B, but the trial cannot tell for sure.", "about 97%"),
        (0.6, "the trial cannot tell whether A or B is better.", "about 60%"),
        (0.09, "B may be better than A, but the trial cannot tell for sure.", "about 9%"),
        (0.0, "B is very likely better than A.", "under 1%"),
    ],
)
def test_certainty_is_graded_and_never_complete(chance, words, percent):
    assert certainty.which_is_better(chance, "A", "B", "Here") == f"Here, {words}"
    assert certainty.in_percent(chance) == percent


@pytest.mark.parametrize(
    ("arms", "spoken"),
    [
        ({"control": 2, "treated": 1}, ["the control (arm 2)", "the treatment (arm 1)"]),
        ({"control": 0, "arms": [1, 2]}, ["arm 0", "arm 1", "arm 2"]),
        ({"control": "0_placebo", "treated": "1 = Drug"}, ["placebo", "Drug"]),
        (
            {"control": "2 = Drug", "treated": "3 = Drug"},
            ["the control (arm 2 = Drug)", "the treatment (arm 3 = Drug)"],
        ),
        ({"control": "SK", "treated": ["a", "b"]}, ["SK", "the treatment (a or b)"]),
        ({"control": "{0} %s\n<b>", "treated": "\u202ex\x1b"}, ["{0} %s <b>", "x"]),
    ],
)
def test_arms_are_called_what_a_clinician_would_call_them(arms, spoken):
    assert [arm.first for arm in names.arms_of(spec_of(**arms))] == spoken


@cache
def risk_model(n=3000, arms=("placebo", "drug"), method="adjusted"):
    """The last arm has one odds ratio for everyone, and any other does nothing."""
    rng = np.random.default_rng(1)
    risk, marker, arm = rng.normal(size=n), rng.normal(size=n), np.arange(n) % len(arms)
    y = rng.random(n) < expit(-1.5 + 1.3 * risk - 1.2 * (arm == len(arms) - 1))
    frame = pl.DataFrame({"risk": risk, "marker": marker, "arm": np.array(arms)[arm], "y": y})
    several = {"arms": list(arms[1:])} if len(arms) > 2 else {}
    model = model_of(frame, n_trees=100, method=method, control=arms[0], higher_is_better=False, **several)
    return model, summarise(model, model.own_trial(frame), n_jobs=1)


def with_p_values(summary, absolute, relative):
    found = {"p_value": absolute, "relative_p_value": relative}
    arms = [
        arm.model_copy(update={"heterogeneity_p_value": absolute if k else None})
        for k, arm in enumerate(summary.arms)
    ]
    return summary.model_copy(
        update={"heterogeneity": summary.heterogeneity.model_copy(update=found), "arms": arms}
    )


@pytest.mark.parametrize(
    ("p_values", "basis", "grounds", "tells_both"),
    [
        (None, "ite", "it has not yet been tested whether", False),
        ((0.5, 0.5), "common_effect", "does not show that the effect differs", False),
        ((0.01, 0.5), "common_effect", "no more than their risk could explain", True),
        ((0.5, 0.01), "common_effect", "a sign that this ratio varies", True),
        ((0.01, 0.01), "ite", "indicates that the effect differs", False),
    ],
)
def test_it_leads_with_what_the_verdict_supports(p_values, basis, grounds, tells_both):
    model, summary = risk_model()
    answer = model.predict(
        WELL_AND_SICK, statement=True, summary=p_values and with_p_values(summary, *p_values)
    )
    said, effect = answer.statement[1], (answer.ite if basis == "ite" else answer.common_effect.ite)[1]
    assert answer.statement_basis[1] == basis and grounds in said
    assert said.startswith("For patients like this, drug is very likely better than placebo. Of 100")
    assert f"placebo: {-100 * effect:.0f} fewer" in said
    assert ("assumes the same odds ratio" in said) == (basis == "common_effect")
    assert (
        f"Without that assumption, the estimate is {-100 * answer.ite[1]:.0f} fewer" in said
    ) == tells_both
    assert ("not the chance that this one patient gains" in said) == (basis == "ite")


def test_a_patients_own_estimate_is_told_too_where_it_lies_outside_the_common_interval():
    """One difference for everyone, in a count whose tests find nothing."""
    rng = np.random.default_rng(0)
    level, arm = rng.uniform(10, 60, 1000), np.arange(1000) % 2
    frame = pl.DataFrame({"level": level, "arm": arm, "y": rng.poisson(level + 8 * arm)})
    model = model_of(frame, n_trees=60, family="count")
    summary = with_p_values(summarise(model, model.own_trial(frame), n_jobs=1), 0.5, 0.5)
    low, middle = model.predict([{"level": 12}, {"level": 35}], statement=True, summary=summary).statement
    assert "Without that assumption, the estimate is" in low and "Without" not in middle


def test_a_common_effect_gives_way_where_patients_differ_and_this_ones_estimate_disputes_it():
    rng = np.random.default_rng(0)
    marker, arm = rng.normal(size=4000), np.arange(4000) % 2
    y = rng.random(4000) < expit(arm * (-0.8 + 1.2 * marker))
    frame = pl.DataFrame({"marker": marker, "arm": arm, "y": y})
    model = model_of(frame, n_trees=60, higher_is_better=False)
    summary = with_p_values(summarise(model, model.own_trial(frame), n_jobs=1), 0.01, 0.06)
    answer = model.predict([{"marker": -1}, {"marker": 2}], statement=True, summary=summary)
    assert answer.statement_basis == ["common_effect", "ite"]
    assert "the control (arm 0) is very likely better" in answer.statement[1]


def test_a_threshold_is_judged_by_the_patients_own_risk_and_a_level_changes_only_the_interval():
    model, summary = risk_model()
    well, sick = model.predict(WELL_AND_SICK, 0.5, 0.1, statement=True, summary=summary).statement
    bar = "the least that is worth having (10 in 100)."
    assert f"any benefit of drug over placebo is very likely less than {bar}" in well
    assert f"the benefit of drug over placebo is very likely more than {bar}" in sick
    assert "(50% interval" in sick
    patients = [{"risk": risk, "marker": 0.0} for risk in np.linspace(-1, 1, 30)]
    answers = [model.predict(patients, level, 0.1, statement=True, summary=summary) for level in (0.5, 0.95)]
    narrow, usual = ([said.partition(". ")[0] for said in one.statement] for one in answers)
    assert narrow == usual and len(set(usual)) > 3


@pytest.mark.parametrize("threshold", [0, 1.8])
def test_an_own_estimate_is_very_likely_just_where_it_favours_an_arm(threshold):
    answer = model_of(step_trial(), higher_is_better=True).predict(
        step_trial(seed=4), 0.95, threshold, statement=True
    )
    assert ["very likely" in said for said in answer.statement] == [
        one != "unclear" for one in answer.favours
    ]
    assert len(set(answer.favours)) > 1


def test_a_trial_that_cannot_tell_on_average_is_as_unsure_of_every_patient():
    model, summary = risk_model()
    unsure = summary.average_effect.model_copy(update={"estimate": -0.1, "ci_low": -0.205, "ci_high": 0.005})
    summary = with_p_values(summary, 0.5, 0.5)
    summary.arms[1] = summary.arms[1].model_copy(update={"average_effect": unsure})
    for said in model.predict(WELL_AND_SICK, statement=True, summary=summary).statement:
        assert "drug is probably better than placebo, but the trial cannot tell for sure." in said


def test_several_arms_are_all_told_unless_two_are_asked_for():
    model, summary = risk_model(4500, ("placebo", "sham", "drug"))
    assert "Baseline risk could explain that" in summary.verdict[1]
    answer = model.predict(WELL_AND_SICK, statement=True, summary=summary)
    assert answer.statement_basis == ["common_effect"] * 2
    for said in answer.statement:
        assert said.startswith("For patients like this, drug is very likely the best of the 3 arms.")
        assert "with drug, against" in said and "With sham against placebo: " in said
    said = model.between("sham", "drug").predict(WELL_AND_SICK, statement=True, summary=summary).statement[1]
    assert "drug is very likely better than sham" in said and "placebo" not in said


def test_nothing_new_advises_on_an_assumed_direction():
    answer = model_of(step_trial(), n_trees=60).predict(
        [step_trial().row(0, named=True) | {"x2": 0.9}], statement=True
    )
    (record,) = answer.to_records()
    assert record["favours"] == "treated"
    assert record["best"] is record["contenders"] is record["probability_of_benefit"] is None
    assert "'y' is very likely higher with the treatment" in record["statement"]
    assert "recommends no arm" in record["statement"] and "better than" not in record["statement"]


def test_a_longer_survival_is_a_lower_chance_of_the_event():
    rng, arm = np.random.default_rng(0), np.arange(600) % 2
    columns = {
        "x": rng.random(600),
        "arm": arm,
        "y": rng.exponential(np.exp(arm)),
        "e": rng.choice([1, 1, 2], 600),
    }
    fields = {"event": "e", "positive": 1, "competing": 2, "horizon": 1, "measure": "survival_probability"}
    model = model_of(pl.DataFrame(columns), covariates=["x"], n_trees=60, **fields)
    (said,) = model.predict([{"x": 9}], statement=True).statement
    assert re.match(
        r"For patients like this, the chance of the event \('e' = 1\) by time 1 [a-z ]+ lower with the tr",
        said,
    )
    assert "competing event" in said and "free" not in said and "unlike any in the trial" in said


def test_a_statement_does_not_depend_on_who_else_is_asked_about():
    model, summary = risk_model(4500, ("placebo", "sham", "drug"))
    both, one, none = (
        model.predict(patients, statement=True, summary=summary)
        for patients in (WELL_AND_SICK, WELL_AND_SICK[1:], [])
    )
    assert both.statement[0] != both.statement[1] == one.statement[0]
    assert none.statement == none.to_records() == [] and none.to_polars()["statement"].dtype == pl.String


def test_a_small_trial_needs_no_summary_to_say_that_it_is_too_small():
    answer = model_of(step_trial(40), n_trees=60).predict(step_trial(1), statement=True)
    assert answer.statement_basis == ["common_effect"]
    assert (
        "too small to test" in answer.statement[0] and "same difference for everyone" in answer.statement[0]
    )


def test_without_a_common_effect_the_average_is_told_as_the_trials_and_not_as_this_patients():
    model, summary = risk_model(method="classic")
    summary = with_p_values(summary, 0.5, 0.5)
    answer = model.predict(WELL_AND_SICK, statement=True, summary=summary)
    assert answer.common_effect is None and answer.statement_basis == ["average_effect"] * 2
    assert answer.statement[0].startswith("On average over all patients, drug is very likely better")
    assert "patients of the trial" in answer.statement[0] and "much smaller or larger" in answer.statement[0]
    assert "A new fit with the default method" in model.with_summary(summary).warnings[-1]
    adjusted, own = risk_model()
    assert (
        "Go by `common_effect`: the trial's one odds"
        in adjusted.with_summary(with_p_values(own, 0.5, 0.5)).warnings[-1]
    )


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).with_name("frozen").glob("*.rfit")), ids=lambda file: file.stem
)
def test_a_model_of_an_earlier_format_has_a_statement(file):
    model = Model.from_bytes(file.read_bytes())
    answer = model.predict([dict.fromkeys(model.description.spec.covariates)], statement=True)
    assert "% interval: " in answer.statement[0] and "nan" not in answer.statement[0]
    assert ("an earlier release" in answer.statement[0]) == any(
        "is of format" in one for one in model.warnings
    )


def test_the_class_works_out_the_evidence_that_a_statement_follows():
    for ask in (
        lambda forest: forest.predict(step_trial(2), statement=True),
        lambda forest: forest.effects(statement=True),
    ):
        forest = RFIT(n_trees=60, seed=1).fit(step_trial(), "arm", "y")
        assert "indicates that the effect differs" in ask(forest).statement[0]


def test_on_gusto_the_common_effect_favours_tpa_for_everyone_by_the_published_amounts(real_data):
    gusto = REAL_TRIALS["GUSTO"]
    trial = gusto.read(gusto.table(real_data))
    answer = fit(trial, Options(seed=1, n_trees=100), n_jobs=1).effects(trial)
    assert (answer.common_effect.ci_high < 0).all()
    quarters = np.array_split(np.argsort(answer.outcome_control), 4)
    benefits = [-answer.common_effect.ite[rows].mean() for rows in quarters]
    # Steyerberg's figures are rounded to a thousandth.
    assert benefits == pytest.approx([0.002, 0.006, 0.010, 0.026], rel=0.15, abs=0.0015)
