"""A statement's numbers for drawing, and the names in it."""

import re
from functools import cache

import numpy as np
import polars as pl
import pytest

from rfit_engine import Codebook, TrialSpec, read_trial, summarise
from rfit_engine.statement import names
from tests.engine.test_long_files import long, wide
from tests.engine.test_statement import spec_of, with_p_values
from tests.engine.trials import model_of, trial_of

PATIENTS = [{"x": x} for x in (-1.5, 0, 1.5)]
HAZARD_RATIO = 0.5


@cache
def timed(measure):
    rng, n = np.random.default_rng(0), 4000
    x, arm = rng.normal(size=n), np.arange(n) % 2
    times = rng.exponential([np.exp(1 - 0.7 * x) / HAZARD_RATIO**arm, np.exp(2 - 0.5 * x), np.full(n, 20)])
    frame = pl.DataFrame({"x": x, "arm": arm, "y": times.min(axis=0), "e": (times.argmin(axis=0) + 1) % 3})
    fields = {
        "event": "e",
        "positive": 1,
        "competing": 2,
        "horizon": 2,
        "horizons": [0.5, 1],
        "measure": measure,
    }
    labels = {"e": {"levels": {1: "Relapse", 2: "Death"}}, "y": {"unit": "years"}}
    model = model_of(frame, covariates=["x"], n_trees=60, higher_is_better=True, labels=labels, **fields)
    return model, summarise(model, model.own_trial(frame), n_jobs=1)


@pytest.mark.parametrize("p_value", [0.5, 0.001])
@pytest.mark.parametrize("measure", ["survival_probability", "restricted_mean"])
def test_the_curve_is_near_the_truth_on_either_basis_and_agrees_with_the_statement(measure, p_value):
    model, summary = timed(measure)
    for patient, figures in zip(
        PATIENTS, model.figures(PATIENTS, summary=with_p_values(summary, p_value, p_value)), strict=True
    ):
        (outcome,), said = figures.outcomes, " ".join(figures.paragraphs).replace(",", "")
        assert outcome.basis == ("ite" if p_value < 0.05 else "common_effect")
        assert [at.time_words for at in outcome.curve] == ["0.5 years", "1 year", "2 years"]
        for at in outcome.curve:
            for arm in at.arms:
                hazard = np.exp(0.7 * patient["x"] - 1) * HAZARD_RATIO**arm.place
                other = np.exp(0.5 * patient["x"] - 2)
                either = 1 - np.exp(-(hazard + other) * at.time)
                assert arm.risk == pytest.approx(either * hazard / (hazard + other), abs=0.06)
                assert arm.competing / at.out_of == pytest.approx(either * other / (hazard + other), abs=0.08)
                assert abs(arm.value - at.out_of * arm.risk) <= 1 and arm.value + arm.competing <= at.out_of
        control, treated = outcome.curve[-1].arms
        assert f"'Death' would have come first in about {treated.competing} of" in said
        assert f"against {control.competing} with the control." in said
        told = re.search(r"about ([\d.]+) (?:years )?with the treatment against ([\d.]+)", said)
        assert [float(told[2]), float(told[1])] == [arm.value for arm in outcome.arms]
        assert outcome.arms[1].difference.words.replace(",", "") in said and outcome.higher_is_better is False


def test_a_curve_on_the_common_effect_does_not_jump_at_the_horizon():
    """The effect varies, but the summary is made to say that it does not."""
    rng, arm = np.random.default_rng(0), np.arange(3000) % 2
    x = rng.normal(size=3000)
    frame = pl.DataFrame({"x": x, "arm": arm, "y": rng.exponential(np.exp(arm * (0.4 + 0.6 * x))), "e": 1})
    fields = {"event": "e", "horizon": 1, "horizons": [0.95], "measure": "survival_probability"}
    model = model_of(frame, covariates=["x"], n_trees=60, **fields)
    summary = with_p_values(summarise(model, model.own_trial(frame), n_jobs=1), 0.5, 0.5)
    own, (figures,) = model.predict(PATIENTS[2:]), model.figures(PATIENTS[2:], summary=summary)
    before, at = (one.arms[1].risk for one in figures.outcomes[0].curve)
    assert at == pytest.approx(1 - own.common_effect.outcome_treated[0]) and at > 1.1 - own.outcome_treated[0]
    assert 0 < at - before < 0.03
    earlier, last = (
        np.array(re.findall(r"\d+", one.arms[1].difference.words.replace("95%", "")), float)
        for one in figures.outcomes[0].curve
    )
    own_width = 100 * (own.ci_high[0] - own.ci_low[0])
    assert np.ptp(last[1:]) <= np.ptp(earlier[1:]) <= np.sqrt(2) * np.ptp(last[1:]) + 1 < own_width


def test_grades_add_up_to_the_mean_that_is_told():
    rng, arm = np.random.default_rng(0), np.arange(2000) % 2
    x = rng.normal(size=2000)
    frame = pl.DataFrame(
        {"x": x, "arm": arm, "y": np.digitize(arm * (0.5 + x) + rng.logistic(size=2000), [-1, 0, 1]) + 1}
    )
    model = model_of(frame, n_trees=60, labels={"y": {"levels": {"4": "Cured"}}})
    summary = with_p_values(summarise(model, model.own_trial(frame), n_jobs=1), 0.5, 0.5)
    for figures in model.figures(PATIENTS, summary=summary):
        (outcome,) = figures.outcomes
        assert outcome.levels == ["1", "2", "3", "Cured"] and outcome.arms[1].difference.is_better is None
        for arm in outcome.arms:
            assert sum(arm.levels) == 100
            assert np.dot(arm.levels, [1, 2, 3, 4]) / 100 == pytest.approx(arm.value, abs=0.04)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"event": "e", "labels": {"e": {"label": "Death"}}}, "'Death'"),
        ({"event": "e", "positive": 0, "labels": {"e": {"label": "Censor"}}}, "the event ('Censor' = 0)"),
        (
            {"event": "e", "positive": [1, 3], "labels": {"e": {"levels": {"1": "Death", "3": "Death"}}}},
            "'Death'",
        ),
        ({"event": "e", "labels": {"e": {"label": "Stroke", "levels": {"1": "Yes"}}}}, "'Stroke'"),
        ({"censored": "e", "labels": {"y": {"label": "Time to relapse"}}}, "'relapse'"),
        ({"event": "e"}, "the event ('e')"),
    ],
)
def test_an_event_goes_by_its_own_name(fields, words):
    assert names.event(spec_of(**fields), None) == words


def test_the_population_is_what_chose_patients_and_not_what_chose_rows():
    frame = long(wide()).with_columns(flag=pl.lit("Y"))
    fields = {"id_column": "record_id", "baseline": {"visit": "base"}, "labels": {"age": {"unit": "years"}}}
    where = {"visit": "week 12", "flag": "Y", "age": {"min": 50}}
    trial = trial_of(frame, covariates=["age"], where=where, **fields)
    assert names.population(trial.description) == ["age is at least 50 years"]


@pytest.mark.parametrize(("factor", "unit"), [(1, "days"), (7, None)])
def test_an_adam_outcome_is_named_by_its_parameter_and_its_unit_is_checked(factor, unit):
    rng = np.random.default_rng(0)
    days = pl.Series(rng.integers(1, 90, 80))
    frame = pl.DataFrame(
        {"AVAL": days + 1, "CNSR": rng.integers(0, 2, 80), "arm": np.arange(80) % 2, "x": rng.random(80)}
    )
    start = pl.date(2020, 1, 1)
    frame = frame.with_columns(
        PARAM=pl.lit("Time to Rash"), STARTDT=start, ADT=start + pl.duration(days=factor * days)
    )
    spec = TrialSpec(outcome="AVAL", censored="CNSR", horizon=30, treatment="arm", covariates=["x"])
    read = read_trial(frame, spec, Codebook(labels={"AVAL": "Analysis Value"})).description.spec
    assert (names.event(read, None), names.unit_of(read, "AVAL")) == ("'Rash'", unit)
