"""A date as the outcome, and an outcome that is coded by a range or by what it is not."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from rfit_engine import InputError, Model, TrialDescription, ValidationSpec, read_second_trial, reread_trial
from tests.engine.trials import model_of, trial_of

RNG = np.random.default_rng(0)
DAYS, ENTRY = (
    RNG.integers(1, 700, 200),
    [date(2020, 1, 1) + timedelta(int(k)) for k in RNG.integers(0, 400, 200)],
)
TABLE = pl.DataFrame({"x": RNG.normal(size=200), "arm": np.arange(200) % 2, "dead": RNG.integers(0, 2, 200)})
DATED = TABLE.with_columns(entry=pl.Series(ENTRY)).with_columns(
    y=pl.col("entry") + pl.duration(days=pl.Series(DAYS))
)
TIMED = {"covariates": ["x"], "event": "dead", "horizon": 365, "higher_is_better": True}


def written(form):
    return DATED.with_columns(pl.col("entry", "y").cast(pl.Datetime).dt.strftime(form))


@pytest.mark.parametrize(
    "form",
    [
        None,
        "%Y-%m-%d",
        "%Y/%m/%d %H:%M",
        "%Y-%m-%dT%H:%M:%S",
        "%d.%m.%Y",
        "%m/%d/%Y %I:%M:%S %p",
        "%-m/%-d/%Y",
        "%d%b%Y",
        "%B %-d, %Y",
    ],
)
def test_two_dates_give_the_days_between_them(form):
    trial = trial_of(written(form) if form else DATED, start="entry", **TIMED)
    assert trial.digest() == trial_of(TABLE.with_columns(y=DAYS), **TIMED).digest()
    assert trial.description.spec.label_for("y") == "y (days)" and not trial.description.warnings


def test_times_of_day_count_and_an_event_on_the_day_of_entry_is_at_zero():
    table = DATED.with_columns(
        entry=pl.col("entry").dt.combine(pl.time(18)).dt.replace_time_zone("Europe/Berlin")
    )
    table = table.with_columns(
        y=pl.when(pl.int_range(200) > 0).then("y").otherwise(pl.col("entry").dt.date())
    )
    np.testing.assert_allclose(trial_of(table, start="entry", **TIMED).observed.value, [0, *DAYS[1:] - 0.75])


EARLY_DAYS = DATED.with_columns(pl.col("entry").dt.replace(day=2), pl.col("y").dt.replace(day=3))


@pytest.mark.parametrize(
    ("table", "start", "complaint"),
    [
        (DATED, None, "holds dates. Give the column of the date of randomization as `start`"),
        (written("%d/%m/%Y"), None, "holds dates"),
        (written("%d/%m/%y"), "entry", "row 1, is no date such as 2021-03-01"),
        (DATED.with_columns(y=pl.date(9999, 12, 31)), "entry", "over a lifetime after"),
        (DATED.with_columns(y=DAYS), "entry", "'y', row 1, is no date"),
        (
            DATED.with_columns(entry=pl.col("entry") + timedelta(200)),
            "entry",
            "is before the patient's 'entry'",
        ),
        (
            DATED.with_columns(y=pl.when(pl.col("dead") == 1).then("y")),
            "entry",
            "last known to be free of it",
        ),
        (
            TABLE.with_columns(y=pl.when(pl.col("dead") == 1).then(pl.Series(DAYS))),
            None,
            "last known to be free",
        ),
        (
            EARLY_DAYS.with_columns(pl.col("entry", "y").dt.strftime("%d/%m/%Y")),
            "entry",
            "day first or the month",
        ),
    ],
)
def test_dates_that_give_no_time_are_refused(table, start, complaint):
    with pytest.raises(InputError, match=complaint):
        trial_of(table, start=start, **TIMED)


def test_a_date_of_death_with_no_event_is_not_fitted_among_the_dead_alone():
    table, spec = DATED.with_columns(y=pl.when(dead=1).then("y")), {"covariates": ["x"], "start": "entry"}
    with pytest.raises(InputError, match=r"blank for \d+ of 200 patients.*give `event`"):
        trial_of(table, **spec)
    assert len(trial_of(table, where={"y": {"min": "2000-01-01"}}, **spec).y) == TABLE["dead"].sum()


def test_a_second_trial_may_have_dates_or_days():
    model = model_of(DATED, start="entry", n_trees=10, **TIMED)
    for second in (DATED, TABLE.with_columns(y=DAYS)):
        read = read_second_trial(model, second.with_columns(x=pl.col("x") + 0.1), ValidationSpec())
        np.testing.assert_array_equal(read.trial.observed.value, DAYS)


PAIN = TABLE.drop("dead").with_columns(y=RNG.choice([0, 0, 0, 1, 2, 3, 5], 200))
ANY_PAIN = (PAIN["y"] > 0).to_numpy()


@pytest.mark.parametrize(
    ("coding", "scale", "told"),
    [
        ({"negative": [0]}, "is anything but '0'", "'y' other than 0"),
        ({"negative": {"max": 0.5}}, "is over 0.5", "'y' of over 0.5"),
        ({"positive": {"min": 1}}, "is at least 1", "'y' of at least 1"),
    ],
)
def test_any_pain_can_be_coded_from_either_side(coding, scale, told):
    model = Model.from_bytes(model_of(PAIN, n_trees=10, higher_is_better=False, **coding).to_bytes())
    np.testing.assert_array_equal(model.own_trial(PAIN).y, ANY_PAIN)
    assert scale in model.description.scale and scale in model.description.direction
    assert told in model.predict(PAIN[:1], statement=True).statement[0]
    worse = PAIN.with_columns(x=pl.col("x") + 0.1, y=2 * pl.col("y"))
    np.testing.assert_array_equal(read_second_trial(model, worse, ValidationSpec()).trial.y, ANY_PAIN)


def test_what_lies_between_two_ranges_is_left_out_and_ranges_may_not_overlap():
    (left_out,) = trial_of(PAIN, positive={"min": 3}, negative={"max": 1}).description.left_out
    assert left_out.count == (PAIN["y"] == 2).sum() and "neither" in left_out.reason
    with pytest.raises(InputError, match="'2' is in both"):
        trial_of(PAIN, positive={"min": 2}, negative={"max": 2})
    with pytest.raises(InputError, match="no value in the range that `positive` gives"):
        trial_of(PAIN, positive={"min": 6})


def test_a_code_for_missing_is_warned_of_though_a_range_covers_it():
    table = PAIN.with_columns(y=pl.when(pl.int_range(200) < 20).then(99).otherwise("y"))
    assert "99" in trial_of(table, positive={"min": 1}).description.warnings[0]


def test_another_end_of_follow_up_is_warned_of_beside_a_lone_alive():
    status = np.array(["alive", "dead", "withdrew"])[np.arange(200) % 3]
    trial = trial_of(TABLE.with_columns(y=DAYS, dead=status), negative="alive", **TIMED)
    assert "'dead', 'withdrew' counted as 1" in trial.description.warnings[0]


def test_every_death_is_an_event_beside_a_lone_alive():
    status = np.array(["alive", "dead - heart", "dead - unknown cause"])[np.arange(200) % 3]
    trial = trial_of(TABLE.with_columns(y=DAYS, dead=status), negative="alive", **TIMED)
    np.testing.assert_array_equal(trial.observed.event, status != "alive")
    assert not trial.description.warnings


def test_a_word_for_a_gap_is_no_event_beside_a_yes_and_is_warned_of_beside_others():
    answers = np.array(["No", "Yes", "Unknown", "No", "Yes"])[np.arange(200) % 5]
    assert trial_of(PAIN.with_columns(y=answers), negative="No").description.n_patients == 160
    grades = np.array(["none", "mild", "severe", "unknown", "none"])[np.arange(200) % 5]
    assert (
        "'unknown' counted as 1"
        in trial_of(PAIN.with_columns(y=grades), negative="none").description.warnings[0]
    )


def test_a_description_that_an_earlier_release_stored_reads_its_trial_as_it_did():
    stored = json.loads(
        trial_of(PAIN, negative=[0]).description.model_dump_json(exclude={"rest_is_positive"})
    )
    as_it_was = reread_trial(PAIN, TrialDescription.model_validate(stored))
    np.testing.assert_array_equal(as_it_was.y, PAIN.filter(pl.col("y") < 2)["y"])
