"""Cards of a model with awkward names, a second outcome and a choice of patients."""

import numpy as np
import polars as pl
import pytest

from rfit_engine import Options, TrialSpec, fit, read_trial
from tests.app.cds.records import LOINC, observation, patient
from tests.e2e.trials import body_of

SCORE = f"{LOINC}|44261-6"
COVARIATES = {"age": {"from": "age"}, "score": {"from": "observation", "codes": [SCORE], "unit": "1"}}


@pytest.fixture(scope="module")
def cards(shared_hospital):
    rng, n = np.random.default_rng(0), 400
    trial = pl.DataFrame(
        {"age": rng.uniform(40, 80, n), "score": rng.integers(0, 27, n), "arm": np.arange(n) % 2}
    )
    trial = trial.with_columns(mood=3 * pl.col("arm") + rng.normal(size=n), rash=rng.integers(0, 2, n))
    trial = trial.with_columns(mood=pl.when(pl.int_range(n) % 25 > 0).then("mood"))
    spec = TrialSpec(
        outcome="mood",
        treatment="arm",
        covariates=[*COVARIATES],
        higher_is_better=True,
        where={"age": {"min": 50}},
        other_outcomes=[{"name": "rash", "outcome": "rash", "higher_is_better": False}],
        labels={"arm": {"levels": {"0": "placebo", "1": "St. John's wort"}}, "mood": {"label": "Mood score"}},
    )
    model, client = fit(read_trial(trial, spec), Options(seed=1, n_trees=50)), shared_hospital.client
    model_id = body_of(client.post("/v1/models/import", content=model.to_bytes()), 201)["id"]

    def cards(born="1960-01-01", **fields):
        definition = {"model": model_id, "hook": "patient-view", "title": "Mood", "covariates": COVARIATES}
        body_of(client.put("/v1/cds-services/bp", json=definition | fields))
        return shared_hospital.cards([patient(birthDate=born), observation(SCORE, 12, "1")])

    return cards


def test_a_patient_whom_the_fit_would_have_left_out_gets_no_card_and_others_are_told_whom_it_is_for(cards):
    assert cards(born="1975-01-01") == []
    (card,) = cards()
    whom = "Only for patients whose age is at least 50."
    assert card["summary"].endswith(whom) and card["detail"].startswith(whom)
    assert "- score: 12 (2020-08-01)" in card["detail"]


def test_a_summary_is_not_cut_at_a_full_stop_in_a_name_and_the_preferences_are_shown(cards):
    (card,) = cards(preferences={"rash": 0.5}, title="M")
    assert card["summary"].startswith(
        "M: On balance, St. John's wort is very likely better than placebo. Only"
    )
    assert "'rash' counts 0.5 times as much as the main outcome" in card["detail"]


def test_the_analyst_is_told_the_cautions_and_the_clinician_reads_them_with_labels(cards, shared_hospital):
    (card,) = cards()
    assert "patients have no outcome in 'Mood score' and were left out" in card["detail"]
    assert "`" not in card["detail"]
    told = body_of(shared_hospital.client.get("/v1/cds-services/bp"))["warnings"]
    assert any(one.startswith("Each card will show") and "no outcome in 'mood'" in one for one in told)
