import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from rfit_engine import InputError, render_report, summarise
from rfit_engine.outcomes.pseudo_outcomes.risk_sets import RiskSets
from tests.engine.trials import COVARIATES, model_of, trial_of, unadjusted_effect

COMPETING = {"covariates": COVARIATES, "event": "status", "competing": 2, "horizon": 1}


def hazards(x, arm):
    return 0.6 * np.exp(0.7 * x[:, 0] - 0.2 * arm), 0.4 * np.exp(0.6 * x[:, 1] + 1.2 * arm)


def with_competing_events(n):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(n, 5)), rng.integers(0, 2, n)
    times = rng.exponential(1 / np.array([0.5 * np.exp(0.5 * x[:, 0]), *hazards(x, arm)]))
    return pl.DataFrame(x, schema=COVARIATES).with_columns(
        arm=arm, y=times.min(axis=0), status=times.argmin(axis=0)
    )


def aalen_johansen(frame, horizon):
    """The cumulative incidence of status 1, and the area under it."""
    time, status = frame["y"].to_numpy(), frame["status"].to_numpy()
    free, incidence, lost = 1.0, 0.0, 0.0
    for t in np.unique(time[time <= horizon]):
        at_risk, now = (time >= t).sum(), status[time == t]
        step = free * (now == 1).sum() / at_risk
        incidence, lost, free = (
            incidence + step,
            lost + step * (horizon - t),
            free * (1 - (now > 0).sum() / at_risk),
        )
    return np.array([incidence, lost])


def test_the_unadjusted_effects_are_aalen_and_johansens():
    frame = with_competing_events(400).with_columns(pl.col("y").round(2))
    control, treated = (aalen_johansen(frame.filter(arm=arm), 1) for arm in (0, 1))
    effects = [
        unadjusted_effect(trial_of(frame, measure=measure, **COMPETING)).estimate
        for measure in ("survival_probability", "restricted_mean")
    ]
    assert effects == pytest.approx(control - treated)


def test_fine_and_grays_risk_sets_give_the_incidence_and_as_many_events_as_were_seen():
    frame = with_competing_events(2000)
    time, status, ones = frame["y"].to_numpy(), frame["status"].to_numpy(), np.ones(2000)
    risk_sets = RiskSets(time, status == 1, status == 2, ones)
    assert 1 - np.exp(-risk_sets.baseline(ones).at(1)) == pytest.approx(
        aalen_johansen(frame, 1)[0], abs=0.002
    )
    risk = np.exp(frame["x1"].to_numpy())
    assert (risk * risk_sets.hazard_met(risk_sets.baseline(risk), 1)).sum() == pytest.approx(
        ((status == 1) & (time <= 1)).sum()
    )


def test_each_patients_incidence_is_not_overstated_as_it_is_when_the_other_event_is_censored():
    frame = with_competing_events(3000)
    own, other = hazards(frame.select(COVARIATES).to_numpy(), 1)
    truth = 1 - own / (own + other) * -np.expm1(-own - other)
    spec = COMPETING | {"measure": "survival_probability", "n_trees": 30}
    right, wrong = (
        model_of(frame, **spec | more).predict(frame).outcome_treated
        for more in ({}, {"competing": None, "positive": 1, "negative": [0, 2]})
    )
    assert abs(np.mean(right - truth)) < 0.02 and np.std(right - truth) < 0.04
    assert np.mean(truth - wrong) > 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"competing": None, "positive": 1}, "`competing`"),
        ({"competing": 3}, "no value '3'"),
        ({"positive": [1, 2]}, "in both"),
        ({"event": None, "horizon": None}, "`competing` is for a time to event"),
        ({"event": None, "censored": "status"}, "does not go with `competing`"),
    ],
)
def test_a_third_code_is_never_guessed(changes, message):
    with pytest.raises(InputError, match=message):
        trial_of(with_competing_events(300), **COMPETING | changes)


def with_dropout(n, effect=0.5):
    """The treated with a poor prognosis leave, and they would have gained least."""
    rng = np.random.default_rng(1)
    x, arm = rng.normal(size=(n, 5)), rng.integers(0, 2, n)
    y = rng.normal(x[:, 0] + arm * (effect + 0.5 * x[:, 0]))
    stays = rng.random(n) < expit(1 + 1.2 * x[:, 0] - 0.5 * arm)
    return pl.DataFrame(x, schema=COVARIATES).with_columns(arm=arm, y=np.where(stays, y, np.nan), full=y)


def summary_of(frame, **spec):
    model = model_of(frame, n_trees=10, **{"covariates": COVARIATES} | spec)
    return summarise(model, model.own_trial(frame))


def test_the_effect_among_all_is_found_where_that_among_completers_is_off():
    frame = with_dropout(3000)
    summary, missing = summary_of(frame), frame.filter(pl.col("y").is_nan())
    found = summary.dropout
    assert found.average_effect.ci_low < 0.5 < found.average_effect.ci_high < summary.average_effect.estimate
    assert [(arm.n_randomized, arm.n_missing) for arm in found.by_arm] == [
        (len(frame.filter(arm=k)), len(missing.filter(arm=k))) for k in (0, 1)
    ]
    assert (found.by_covariate[0].covariate, found.by_covariate[0].mean_missing) == (
        "x1",
        pytest.approx(missing["x1"].mean(), abs=1e-5),
    )
    assert "They differ most from the others in &#39;x1&#39;" in render_report(summary)


@pytest.mark.parametrize("effect", [0.5, 0.0])
def test_the_tipping_point_moves_the_interval_onto_zero(effect):
    found = summary_of(with_dropout(800, effect)).dropout
    for point, arm, sign in zip(found.tipping_points, found.by_arm[::-1], (1, -1), strict=True):
        shifted = found.average_effect.estimate + sign * point.shift * arm.n_missing / arm.n_randomized
        assert point.arm == arm.arm and abs(shifted) == pytest.approx(
            1.965 * found.average_effect.se, rel=0.1
        )
    assert f"would {'include' if effect else 'exclude'} zero" in found.verdict[-1]


def test_the_verdict_says_when_the_missing_change_it():
    summary = summary_of(with_dropout(3000, 0.0))
    assert summary.average_effect.side and not summary.dropout.average_effect.side
    assert "changes the verdict" in summary.verdict[-1]
    assert f"{abs(summary.dropout.average_effect.ci_high):.2f}"[:3] in summary.verdict[-1]


def test_a_risk_cannot_tip_beyond_its_bounds():
    frame = with_dropout(600, 3).with_columns(y=pl.when(pl.int_range(600) > 9).then(pl.col("full") > 1))
    assert "No possible outcomes" in summary_of(frame).dropout.verdict[-1]


def test_nothing_in_a_dropouts_row_stops_the_fit_and_those_who_cannot_be_used_are_counted():
    frame, gone = with_dropout(400), pl.col("y").is_nan()
    first = gone & (gone.cum_sum() == 1)
    frame = frame.with_columns(
        x2=pl.when(gone).then(pl.lit("<5")).otherwise("x2"),
        w=pl.when(~first).then(2.0),
        c=pl.int_range(400) // 4,
    )
    found = summary_of(frame, weight="w", cluster="c").dropout
    assert found.n_randomized == 399 and ": 1 of the patients" in found.verdict[-1]
