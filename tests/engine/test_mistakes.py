import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, InputError
from rfit_engine.schema.levels import labelled
from tests.engine.trials import model_of, step_trial, trial_of

TRIAL = step_trial(200)
ARM, Y, ROW = pl.col("arm"), pl.col("y"), pl.int_range(200)


def where(condition, value, otherwise=None):
    return pl.when(condition).then(value).otherwise(otherwise)


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("group", 1 - ARM, "each patient's arm"),
        ("kit", pl.format("kit {}", 2 * (ROW % 3) + ARM), "each patient's arm"),
        ("dose", ARM * (10 + pl.col("x1")), "each patient's arm"),
        ("dose", where(ARM == 1, pl.col("x1")), "each patient's arm"),
        ("final", 3 - 2 * Y, "each patient's outcome"),
        ("final", pl.col("x3") - Y, "follows exactly from 'x3', 'final'"),
        ("Patient ID", ROW * 37 % 1009, "identifier"),
        ("code", pl.format("P-{}", ROW), "identifier or free text"),
        ("seen", pl.format("{}/3/2021", ROW % 28 + 1), "dates"),
        ("seen", pl.format("{}MAR2021", ROW % 28 + 1), "dates"),
        ("seen", pl.date(2021, 3, ROW % 28 + 1), "dates"),
        ("crp", where(ROW % 50 == 7, pl.lit("<5"), ROW.cast(str)), "row 8, holds '<5'.*row 58.*4 cells"),
    ],
)
def test_a_covariate_that_is_surely_wrong_is_refused_by_name(name, cells, message):
    with pytest.raises(InputError, match=message) as refusal:
        trial_of(TRIAL.with_columns(cells.alias(name)))
    assert refusal.value.column == name


def test_a_covariate_that_defines_a_binary_outcome_is_refused():
    with pytest.raises(InputError, match="each patient's outcome"):
        trial_of(TRIAL.with_columns(score=Y, y=Y > 1))


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("age", where(ROW % 40 == 0, -99, 30 + ROW % 37), "holds '-99' in 5 rows"),
        ("smoker", where(ROW % 40 == 0, 9, ROW // 3 % 2), "holds '9' in 5 rows"),
        ("y", where(ROW == 3, 999, Y), "holds '999' in 1 rows"),
        ("severity", pl.col("x1") + 0.4 * ARM, "out of balance"),
        ("site", where(ROW % 3 == 0, pl.lit("a"), ARM.cast(str) + "b"), "out of balance"),
        ("lab", where((ARM == 1) | (ROW % 2 == 0), pl.col("x1") ** 2), "out of balance"),
        ("month11", Y + 0.3 * np.sin(np.arange(200)), "almost the outcome"),
        ("order", ROW, "as an identifier does"),
        ("seen", 20210301 + ROW % 28, "dates"),
        ("stage", where(ROW % 20 == 0, pl.lit("n.d."), (ROW % 3).cast(str)), "also 'n.d.'"),
    ],
)
def test_a_doubtful_column_is_used_with_a_warning(name, cells, message):
    warnings = trial_of(TRIAL.with_columns(cells.alias(name))).description.warnings
    assert any(message in warning and repr(name) in warning for warning in warnings)


def test_several_rows_for_a_patient_are_refused_or_warned_of():
    frame = TRIAL.with_columns(USUBJID=ROW // 2)
    with pytest.raises(InputError, match="Several rows for one patient") as refusal:
        trial_of(frame, id_column="USUBJID")
    assert refusal.value.row == 2
    assert "Several rows for one patient" in trial_of(frame, covariates=["x1"]).description.warnings[0]


@pytest.mark.parametrize("n", [12, 40, 300])
def test_honest_trials_raise_no_alarm(n):
    rng = np.random.default_rng(n)
    for seed in range(30):
        frame = step_trial(n, seed).with_columns(
            age=rng.integers(18, 100, n), site=rng.choice(list("abcde"), n), rare=rng.permutation(n) < 2
        )
        assert trial_of(frame).description.warnings == []


def test_a_labelled_file_gives_the_model_of_its_bare_codes_and_takes_either_in_a_patient():
    coded = TRIAL.with_columns(sex=1 + ROW // 3 % 2, site=ROW % 3, y=(Y > 1).cast(int))
    labels = {"sex": {1: "Male", 2: "Female"}, "site": dict(enumerate("ZYX")), "arm": {0: "Usual", 1: "New"}}
    texts = {
        name: {code: labelled(code, text) for code, text in pairs.items()} for name, pairs in labels.items()
    }
    texts["y"] = {0: labelled(1, "No"), 1: labelled(2, "Yes")}
    frame = coded.with_columns(pl.col(name).replace_strict(pairs) for name, pairs in texts.items())
    bare, model = model_of(coded, categorical=["site"]), model_of(frame, control="usual")
    expected = bare.predict(coded).to_records()
    words = coded.with_columns(pl.col(name).replace_strict(pairs) for name, pairs in labels.items())
    for patients in (frame, coded, words):
        assert model.predict(patients).to_records() == expected
    assert bare.predict(frame).to_records() == expected

    recoded = coded.with_columns(sex=pl.col("sex").replace_strict({1: "2 = Male", 2: "1 = Female"}))
    assert model.predict(recoded).to_records() == expected


def test_an_outcome_of_two_words_needs_to_be_told_which_counts():
    frame = TRIAL.with_columns(y=where(Y > 1, pl.lit("Improved"), pl.lit("Unchanged")))
    with pytest.raises(InputError, match="`positive`"):
        trial_of(frame)
    trial = trial_of(frame, positive="improved")
    np.testing.assert_array_equal(trial.y, TRIAL["y"] > 1)
    assert "'improved'" in trial.description.scale


def test_an_outcome_in_the_place_of_the_arm_is_doubted():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="Is it the column of the randomized arm"):
        RFIT().fit(rng.normal(size=(60, 2)), rng.normal(size=60), np.arange(60) % 2)
