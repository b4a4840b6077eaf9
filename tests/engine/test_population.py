"""`average`: the mean effect in the patients of a request."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, InputError, Options, fit, summarise
from tests.engine.trials import COVARIATES, model_of, step_trial, trial_of

TABLE = step_trial(1500)


@cache
def analysed():
    trial = trial_of(TABLE)
    model = fit(trial, Options(seed=1))
    return model, summarise(model, trial)


def test_for_the_trials_own_patients_it_is_the_trials_average_effect():
    model, summary = analysed()
    answer, wanted = model.predict(TABLE, average=True), summary.average_effect
    assert answer.average.estimate == pytest.approx(answer.ite.mean()) and not answer.reading_warnings
    assert dict(answer.average) == pytest.approx(dict(wanted), abs=0.3 * wanted.se)
    assert model.predict(TABLE).average is None


def test_it_follows_the_patients_the_level_and_the_arms():
    model, _ = analysed()
    responders = step_trial(300, 1).filter(pl.col("x2") > 0.55)
    usual, narrow = (model.predict(responders, level, average=True).average for level in (0.95, 0.5))
    assert usual.ci_low < 2 < usual.ci_high < 2.4
    assert (narrow.ci_high - narrow.ci_low) / (usual.ci_high - usual.ci_low) == pytest.approx(
        0.674 / 1.96, abs=1e-3
    )
    swapped = model_of(TABLE, control=1, n_trees=500).predict(responders, average=True).average
    assert (swapped.ci_low, swapped.ci_high) == pytest.approx((-usual.ci_high, -usual.ci_low))


def test_it_holds_in_another_population_though_the_slope_was_too_weak_to_find():
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=(400, 5)), rng.permutation(400) % 2
        table = pl.DataFrame(x, schema=COVARIATES).with_columns(
            arm=arm, y=0.2 * arm * x[:, 0] + rng.normal(size=400)
        )
        older = table.with_columns(x1=pl.col("x1") / 2 + 1.5)
        average = model_of(table, n_trees=60).predict(older, average=True).average
        covered.append(average.ci_low < 0.2 * older["x1"].mean() < average.ci_high)
    assert sum(covered) >= 28


def test_patients_outside_the_trial_are_warned_of():
    model, _ = analysed()
    outside, far = model.predict(
        TABLE[:200].with_columns(x3=pl.col("x3") + 0.5), average=True
    ).reading_warnings
    assert (
        "of the 200 sent, a value is missing, or the values are unlike the trial's" in outside
        and "in 'x3'" in far
    )
    assert not model.predict(TABLE[:1], average=True).reading_warnings


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_each_outcome_has_its_own_and_a_model_without_an_interval_refuses():
    table = TABLE.with_columns(harm=(pl.col("y") < 0).cast(int))
    forest = RFIT(n_trees=30, other_outcomes=[{"name": "harm", "outcome": "harm"}]).fit(table, "arm", "y")
    harm = forest.predict(table[:50], average=True).other_outcomes["harm"]
    assert harm.average.estimate == pytest.approx(harm.ite.mean())
    with pytest.raises(InputError, match="at least one patient"):
        forest.predict(table[:0], average=True)
    with pytest.raises(InputError, match="with the default method"):
        model_of(TABLE, method="classic", n_trees=10).predict(TABLE, average=True)
