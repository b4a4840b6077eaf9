"""Each patient's curves over time, the three states under competing events, and the arms' curves in the report."""

import base64
import re
from functools import cache

import numpy as np
import polars as pl
import pytest

from benchmarks.curves.trials import COVARIATES, HORIZON, OF_TIMES, TIMES
from benchmarks.real_trials import BYAR_DEATHS, REAL_TRIALS
from rfit_engine import (
    RFIT,
    InputError,
    Options,
    ValidationSpec,
    fit,
    read_second_trial,
    render_report,
    render_validation,
    summarise,
    validate,
)
from tests.engine.trials import model_of, step_trial, trial_of

SETTING = {setting.name: setting for setting in OF_TIMES}
CROSSING, COMPETING = "early harm to the old, and late benefit", "competing events"
SPEC = {"covariates": COVARIATES, "event": "status", "horizon": HORIZON, "horizons": [4, 0.5, 1, 2]}
ARMS = ("control", "treated")


@cache
def fitted(name, seed=0, measure="survival_probability"):
    trial = SETTING[name].draw(seed)
    competing = None if trial.competing is None else 2
    return trial, model_of(trial.table, n_trees=60, measure=measure, competing=competing, **SPEC)


def outcomes(curve, state="outcome"):
    return np.array([curve[f"{state}_{arm}"] for arm in ARMS])


@pytest.mark.parametrize("name", SETTING)
def test_curves_never_rise_agree_with_the_horizons_answer_and_lie_near_the_truth(name):
    trial, model = fitted(name)
    answer = model.predict(trial.new)
    curve, effect = answer.curve, trial.truth[1] - trial.truth[0]
    assert curve.points == TIMES.tolist() and (np.diff(outcomes(curve)) <= 0).all()
    for field in curve.fields.keys() & vars(answer).keys():
        np.testing.assert_allclose(curve[field][:, TIMES == HORIZON].ravel(), answer[field], atol=1e-12)
    assert np.abs(outcomes(curve) - trial.truth).mean() < 0.05
    assert np.mean((curve["ci_low"] < effect) & (effect < curve["ci_high"])) > 0.85
    widths = np.mean(curve["ci_high"] - curve["ci_low"], axis=0)
    assert widths[0] < 0.85 * widths[-1]


def test_curves_cross_and_the_early_harm_is_to_the_old():
    trial, model = fitted(CROSSING)
    ite, is_old = model.predict(trial.new).curve["ite"], trial.new["x1"].to_numpy() > 0.5
    truth = trial.truth[1] - trial.truth[0]
    for patients in (is_old, ~is_old):
        assert ite[patients].mean(axis=0) == pytest.approx(truth[patients].mean(axis=0), abs=0.07)
    assert ite[~is_old, 0].mean() < 0 < ite[~is_old, -1].mean()


def test_under_one_hazard_ratio_an_early_effect_has_less_error_than_the_difference_seen_then():
    """Nobody is censored, so that difference is Kaplan-Meier's."""
    times, errors = np.array([0.1, 0.3]), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        arm = rng.permutation(400) % 2
        y = rng.exponential(np.exp(0.4 * arm))
        table = pl.DataFrame({"x": rng.normal(size=400), "arm": arm, "y": y, "status": 1})
        model = model_of(
            table, n_trees=20, covariates=["x"], event="status", horizon=1, horizons=times.tolist()
        )
        seen = np.diff([(y[arm == k, None] > times).mean(axis=0) for k in (0, 1)], axis=0)[0]
        truth = np.exp(-times * np.exp(-0.4)) - np.exp(-times)
        errors.append([model.predict(table).curve["ite"].mean(axis=0)[:-1] - truth, seen - truth])
    ours, plain = np.square(errors).mean(axis=(0, 2))
    assert ours < 0.7 * plain


def test_a_few_deaths_at_surgery_stay_in_sight_before_a_lasting_benefit():
    rng, arm = np.random.default_rng(0), np.arange(600) % 2
    y = 0.05 + rng.exponential(np.exp(0.5 * arm))
    y[1:24:2] = 0.01
    table = pl.DataFrame({"x": rng.normal(size=600), "arm": arm, "y": y, "status": 1})
    model = model_of(table, n_trees=20, covariates=["x"], event="status", horizon=2, horizons=[0.03, 0.5, 1])
    ite = model.predict(table).curve["ite"].mean(axis=0)
    assert ite[0] == pytest.approx(-12 / 300, abs=0.015) and ite[-1] > 0.1


@pytest.mark.parametrize("measure", ["survival_probability", "restricted_mean"])
def test_pooled_trials_whose_events_come_early_and_late_each_keep_their_curve(measure):
    rng = np.random.default_rng(0)
    arm, is_late = rng.permutation(1200) % 2, np.arange(1200) < 600
    y = rng.weibull(np.where(is_late, 3, 0.6))
    table = pl.DataFrame({"x": rng.normal(size=1200), "arm": arm, "y": y, "status": 1, "trial": is_late})
    spec = {"covariates": ["x"], "event": "status", "study": "trial", "horizon": 1, "horizons": [0.3, 1.3]}
    model = model_of(table, n_trees=20, measure=measure, **spec)
    for own in table.partition_by("trial"):
        curve = model.predict(own).curve
        seen = (own["y"].to_numpy()[:, None] > curve.points).mean(axis=0)
        assert outcomes(curve).mean(axis=(0, 1)) == pytest.approx(seen, abs=0.02)
    unknown = model.predict([{"x": 0}]).curve
    assert unknown["outcome_control_low"][0, 0] < 0.62 and unknown["outcome_control_high"][0, 0] > 0.97


def test_a_time_before_every_competing_event_gives_next_to_none():
    for seed in range(6):
        table = SETTING[COMPETING].draw(seed).table.filter((pl.col("status") < 2) | (pl.col("y") > 2))[:60]
        curve = model_of(table, n_trees=20, competing=2, **SPEC | {"horizons": [1.5]}).predict(table).curve
        assert (outcomes(curve, "competing")[..., 0].mean(axis=1) < 0.025).all()


@pytest.mark.parametrize("measure", ["survival_probability", "restricted_mean"])
def test_no_curve_jumps_between_times_with_no_event_between_them(measure):
    trial, times = SETTING["a prognosis that fades"].draw(0), [1, 1.0001, HORIZON - 1e-4, HORIZON + 1e-4]
    model = model_of(trial.table, n_trees=30, measure=measure, **SPEC | {"horizons": times})
    steps = np.diff(outcomes(model.predict(trial.new).curve))
    assert np.abs(steps[..., [0, 2, 3]]).max() < 0.002


def test_a_covariate_that_matters_only_early_does_so_in_the_curves():
    _, model = fitted("a prognosis that fades")
    patients = [dict.fromkeys(COVARIATES, 0) | {"x5": value} for value in (-1, 1)]
    (log_ratios,) = np.diff(np.log(-np.log(model.predict(patients).curve["outcome_control"])), axis=0)
    assert log_ratios[1] > log_ratios[-1] + 0.5  # in truth 1.6 and 0.4


def test_the_area_between_the_curves_is_the_gain_in_restricted_mean():
    trial, times = SETTING["a modifier"].draw(0), np.linspace(0, HORIZON, 13)
    model = model_of(trial.table, n_trees=60, **SPEC | {"horizons": times[1:].tolist()})
    answer = model.predict(trial.new)
    areas = np.trapezoid(np.pad(answer.curve["ite"], ((0, 0), (1, 0))), times)
    assert np.abs(areas - answer.ite).mean() < 0.15 * np.abs(answer.ite).mean()


def test_further_times_change_no_other_number_and_no_patient_changes_anothers():
    trial, model = fitted("a modifier")
    plain = model_of(trial.table, n_trees=60, measure="survival_probability", **SPEC | {"horizons": None})
    records = model.predict(trial.new).to_records()
    assert model.predict(trial.new[7]).to_records() == records[7:8]
    for record in records:
        del record["curve"]
    assert plain.predict(trial.new).to_records() == records


def test_swapping_the_arms_swaps_the_curves():
    trial, model = fitted(COMPETING)
    swapped = model_of(
        trial.table, n_trees=60, measure="survival_probability", competing=2, control=1, **SPEC
    )
    one, other = (each.predict(trial.new).curve for each in (model, swapped))
    np.testing.assert_allclose(one["ci_low"], -other["ci_high"])
    for field in ("outcome_{}", "outcome_{}_low", "competing_{}"):
        np.testing.assert_allclose(one[field.format("control")], other[field.format("treated")])


def test_the_three_states_add_up_and_each_lies_near_the_truth():
    trial, model = fitted(COMPETING)
    extreme = trial.new[:20] * 4
    curve = model.predict(pl.concat([trial.new, extreme])).curve
    event, competing, neither = (outcomes(curve, state) for state in ("event", "competing", "neither"))
    np.testing.assert_allclose(event + competing + neither, 1)
    assert (
        (neither >= 0).all()
        and (neither[:, : -len(extreme)] > 1e-5).all()
        and (np.diff(competing) >= 0).all()
    )
    assert np.abs(competing[:, : -len(extreme)] - trial.competing).mean() < 0.04


def test_the_three_states_keep_the_trials_shares_where_nearly_everyone_has_a_competing_event():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=1500), rng.permutation(1500) % 2
    times = rng.exponential([20 * np.exp(0.3 * arm), 5 * np.exp(-0.7 * x)])
    table = pl.DataFrame({"x": x, "arm": arm, "y": times.min(axis=0), "status": 1 + times.argmin(axis=0)})
    spec = {"covariates": ["x"], "event": "status", "competing": 2, "horizon": 10, "horizons": [5, 20]}
    curve = model_of(table, n_trees=30, **spec).predict(table).curve
    seen = [(times.min(axis=0)[arm == k, None] > curve.points).mean(axis=0) for k in (0, 1)]
    np.testing.assert_allclose(outcomes(curve, "neither").mean(axis=1), seen, atol=0.015)


def test_one_early_event_in_hundreds_leaves_survival_then_in_little_doubt():
    trial = SETTING["one hazard ratio"].draw(0)
    first = trial.table.filter(status=1)["y"].min()
    model = model_of(trial.table, n_trees=30, **SPEC | {"horizons": [1.01 * first]})
    curve = model.predict(trial.new).curve
    assert min(curve[f"outcome_{arm}_low"][:, 0].mean() for arm in ARMS) > 0.85


def test_a_share_of_none_in_a_second_trial_has_an_interval():
    _, model = fitted(COMPETING)
    second = SETTING[COMPETING].draw(1).table.filter((pl.col("status") < 2) | (pl.col("y") > 0.6))[:200]
    rows = validate(model, read_second_trial(model, second, ValidationSpec())).chance_calibration
    unseen = [row.observed for row in rows if (row.of, row.time) == ("competing event", 0.5)]
    assert [(one.estimate, one.ci_high) for one in unseen] == [(0, pytest.approx(0.037, abs=0.006))] * 2


@pytest.mark.parametrize("measure", ["survival_probability", "restricted_mean"])
@pytest.mark.parametrize("first_competing_event", [0, 3.2])
def test_competing_events_alone_bring_the_three_states(measure, first_competing_event):
    table = (
        SETTING[COMPETING]
        .draw(0)
        .table.filter((pl.col("status") < 2) | (pl.col("y") > first_competing_event))
    )
    model = model_of(table, n_trees=20, competing=2, measure=measure, **SPEC | {"horizons": None})
    ((state,),) = model.predict(table[0]).curve
    assert state["time"] == HORIZON and (state["competing_control"] < 0.01) == bool(first_competing_event)


def test_any_two_of_several_arms_have_their_curves():
    trial = SETTING["one hazard ratio"].draw(0)
    short = trial.table.filter(arm=0).with_columns(y=pl.col("y") / 3, arm=pl.lit(2, pl.Int64))
    model = model_of(
        pl.concat([trial.table, short]),
        n_trees=30,
        control=0,
        arms=[1, 2],
        **SPEC | {"horizon": 1, "horizons": [0.5]},
    )
    first, second, between = (model.between(*arms).predict(trial.new).curve for arms in ((1,), (2,), (2, 1)))
    np.testing.assert_allclose(between["ite"], second["ite"] - first["ite"], atol=1e-12)
    assert (first["ite"].mean(axis=0) > 0).all() and (second["ci_high"].mean(axis=0) < 0).all()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"horizons": [1, 50]}, "followed until the time 50 in `horizons`. The largest usable one is 6"),
        ({"horizons": [1e-9]}, "No patient has an event before the time 1e-09"),
        ({"method": "classic"}, "`classic` cannot honour `horizons`"),
    ],
)
def test_times_that_cannot_be_honoured_are_refused(fields, words):
    with pytest.raises(InputError, match=words) as refusal:
        model_of(SETTING["one hazard ratio"].draw(0).table, **SPEC | fields)
    assert refusal.value.field == "horizons"


@pytest.mark.parametrize(("first", "advised"), [(23, 30), (0.3, 0.4), (900, 1000)])
def test_a_time_before_the_first_event_is_refused_with_a_round_one_that_is_late_enough(first, advised):
    table = step_trial().with_columns(y=first * np.linspace(1, 9, 400), status=1)
    fields = {"covariates": ["x1"], "event": "status", "horizon": 5 * first}
    with pytest.raises(InputError, match=f"raise it: {advised} is late enough"):
        trial_of(table, horizons=[first / 2], **fields)
    trial_of(table, horizons=[advised], **fields)


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_the_class_gives_them_by_patient_by_field_and_in_a_table():
    table = SETTING["one hazard ratio"].draw(0).table
    forest = RFIT(n_trees=20, horizon=3, horizons=[1]).fit(
        table[COVARIATES], table["arm"], table["y"], event=table["status"]
    )
    answer = forest.predict(table[:3])
    assert answer.curve[2][0]["ite"] == answer.curve["ite"][2, 0] == answer.to_polars()["time_0_ite"][2]
    assert answer.to_pandas()["curve"][2] == answer.to_records()[2]["curve"] == answer.slice(2, 3).curve[0]


def test_the_summarys_curves_are_aalen_johansens_with_the_numbers_at_risk():
    """In each arm, ten patients leave at each of the times 1 to 5."""
    status = {0: [1, 0, 2, 1, 0], 1: [2, 2, 0, 1, 0]}
    rows = [
        (arm, time, status[arm][time - 1], k) for arm in status for time in range(1, 6) for k in range(10)
    ]
    table = pl.DataFrame(rows, schema=["arm", "y", "status", "x"], orient="row")
    spec = {"covariates": ["x"], "event": "status", "competing": 2, "horizon": 4.5}
    summary = summarise(model_of(table, n_trees=20, **spec), trial_of(table, **spec))
    control, treated = summary.incidence
    assert (control.event[-1], control.competing[-1]) == pytest.approx((0.2 + 0.8 / 3, 0.8 / 3))
    assert (treated.event[-1], treated.competing[-1]) == pytest.approx((0.3, 0.4))
    assert np.interp([0.9, 1.1], control.times, control.event) == pytest.approx([0, 0.2])
    assert [(one.time, one.n_patients) for one in control.at_risk] == [
        (0, 50),
        (1, 50),
        (2, 40),
        (3, 30),
        (4, 20),
        (5, 10),
    ]
    plot = re.search(r'base64,([^"]*)" alt="The cumulative incidence', render_report(summary))[1]
    assert all(
        words in base64.b64decode(plot).decode() for words in ("number at risk", "a competing event", ">40<")
    )


def test_a_validation_sets_the_curves_against_those_seen_as_far_as_its_patients_were_followed():
    _, model = fitted(COMPETING)
    second = (
        SETTING[COMPETING]
        .draw(1)
        .table.with_columns(y=pl.col("y").clip(0, 3.5), status=pl.col("status") * (pl.col("y") < 3.5))
    )
    found = validate(model, read_second_trial(model, second, ValidationSpec()))
    rows = found.chance_calibration
    assert {(row.of, row.time) for row in rows} == {
        (of, time) for of in ("event", "competing event") for time in TIMES[:-1]
    }
    assert all(abs(row.predicted - row.observed.estimate) < 4.5 * row.observed.se < 0.12 for row in rows)
    assert "followed until 4, so" in " ".join(found.warnings)
    assert "with a competing event by 0.5" in render_validation(found)


def real_curve(folder, name, **fields):
    real = REAL_TRIALS[name]
    real = real._replace(fields=real.fields | fields)
    trial = real.read(real.table(folder))
    return fit(trial, Options(seed=1, n_trees=100)).effects(trial).curve


def test_colons_mean_curves_lie_within_a_standard_error_of_kaplan_meiers(real_data):
    curve = real_curve(real_data, "colon", horizons=[365, 1096])
    published = np.array([[0.9238, 0.6532, 0.5257], [0.9178, 0.7434, 0.6340]])
    assert (
        np.abs(outcomes(curve).mean(axis=1) - published) < np.sqrt(published * (1 - published) / 310)
    ).all()


def test_in_byars_trial_fewer_die_of_their_cancer_and_more_of_heart_and_vessels(real_data):
    vascular = [cause for cause in BYAR_DEATHS if re.search("vascular|embolus", cause)]
    for causes, published in ((["dead - prostatic ca"], [0.301, 0.201]), (vascular, [0.250, 0.313])):
        others = [cause for cause in BYAR_DEATHS if cause not in causes]
        as_event = real_curve(real_data, "Byar", positive=causes, competing=others)
        as_competing = real_curve(real_data, "Byar", positive=others, competing=causes)
        for shares in (outcomes(as_event, "event"), outcomes(as_competing, "competing")):
            assert shares.mean(axis=(1, 2)) == pytest.approx(published, abs=0.025)
