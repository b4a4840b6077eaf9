import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfit_engine import InputError
from rfit_engine.schema.levels import label_of
from tests.engine.trials import model_of, step_trial, trial_of

TRIAL = step_trial(120)
PATIENT = dict.fromkeys(TRIAL.columns, 0.5)


@settings(derandomize=True)
@given(st.integers(-(10**15), 10**15))
def test_a_whole_number_is_one_level_however_it_is_written(number):
    spellings = [number, float(number), np.int64(number), f"{number}", f" {number}.0 "]
    assert set(map(label_of, spellings)) == {str(number)}


@pytest.mark.parametrize("coding", [(0, 1), (0.0, 1.0), (False, True), ("No", "YES "), ("false", "true")])
def test_plain_codings_of_arm_and_outcome_need_no_explanation(coding):
    arm, event = TRIAL["arm"].to_numpy(), (TRIAL["y"] > 1).cast(int).to_numpy()
    trial = trial_of(TRIAL.with_columns(arm=np.array(coding)[arm], y=np.array(coding)[event]))
    np.testing.assert_array_equal(trial.treated, arm)
    np.testing.assert_array_equal(trial.y, event)
    assert trial.description.outcome_kind == "binary"


def test_any_two_arms_can_be_compared_and_the_others_are_counted():
    frame = TRIAL.with_columns(arm=pl.int_range(120) % 3)
    trial = trial_of(frame, control="2", treated=0.0)
    assert (trial.description.spec.control, trial.description.spec.treated) == (2, 0)
    np.testing.assert_array_equal(trial.y[trial.treated == 1], frame.filter(arm=0)["y"])
    assert [(part.reason, part.count) for part in trial.description.left_out] == [
        ("in an arm that is not compared", 40)
    ]
    with pytest.raises(InputError, match="'0', '1', '2'"):
        trial_of(frame, control=0)


@pytest.mark.parametrize(
    ("spec", "field", "message"),
    [
        ({"covariates": ["x1", "x11"]}, "covariates", "Did you mean 'x1'"),
        ({"covariates": ["x1", "y"]}, "covariates", "named twice"),
        ({"covariates": ["x1", "X1 "]}, "covariates", "named twice"),
        ({"categorical": ["arm"]}, "categorical", "not in `covariates`"),
        ({"control": "placebo"}, "control", "no value 'placebo'"),
        ({"control": 1, "treated": 1}, "treated", "two different arms"),
    ],
)
def test_a_request_that_does_not_fit_the_data_names_the_field(spec, field, message):
    with pytest.raises(InputError, match=message) as refusal:
        trial_of(TRIAL, **spec)
    assert refusal.value.field == field


def test_spellings_of_a_level_are_merged_aloud_but_genotypes_stay_apart():
    trial = trial_of(
        TRIAL.with_columns(
            sex=pl.Series(["Male", "male ", "Male", "F"] * 30), gene=pl.Series(["AA", "Aa", "aa"] * 40)
        )
    )
    assert [covariate.levels for covariate in trial.covariates[-2:]] == [["F", "Male"], ["AA", "Aa", "aa"]]
    assert "Male = male" in trial.description.warnings[0]


@pytest.mark.parametrize(
    ("change", "warning"),
    [({"x1": 7}, "'x1' is 7, outside the trial's range"), ({"x3": None}, "'x3' is missing, but no patient")],
)
def test_only_the_unusual_patient_is_warned(change, warning):
    model = model_of(TRIAL.with_columns(x5=pl.when(pl.col("x5") > 0.1).then("x5")))
    usual, unusual = model.predict([PATIENT | {"x5": None}, PATIENT | change]).warnings
    assert usual == []
    assert len(unusual) == 1
    assert warning in unusual[0]


@pytest.mark.parametrize("value", ["high", "1,500", [1], {"a": 1}, float("inf"), True, 10**400])
def test_a_patients_value_that_is_no_number_is_refused_with_its_place(value):
    with pytest.raises(InputError) as refusal:
        model_of(TRIAL).predict([PATIENT, PATIENT | {"x2": value}])
    assert (refusal.value.column, refusal.value.row) == ("x2", 2)
