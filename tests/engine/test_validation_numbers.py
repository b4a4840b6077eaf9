"""A validation's statistics by hand, and each rule of its verdict."""

import numpy as np
import polars as pl
import pytest

from rfit_engine import ValidationSpec, read_second_trial, validate
from rfit_engine.evidence.inference.means import effect_of
from rfit_engine.schema.summary import DecisionPoint
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.validation import Calibration
from rfit_engine.statement.units import units_of
from rfit_engine.validation.concordance import c_for_benefit, c_statistic
from rfit_engine.validation.verdict import Claim, judge
from tests.engine.trials import model_of, trial_of

N = 120
ARM, EVERYONE = np.arange(N) % 2, np.ones(N, bool)


def share_in_order(predicted, comes_first):
    return (comes_first & (predicted[:, None] < predicted)).sum() / comes_first.sum()


def test_the_c_statistic_of_a_time_uses_the_pairs_that_follow_up_and_the_horizon_settle():
    rng = np.random.default_rng(0)
    x, status = rng.normal(size=N), rng.choice([0, 1, 1, 2], N)
    time = rng.exponential(np.exp(x))
    frame = pl.DataFrame({"x": x, "arm": ARM, "y": time, "status": status})
    trial = trial_of(frame, covariates=["x"], event="status", competing=2, horizon=1)
    comes_first = ((status == 1) & (time <= 1))[:, None] & ((time[:, None] < time) | (status == 2))
    assert c_statistic(trial, x, EVERYONE).estimate == pytest.approx(share_in_order(x, comes_first))


def test_the_c_statistic_of_a_count_is_of_its_rate():
    rng = np.random.default_rng(0)
    x, years = rng.normal(size=N), rng.uniform(0.2, 5, N)
    count = rng.poisson(years * np.exp(x))
    trial = trial_of(
        pl.DataFrame({"x": x, "arm": ARM, "y": count, "t": years}), covariates=["x"], exposure="t"
    )
    rate = count / years
    assert c_statistic(trial, x, EVERYONE).estimate == pytest.approx(share_in_order(x, rate[:, None] < rate))


def test_the_c_for_benefit_is_of_pairs_matched_by_their_predictions():
    rng = np.random.default_rng(0)
    x = rng.normal(size=N)
    y = rng.normal((ARM - 0.5) * x)
    control, treated = (y[arm == ARM][np.argsort(x[arm == ARM])] for arm in (0, 1))
    benefit = treated - control
    found = c_for_benefit(trial_of(pl.DataFrame({"x": x, "arm": ARM, "y": y})), x)
    assert found.estimate == pytest.approx(share_in_order(np.arange(N // 2), benefit[:, None] < benefit))


def simulated(n, seed, sites):
    """Ten covariates together explain nearly all of the outcome."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(n, 10)), np.arange(n) % 2
    y = rng.normal(x.sum(axis=1) + arm, 0.3)
    return pl.DataFrame(x).with_columns(site=rng.choice(list(sites), n), arm=arm, y=y)


def test_a_small_second_trial_borrows_the_models_prognosis_and_shows_how_its_patients_differ():
    first = simulated(1000, 0, "AABC")
    second = simulated(30, 1, "ABBBBC").with_columns(y=pl.col("y") + 2, column_0=pl.col("column_0") + 1)
    model = model_of(first, n_trees=40)
    found = validate(model, read_second_trial(model, second, ValidationSpec()))
    assert found.average_effect.se < 1.5 * 2 * 0.3 / np.sqrt(30)
    assert [arm.mean_error.estimate for arm in found.outcome_calibration] == pytest.approx([1, 1], abs=0.25)
    differences = {one.covariate: one.standardised_difference for one in found.shift}
    for name, column in (("column_0", pl.col("column_0")), ("site", pl.col("site") == "B")):
        old, new = (frame.select(column).to_numpy().astype(float) for frame in (first, second))
        assert differences[name] == pytest.approx(
            (new.mean() - old.mean()) / np.sqrt((old.var() + new.var()) / 2), 1e-4
        )


@pytest.mark.parametrize(
    ("own_se", "spread", "observed", "slope", "verdict"),
    [
        (0.01, 1.0, 1.0, 1.0, "holds"),
        (0.01, 1.0, 0.5, 1.0, "does not hold"),
        (0.5, 1.0, 0.5, 1.0, "holds"),  # the first trial's own chance explains as much
        (0.01, 1.0, 1.0, 0.2, "does not hold"),
        (0.01, 1.0, 1.0, 3.0, "does not hold"),
        (0.01, 0.05, 1.0, 0.2, "holds"),  # it claimed no differences
    ],
)
def test_the_verdict_on_a_predicted_average_of_one(own_se, spread, observed, slope, verdict):
    nothing, error = effect_of(0, 0), effect_of(observed - 1, 0.1)
    calibration = Calibration(slope=effect_of(slope, 0.1), mean_error=error, mean_predicted=1, groups=[])
    point = DecisionPoint(
        threshold=0, share_treated=1, model=nothing, treat_all=nothing, treat_none=nothing, gain=nothing
    )
    average = effect_of(observed, 0.1)
    units = units_of(TrialSpec(outcome="y", treatment="arm", covariates=["x"]), average)
    assert judge(Claim(1.0, own_se, spread, []), average, calibration, [point], units)[0] == verdict
