"""A program that was written against a release keeps working."""

import dataclasses
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from app.models.schemas import FitRequest
from app.validations.schemas import ValidationRequest
from app.web.fingerprints import fingerprint_of_fit, fingerprint_of_validation
from rfit_engine import Options, Trial, fit, summarise
from tests.engine.trials import COVARIATES, step_trial, trial_of
from tests.running.surface import REQUIRED, surface

FROZEN = Path(__file__).with_name("frozen")
# Two releases had different arguments in these places, which no one signature can show. They are tried below.
IN_SHARED_PLACES = {"python Trial: y is argument 4", "python Trial: follow_up is argument 9"}
OPTIONS = Options(n_trees=20, seed=1)
TRIAL = step_trial()
TIMED = TRIAL.with_columns(y=(pl.col("y") / 2).exp(), e=pl.int_range(400) % 4 > 0)
TRIALS = {
    "a number": (TRIAL, {}),
    "an event": (TRIAL.with_columns(y=pl.col("y") > 1), {}),
    "a time": (TIMED, {"event": "e", "horizon": 2, "covariates": COVARIATES}),
}


@pytest.fixture(scope="module")
def today():
    return set(surface())


@pytest.mark.parametrize("release", sorted(file.parent.name for file in FROZEN.glob("*/answers.json")))
def test_every_released_name_argument_flag_and_route_is_there_and_asks_for_nothing_more(release, today):
    released = set((FROZEN / release / "surface.txt").read_text().splitlines())
    assert sorted(line for line in released - today - IN_SHARED_PLACES if not line.endswith(REQUIRED)) == []
    newly_required = (line for line in today - released if line.endswith(REQUIRED))
    assert sorted(line for line in newly_required if line.partition(": ")[0] in released) == []


@pytest.mark.parametrize("kind", TRIALS)
def test_a_trial_is_made_as_either_release_made_it(kind):
    frame, fields = TRIALS[kind]
    read = trial_of(frame, **fields)
    first = [
        "description",
        "covariates",
        "x",
        "treated",
        "y",
        "rows",
        "ids",
        "arms_reversed",
        "design",
        "follow_up",
    ]
    second = [{"y": "observed", "follow_up": "dropouts"}.get(name, name) for name in first]
    expected = fit(read, OPTIONS).to_bytes()
    for names in (first, second):
        given = {name: getattr(read, name) for name in names}
        assert (
            fit(Trial(**given), OPTIONS).to_bytes()
            == fit(Trial(*given.values()), OPTIONS).to_bytes()
            == expected
        )


@pytest.mark.parametrize("kind", TRIALS)
def test_whatever_takes_the_place_of_y_is_what_is_fitted(kind):
    frame, fields = TRIALS[kind]
    y = np.random.default_rng(0).normal(-5.0 * frame["arm"].to_numpy())
    trial = dataclasses.replace(trial_of(frame, **fields), y=y)
    model = fit(trial, OPTIONS)
    assert model.description.outcome_kind == "continuous"
    assert model.predict(frame).ite.mean() == pytest.approx(-5, abs=0.3)
    plain = y[trial.treated == 1].mean() - y[trial.treated == 0].mean()
    assert summarise(model, trial).unadjusted_effect.estimate == pytest.approx(plain)


def test_a_time_stays_one_when_some_patients_are_taken_with_their_follow_up():
    frame, fields = TRIALS["a time"]
    whole, keep = trial_of(frame, **fields), np.arange(400) % 3 > 0
    some = {name: getattr(whole, name)[keep] for name in ("x", "treated", "y", "rows")}
    follow_up = whole.follow_up.subset(keep)
    trial = dataclasses.replace(whole, **some, design=whole.design.subset(keep), follow_up=follow_up)
    assert trial.digest() == whole.subset(keep).digest() and (trial.y == some["y"]).all()
    assert fit(trial, OPTIONS).description.outcome_kind == "time_to_event"
    earlier = dataclasses.replace(whole, follow_up=whole.follow_up._replace(horizon=1.0))
    assert (earlier.y == trial_of(frame, **fields | {"horizon": 1}).y).all()


def test_a_repeated_request_is_known_by_the_bytes_that_the_releases_stored_a_digest_of():
    first = {
        "dataset_id": "d",
        "outcome": "é",
        "treatment": "t",
        "covariates": ["x"],
        "event": "e",
        "horizon": 1e-7,
    }
    later = {
        "competing": 2,
        "family": "time_to_event",
        "where": {"day": {"min": "2020-01-01"}},
        "n_trees": 50,
    }
    start = (
        '{"outcome":"é","treatment":"t","covariates":["x"],"control":null,"treated":null,"positive":null,'
        '"id_column":null,"categorical":[],"higher_is_better":true,"event":"e","horizon":1e-7,"measure":null,'
        '"cluster":null,"propensity":null,"weight":null,'
    )
    added = '"family":"time_to_event","where":{"day":{"min":"2020-01-01","max":null}},"competing":2,'
    end = (
        '"method":"adjusted","n_trees":2000,"seed":null,"splitter":"sss","mtry":null,"min_split":20,"min_arm":5,'
        '"max_depth":null,"sigmoid_scale":null,"resample":null,"n_groups":null,"variance":"independent",'
        '"dataset_id":"d","name":null}'
    )
    assert fingerprint_of_fit(FitRequest(**first)).decode() == start + end
    assert fingerprint_of_fit(FitRequest(**first, **later)).decode() == start + added + end.replace(
        "2000", "50"
    )
    validation = ValidationRequest(
        dataset_id="d", weight=None, event="e", where={"day": {"min": 1}}, treatment="t"
    )
    assert (
        fingerprint_of_validation(validation)
        == b'{"treatment":"t","where":{"day":{"min":1.0}},"event":"e","weight":null,"dataset_id":"d"}'
    )
