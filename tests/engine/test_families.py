"""How a family is chosen and checked, and its arithmetic."""

import dataclasses

import numpy as np
import polars as pl
import pytest
from scipy import integrate

from rfit_engine import RFIT, InputError, TrialSpec
from rfit_engine.data.checks.conflicts import check_fields
from rfit_engine.data.cohort.observed import read_observed
from rfit_engine.data.table.rows import Rows
from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.outcomes.families.family import Definition, Working
from rfit_engine.schema.parts import OutcomeSpec
from tests.engine.trials import COVARIATES, model_of, step_trial, trial_of, unadjusted_effect

N = 400
TRIAL = step_trial(N)
ROW = pl.int_range(N)
COUNTS = TRIAL.with_columns(y=ROW % 7 * (ROW % 3), years=0.5 + ROW % 4)
DEFINITIONS = [
    Definition(horizon=3.0, bounds=(1.0, 5.0)),
    Definition(horizon=3.0, bounds=(-2.0, 0.0), measure="survival_probability"),
]

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("continuous", lambda rng: rng.normal(size=N)),
        ("continuous", lambda rng: rng.normal(140, 15, N).round()),
        ("continuous", lambda rng: 100 + rng.standard_t(3, N)),
        ("binary", lambda rng: rng.random(N) < 0.1),
        ("count", lambda rng: rng.poisson(0.3, N)),
        ("count", lambda rng: rng.negative_binomial(2, 0.2, N)),
        ("amount", lambda rng: rng.lognormal(7, 1, N).round()),
        ("amount", lambda rng: rng.lognormal(size=N) * (rng.random(N) < 0.2)),
        ("score", lambda rng: rng.integers(1, 6, N)),
        ("score", lambda rng: rng.normal(2, 4, N).round().clip(0, 10)),
        ("score", lambda rng: rng.normal(0.7, 0.3, N).clip(max=1)),
    ],
)
def test_the_family_is_chosen_from_the_values(family, draw):
    description = trial_of(TRIAL.with_columns(y=draw(np.random.default_rng(0)))).description
    assert description.spec.family == family
    assert description.outcome_kind == ("binary" if family == "binary" else "continuous")


@pytest.mark.parametrize(
    ("fields", "family", "bounds"),
    [
        ({"family": "continuous"}, "continuous", None),
        ({"family": "score"}, "score", [0, 12]),
        ({"bounds": [0, 20]}, "score", [0, 20]),
        ({"exposure": "years"}, "count", None),
    ],
)
def test_the_request_overrules_the_choice(fields, family, bounds):
    spec = trial_of(COUNTS, covariates=COVARIATES, **fields).description.spec
    assert (spec.family, spec.bounds) == (family, bounds)


@pytest.mark.parametrize(
    ("cells", "fields", "message"),
    [
        ({}, {"family": "binary"}, "row 3, is neither 0 nor 1"),
        ({"y": ROW - 2}, {"family": "amount"}, "row 1, is negative"),
        ({"y": ROW / 2}, {"family": "count"}, "row 2, is not a whole number"),
        ({}, {"bounds": [0, 10]}, "row 21, lies outside the `bounds` of 0 to 10"),
        ({}, {"family": "time_to_event"}, "Name it in `event`"),
        ({}, {"family": "amount", "exposure": "years"}, "`exposure` is for the family count"),
        ({}, {"family": "count", "bounds": [0, 20]}, "`bounds` is for the family score"),
        (
            {"e": 1},
            {"family": "count", "event": "e", "horizon": 2},
            "`event` is for the family time_to_event",
        ),
        ({"years": ROW % 9}, {"exposure": "years"}, "row 1, is not above zero"),
        ({}, {"exposure": "x1"}, "named twice"),
    ],
)
def test_what_a_family_cannot_take_is_refused(cells, fields, message):
    with pytest.raises(InputError, match=message):
        trial_of(COUNTS.with_columns(**cells), covariates=COVARIATES, **fields)


@pytest.mark.parametrize("bounds", [[5, 1], [1, 1], [0], [0, 1, 2]])
def test_bounds_must_be_two_rising_numbers(bounds):
    with pytest.raises(InputError, match="bounds"):
        RFIT(bounds=bounds).fit(TRIAL, "arm", "y")


def test_a_blank_exposure_is_left_out_and_counted():
    frame = COUNTS.with_columns(years=pl.when(ROW != 4).then("years"))
    (left_out,) = trial_of(frame, covariates=COVARIATES, exposure="years").description.left_out
    assert (left_out.reason, left_out.rows) == ("the exposure is missing", [5])


def test_the_unadjusted_rate_is_events_over_exposure_and_its_unit_only_scales_the_answer():
    rates = COUNTS.group_by("arm").agg(pl.sum("y") / pl.sum("years")).sort("arm")["y"]
    fields = {"covariates": COVARIATES, "exposure": "years"}
    assert unadjusted_effect(trial_of(COUNTS, **fields)).estimate == pytest.approx(rates[1] - rates[0])
    yearly, daily = (
        model_of(COUNTS.with_columns(pl.col("years") * unit), n_trees=40, **fields).predict(COUNTS)
        for unit in (1, 365)
    )
    np.testing.assert_allclose(yearly.outcome_control, 365 * daily.outcome_control, rtol=0.01)


def test_a_loaded_model_takes_its_exposure_again_as_an_array(tmp_path):
    x, arm, y, years = COUNTS.select(COVARIATES), *(COUNTS[name].to_numpy() for name in ("arm", "y", "years"))
    fitted = RFIT(n_trees=40, seed=1).fit(x, arm, y, exposure=years)
    fitted.save(tmp_path / "model.rfit")
    again = RFIT.load(tmp_path / "model.rfit").effects(x, arm, y, exposure=years)
    assert again.to_records() == fitted.effects().to_records()


def test_reading_a_trial_fits_no_model(monkeypatch):
    monkeypatch.setattr(FAMILIES["time_to_event"], "response", None)
    trial = trial_of(COUNTS.with_columns(e=ROW % 2), covariates=COVARIATES, event="e", horizon=2)
    assert len(trial.digest()) == 64
    with pytest.raises(TypeError):
        _ = trial.y


def test_the_request_offers_every_family():
    offered = TrialSpec.model_json_schema()["properties"]["family"]["anyOf"][0]["enum"]
    assert offered == ["amount", "binary", "continuous", "count", "score", "time_to_event"]


@pytest.mark.parametrize("definition", DEFINITIONS)
@pytest.mark.parametrize("name", FAMILIES)
def test_a_link_has_the_slope_and_inverse_of_its_mean_and_keeps_it_within_bounds(name, definition):
    link, predictor = FAMILIES[name](definition).link, np.linspace(-1.5, 4, 50)
    numerical = (link.mean(predictor + 0.01) - link.mean(predictor - 0.01)) / 0.02
    np.testing.assert_allclose(link.slope(predictor), numerical, rtol=2e-3)
    np.testing.assert_allclose(link.predictor(link.mean(predictor)), predictor, atol=1e-9)
    extremes = link.mean(np.array([-1e6, 1e6]))
    assert link.low < extremes[0] < extremes[1] < link.high


@pytest.mark.parametrize(
    ("name", "parameters", "variance"),
    [
        ("binary", [], lambda mean: mean * (1 - mean)),
        ("score", [], lambda mean: (mean - 1) * (5 - mean)),
        ("count", [0.5, 2.0], lambda mean: mean / 2 + 0.5 * mean**2),
        ("amount", [1.5], lambda mean: mean**1.5),
    ],
)
def test_a_familys_variance_is_in_proportion_to_its_laws(name, parameters, variance):
    family, predictor = FAMILIES[name](DEFINITIONS[0], np.array(parameters)), np.linspace(-2, 2, 9)
    ratio = family.variance(predictor) / variance(family.link.mean(predictor))
    np.testing.assert_allclose(ratio, ratio[0])


def test_the_largest_amounts_are_winsorised_and_the_rest_make_up_for_them():
    multiples = np.random.default_rng(0).lognormal(size=400)
    largest = np.sort(multiples)[-17]  # 0.8 times the root of 400 lie above it
    found = FAMILIES["amount"](Definition()).winsorised(Working(multiples - 1, np.ones(400)))
    share_left = multiples[multiples <= largest].sum() / multiples.sum()
    np.testing.assert_allclose(found, (np.minimum(multiples, largest) - 1) / share_left)


@pytest.mark.parametrize("hazard", [0.05, 1.0, 30.0])
def test_the_restricted_mean_is_that_of_an_exponential_time_whose_variance_it_bounds(hazard):
    family, predictor = FAMILIES["time_to_event"](Definition(horizon=3.0)), np.array([-np.log(3 * hazard)])
    mean, second_moment = (
        integrate.quad(lambda t, k=k: k * t ** (k - 1) * np.exp(-hazard * t), 0, 3)[0] for k in (1, 2)
    )
    assert family.link.mean(predictor)[0] == pytest.approx(mean, rel=0.01)
    assert second_moment - mean**2 < family.variance(predictor)[0] < 1.02 * mean * (3 - mean)


def test_a_further_outcome_of_the_same_patients_needs_only_its_own_part_of_a_request():
    fields = {"outcome": "y", "exposure": "years", "family": "count", "higher_is_better": False}
    first = trial_of(COUNTS, outcome="x5", covariates=COVARIATES[:4])
    outcome = OutcomeSpec(**fields)
    check_fields(outcome)
    observed, _ = read_observed(Rows(COUNTS, first.rows), outcome, [])
    second = dataclasses.replace(
        first, description=first.description.with_outcome(outcome), observed=observed
    )
    alone = trial_of(COUNTS, covariates=COVARIATES[:4], **fields)
    assert (second.description.spec, second.description.scale) == (
        alone.description.spec,
        alone.description.scale,
    )
    assert second.digest() == alone.digest() and (second.y == alone.y).all()
