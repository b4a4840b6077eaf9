"""Durations, labels that codes share, and columns whose names say nothing of their values."""

from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from rfit_engine import RFIT, InputError, TrialSpec
from rfit_engine.data.reading import read_trial, reread_trial

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")

N = 120
RANDOM = np.random.default_rng(0)
SECONDS = RANDOM.integers(60, 3000, N)
CLOCKS = [str(timedelta(seconds=int(one))) for one in SECONDS]
TRIAL = pl.DataFrame({"arm": [0, 1] * (N // 2), "base": RANDOM.normal(size=N), "y": RANDOM.normal(size=N)})
CODED = TRIAL.with_columns(
    group=pl.Series(["1 = Placebo", "2 = Drug", "3 = Drug", "4 = Other"] * (N // 4)),
    state=pl.Series(["0 = Alive", "1 = Dead", "2 = Dead"] * (N // 3)),
)


def quick(**params):
    return RFIT(n_trees=20, seed=1, method="classic", **params)


def trial_of(frame, **fields):
    return read_trial(
        frame, TrialSpec(**{"treatment": "arm", "outcome": "y", "covariates": ["base"]} | fields)
    )


@pytest.mark.parametrize(
    "times",
    [
        CLOCKS,
        SECONDS.astype("timedelta64[s]"),
        pd.Series(pd.to_timedelta(SECONDS, unit="s")),
        pl.Series(SECONDS * 1000).cast(pl.Duration("ms")),
        pl.Series(SECONDS * 10**9).cast(pl.Time),
    ],
)
def test_durations_are_seconds_in_the_trial_and_in_new_patients(times):
    model = quick().fit({"walk": times}, TRIAL["arm"], TRIAL["y"])
    expected = quick().fit({"walk": SECONDS}, TRIAL["arm"], TRIAL["y"]).predict({"walk": SECONDS}).ite
    assert any("numbers of seconds" in warning for warning in model.warnings_)
    mixed = [{"walk": CLOCKS[0]}, *({"walk": int(one)} for one in SECONDS[1:])]
    objects = [{"walk": timedelta(seconds=int(one))} for one in SECONDS]
    for patients in ({"walk": times}, mixed, objects):
        assert np.array_equal(model.predict(patients).ite, expected)
    with pytest.raises(InputError, match="0:12:40 or 12:40:00"):
        model.predict([{"walk": "12:40"}])


@pytest.mark.parametrize("fields", [{"outcome": "t"}, {"covariates": ["t"]}])
def test_a_time_of_two_parts_is_refused_with_advice_that_helps(fields):
    with pytest.raises(InputError, match="0:12:40 or 12:40:00"):
        trial_of(TRIAL.with_columns(t=pl.Series([clock[2:] for clock in CLOCKS])), **fields)


def test_a_request_names_a_time_as_it_was_written():
    model = quick(control="08:00:00").fit(TRIAL["base"].to_frame(), ["20:00:00", "08:00:00"] * 60, TRIAL["y"])
    assert model.description_.spec.control == 28_800


@pytest.mark.parametrize(
    ("fields", "by_code"),
    [
        ({"control": "Placebo", "treated": "Drug"}, {"control": 1, "treated": [2, 3]}),
        ({"control": "drug", "treated": ["Other"]}, {"control": [2, 3], "treated": 4}),
        ({"treatment": "arm", "where": {"state": "Dead"}}, {"treatment": "arm", "where": {"state": [1, 2]}}),
        (
            {"treatment": "arm", "outcome": "state", "positive": "Dead"},
            {"treatment": "arm", "outcome": "state", "positive": [1, 2]},
        ),
    ],
)
def test_codes_that_share_a_label_are_pooled_by_it(fields, by_code):
    trial, expected = (trial_of(CODED, **{"treatment": "group"} | given) for given in (fields, by_code))
    for one in (trial, reread_trial(CODED, trial.description)):
        assert np.array_equal(one.arm, expected.arm)
        assert np.array_equal(one.observed.value, expected.observed.value)
    assert "pooled them" in trial.description.warnings[0]
    assert "pooled them" not in " ".join(expected.description.warnings)


def test_a_shared_label_is_one_of_several_arms_and_a_code_is_only_itself():
    trial = trial_of(CODED, treatment="group", control="Placebo", arms=["Drug", "Other"])
    assert np.bincount(reread_trial(CODED, trial.description).arm).tolist() == [30, 60, 30]
    assert len(trial_of(CODED, treatment="group", control=1, treated="2 = Drug").arm) == 60


def test_a_shared_label_in_missing_codes_blanks_each_code():
    trial = trial_of(CODED, covariates=["base", "state"], missing_codes={"state": "Dead"})
    assert trial.description.spec.missing_codes == {"state": ["1 = Dead", "2 = Dead"]}
    assert trial.covariates[1].levels == ["0 = Alive"]


@pytest.mark.parametrize(
    ("X", "arm", "y"),
    [
        (TRIAL.select("base"), TRIAL["arm"], TRIAL["base"] - TRIAL["y"]),
        (pl.DataFrame({"outcome": SECONDS, "treatment": TRIAL["base"]}), [0, 1] * 60, TRIAL["y"].to_numpy()),
    ],
)
def test_values_that_only_share_a_covariates_name_are_another_column(tmp_path, X, arm, y):
    model = quick().fit(X, arm, y)
    plain = quick().fit(X.to_numpy(), np.array(arm), np.array(y))
    assert list(model.feature_names_in_) == X.columns
    model.save(tmp_path / "model")
    loaded = RFIT.load(tmp_path / "model")
    assert np.array_equal(loaded.effects(X, arm, y).ite, plain.effects().ite, equal_nan=True)
    assert loaded.summary(X, arm, y) and loaded.validate(X.reverse(), arm, y)


def test_values_that_are_a_column_of_x_are_that_column():
    model = quick().fit(TRIAL, TRIAL["arm"], TRIAL["y"])
    assert list(model.feature_names_in_) == ["base"]
