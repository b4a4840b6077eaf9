"""What statements, warnings and refusals say of several outcomes."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, InputError, summarise
from rfit_engine.statement.several import NO_PREFERENCES
from tests.engine.trials import model_of, step_trial, trial_of

PATIENT = [{"x1": 0.5}]
ROW = pl.int_range(400)


def said(model, **asked):
    return model.predict(PATIENT, statement=True, **asked).statement[0]


def other(name, outcome, **fields):
    return {"name": name, "outcome": outcome, "higher_is_better": False} | fields


@cache
def of_two_causes():
    rng = np.random.default_rng(0)
    table = step_trial().with_columns(y=rng.exponential(size=400), status=rng.integers(3, size=400))
    timed = {"event": "status", "horizon": 1, "measure": "survival_probability", "higher_is_better": True}
    return model_of(
        table,
        n_trees=30,
        covariates=["x1"],
        positive=1,
        competing=2,
        labels={"status": {"label": "Cancer death"}},
        other_outcomes=[other("stroke", "y", positive=2, competing=1, **timed)],
        **timed,
    )


@cache
def of_three_arms():
    """Arm C does most for the main outcome, and has the harm."""
    rng, arm = np.random.default_rng(0), np.arange(600) % 3
    table = step_trial(600).with_columns(
        arm=np.array(["A", "B", "C"])[arm],
        y=arm + rng.normal(size=600),
        grade=np.where(rng.random(600) < 0.1 + 0.5 * (arm == 2), 7, 1),
    )
    return model_of(
        table,
        n_trees=60,
        covariates=["x1"],
        control="A",
        arms=["B", "C"],
        higher_is_better=True,
        other_outcomes=[other("death", "grade", positive=[7])],
    )


def test_an_outcome_goes_by_its_name_whatever_its_column_is_labelled_and_coded():
    assert "we expect 'stroke' by" in said(of_two_causes())
    assert said(of_two_causes()).count("we expect 'Cancer death' by") == 1
    assert "we expect 'death' in" in said(of_three_arms())


def test_shared_grounds_are_told_once_and_the_caution_names_each_event():
    text = said(of_two_causes())
    assert text.count("has not yet been tested") == 1 and "For each outcome, this estimate" in text
    assert "This counts 'Cancer death' alone" in text and "This counts 'stroke' alone" in text


def test_grounds_that_differ_say_which_outcome_they_are_of():
    table = step_trial().with_columns(harm=ROW % 3 == 0)
    model = model_of(table, n_trees=60, covariates=["x2"], other_outcomes=[other("harm", "harm")])
    summary = summarise(model, model.own_trial(table))
    (text,) = model.predict([{"x2": 0.9}], statement=True, summary=summary).statement
    assert "For 'y', the trial indicates" in text and "For 'harm', the trial does not" in text


def test_grounds_name_a_time_to_event_by_its_event_and_not_by_its_time():
    table = step_trial().with_columns(days=ROW % 20 + 1, died=ROW % 3 == 0)
    timed = {"outcome": "days", "event": "died", "horizon": 10}
    model = model_of(table, n_trees=60, covariates=["x2"], other_outcomes=[other("pain", "y")], **timed)
    summary = summarise(model, model.own_trial(table))
    (text,) = model.predict([{"x2": 0.9}], statement=True, summary=summary).statement
    assert "For the event ('died'), the trial" in text


def test_every_arm_is_told_and_the_best_on_the_main_outcome_comes_first():
    text = said(of_three_arms())
    assert text.startswith(
        f"{NO_PREFERENCES} For patients like this, 'y' is very likely higher with C than with A."
    )
    assert text.count("With B against A: ") == 2 and "better than" not in text


@pytest.mark.parametrize(
    ("preference", "first", "second"),
    [
        (0.1, "C is very likely better than A", "B is very likely better than A"),
        (8, "B", "A is very likely better than C"),
    ],
)
def test_with_preferences_the_arm_with_the_highest_net_benefit_comes_first(preference, first, second):
    text = said(of_three_arms(), preferences={"death": preference})
    assert f"taken together, {first}" in text and f"Weighed in the same way, {second}." in text
    assert f"'y' is very likely higher with {first[0]} than with A" in text


def test_two_arms_that_were_asked_for_are_told_alone():
    text = said(of_three_arms().between("C", "B"), preferences={"death": 0.1})
    assert "C is very likely better than B" in text and " A" not in text


def test_outcomes_that_draw_like_warnings_each_get_theirs_but_the_covariates_are_warned_of_once():
    table = step_trial().with_columns(
        y=pl.when(ROW < 200).then(ROW == 0), harm=pl.when(ROW >= 200).then(ROW == 200), x2=1
    )
    trial = trial_of(table, covariates=["x1", "x2"], other_outcomes=[other("harm", "harm")])
    text = " ".join(trial.description.warnings)
    assert "Outcome 'harm': 200 of 400 patients have no outcome in 'harm'" in text
    assert text.count("Only 1 patient has the rarer outcome") == 2 and text.count("'x2'") == 1


def test_values_in_place_of_a_columns_name_are_refused_with_the_field():
    table = step_trial()
    with pytest.raises(InputError, match=r"`other_outcomes`, item 1, 'outcome'.* name of a column of X"):
        RFIT(other_outcomes=[other("harm", table["x1"].to_numpy())]).fit(table, "arm", "y")
