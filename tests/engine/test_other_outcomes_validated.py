"""A model's other outcomes in a second trial."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, InputError, render_validation
from tests.engine.trials import step_trial

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
ROW = pl.int_range(400)


def trial(seed):
    rng, table = np.random.default_rng(seed), step_trial(seed=seed)
    harm = rng.random(400) < 0.1 + 0.4 * table["arm"].to_numpy()
    return table.with_columns(harm=harm.astype(int), pain=rng.integers(6, size=400))


@cache
def forest():
    others = [
        {"name": "bleed", "outcome": "harm", "higher_is_better": False},
        {"name": "ache", "outcome": "pain", "bounds": [0, 5], "higher_is_better": False},
    ]
    return RFIT(n_trees=40, seed=1, higher_is_better=True, other_outcomes=others).fit(trial(0), "arm", "y")


@cache
def of_a_flawed_trial():
    flaws = {"harm": pl.when(ROW < 300).then("harm"), "pain": pl.when(ROW < 5).then(9).otherwise("pain")}
    return forest().validate(trial(1).with_columns(**flaws, x5=pl.col("x5") + 10))


def test_their_warnings_are_at_the_top_and_on_the_page_without_repeats():
    found = of_a_flawed_trial()
    for text in (" ".join(found.warnings), render_validation(found).replace("&#39;", "'")):
        assert "Outcome 'bleed': 100 of 400 patients have no outcome" in text
        assert "Outcome 'ache': 5 outcomes in 'pain' lie outside" in text
        assert text.count("Check the units") == 1


def test_the_models_own_trial_is_at_hand_for_each():
    assert not any("not at hand" in " ".join(one.warnings) for one in of_a_flawed_trial().other_outcomes)


def test_a_harm_is_not_said_to_be_enough_for_anyone():
    reason = of_a_flawed_trial().other_outcomes[0].reasons[-1]
    assert reason == "No patient is predicted to do better on this outcome with the treatment."


def test_one_can_be_renamed_and_recoded():
    second = trial(1).with_columns(bled=pl.col("harm").replace_strict({0: "none", 1: "major"})).drop("harm")
    found = forest().validate(
        second, other_outcomes=[{"name": "Bleed", "outcome": "bled", "positive": "major"}]
    )
    assert [one.average_effect for one in found.other_outcomes] == [
        one.average_effect for one in forest().validate(trial(1)).other_outcomes
    ]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (trial(1).drop("harm"), "There is no column 'harm'"),
        (trial(1).with_columns(harm=0), "Column 'harm' is constant"),
    ],
)
def test_one_that_is_left_out_is_warned_of_with_the_cause_and_the_remedy(second, cause):
    (warning,) = [one for one in forest().validate(second).warnings if "not validated" in one]
    assert warning.startswith(f"Outcome 'bleed' is not validated. {cause}")
    assert warning.endswith("say so in `other_outcomes`.") and "`outcome`" not in warning


@pytest.mark.parametrize(
    ("others", "words"),
    [
        ([{"name": "rash"}], "no other outcome 'rash'. It has 'bleed', 'ache'"),
        ([{"name": "ache"}, {"name": "ACHE"}], "names 'ache' twice"),
        ([{"name": "bleed", "outcome": "bled"}], "Outcome 'bleed': There is no column 'bled'"),
        ([{"name": "bleed", "event": "pain"}], "Outcome 'bleed': The model was fitted without `event`"),
        ([{"name": "bleed", "horizon": 3}], "item 1, 'horizon': No such field"),
    ],
)
def test_what_the_request_says_of_them_must_be_so(others, words):
    with pytest.raises(InputError, match=words) as refusal:
        forest().validate(trial(1), other_outcomes=others)
    assert refusal.value.field == "other_outcomes"
