"""Pooled trials: each has its own baseline and allocation, and patients are compared only within it."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from benchmarks.groups.pooled import COVARIATES
from benchmarks.real_trials import REAL_TRIALS
from rfit_engine import (
    InputError,
    Model,
    Options,
    ValidationSpec,
    fit,
    read_second_trial,
    render_report,
    summarise,
    validate,
)
from rfit_engine.evidence.incidence import incidence_curves
from rfit_engine.methods.arm_means import plain_means
from tests.engine.trials import model_of, trial_of, unadjusted_effect

SPEC = {"covariates": COVARIATES, "study": "trial", "higher_is_better": True}
NAMES, BASELINES = ["north", "south", "west"], np.array([0.0, 3.0, -2.0])


def pooled(effects=(0.2, 0.8, 1.4), slope=0.0, n=400, seed=0):
    """x1 nearly tells the trials apart. The higher a trial's baseline, the more of its patients are treated."""
    rng, study = np.random.default_rng(seed), np.repeat([0, 1, 2], n)
    x = rng.normal(size=(len(COVARIATES), 3 * n))
    x[0] += 3 * (study - 1)
    arm = rng.random(3 * n) < np.array([0.5, 0.8, 0.25])[study]
    y = (
        BASELINES[study]
        + 0.8 * x[0]
        + arm * (np.array(effects)[study] + slope * x[1])
        + rng.normal(size=3 * n)
    )
    columns = {"arm": arm, "y": y, "trial": np.array(NAMES)[study], "id": np.arange(3 * n) % n}
    return pl.DataFrame(dict(zip(COVARIATES, x, strict=True)) | columns)


@cache
def analysed(effects=(0.2, 0.8, 1.4), slope=0.0):
    table = pooled(effects, slope)
    trial = trial_of(table, id_column="id", subgroups_by=[{"column": "x1", "cuts": [0]}], **SPEC)
    model = fit(trial, Options(seed=1, n_trees=100))
    model = Model.from_bytes(model.with_summary(summarise(model, trial)).to_bytes())
    return table, model, model.summary


def test_the_average_is_within_the_trials_and_nothing_is_warned_of():
    table, _, summary = analysed()
    means = table.group_by("trial", "arm").agg(pl.col("y").mean()).sort("trial", "arm")["y"].to_numpy()
    own = np.diff(means.reshape(3, 2)).ravel()
    assert [one.unadjusted_effect.estimate for one in summary.studies] == pytest.approx(own)
    assert summary.unadjusted_effect.estimate == pytest.approx(own.mean())
    assert abs(summary.average_effect.estimate - 0.8) < 3 * summary.average_effect.se < 0.23
    assert [one.study for one in summary.studies] == NAMES and not summary.trial.warnings


def test_a_difference_between_trials_is_none_between_patients():
    table, model, summary = analysed()
    assert (
        summary.between_studies.p_value < 1e-6 and "The trials' average effects differ" in summary.verdict[2]
    )
    assert not summary.heterogeneity.detected and summary.named_subgroups[0].interaction_p_value > 0.05
    assert summary.heterogeneity.rate.side == 0
    assert all(term.side == 0 for term in summary.linear_projection.terms if term.covariate == "x1")
    assert model.predict(table.drop("trial")).ite.std() < 0.1


def test_a_difference_between_patients_is_still_found_and_holds_in_each_trial_that_is_left_out():
    _, _, summary = analysed((0.8, 0.8, 0.8), 0.6)
    assert summary.heterogeneity.detected and summary.importance[0].covariate == "x2"
    assert summary.between_studies.p_value > 0.05
    assert all(one.held_out.rate.side > 0 for one in summary.studies)


def test_a_trial_that_is_left_out_is_predicted_from_the_others_alone():
    north, _, west = analysed()[2].studies
    assert [one.held_out.predicted_effect for one in (north, west)] == pytest.approx([1.1, 0.5], abs=0.3)
    assert [one.held_out.effect_error.side for one in (north, west)] == [-1, 1]
    assert west.held_out.outcome_error.estimate == pytest.approx(-3.5, abs=0.8)


def test_each_trial_has_its_own_baseline_and_a_new_patient_their_mean():
    _, model, _ = analysed()
    patient = dict.fromkeys(COVARIATES, 0.0)
    chosen = [model.in_study(name.upper()).predict([patient]) for name in NAMES]
    assert [one.outcome_control[0] for one in chosen] == pytest.approx(BASELINES, abs=0.35)
    for field in ("ite", "common_effect_ite"):
        assert [one[field][0] for one in chosen] == pytest.approx([0.2, 0.8, 1.4], abs=0.3)

    named = model.predict([patient | {"trial": name} for name in (*NAMES, "east", None)], statement=True)
    assert named.study == [*NAMES, None, None] and named.to_polars().columns[-1] == "study"
    assert named.ite[:3].tolist() == [one.ite[0] for one in chosen]
    assert "For 1 of these patients, 'trial' is none of" in named.reading_warnings[0]
    assert "setting of 'south'" in named.statement[1] and "an average setting" in named.statement[4]
    assert named.outcome_control[4] == pytest.approx(BASELINES.mean(), abs=0.25)
    assert named.outcome_control_low[4] < -2 and named.outcome_control_high[4] > 3
    for low, high in (("ci_low", "ci_high"), ("common_effect_ci_low", "common_effect_ci_high")):
        assert named[low][4] < 0 < 1.6 < named[high][4] and named[low][1] > 0.2
    assert "very likely better" in named.statement[1] and "very likely" not in named.statement[4]


def test_the_trials_own_patients_have_their_trials_effect_and_an_explanation_adds_up_to_it():
    table, model, summary = analysed()
    own = model.effects(model.own_trial(table))
    assert own.study == table["trial"].to_list()
    assert own.ite.reshape(3, -1).mean(axis=1) == pytest.approx([0.2, 0.8, 1.4], abs=0.3)
    assert own.ite.mean() == pytest.approx(summary.average_effect.estimate)
    (explained,) = model.explain(table[0])
    total = explained.average + sum(part.value for part in explained.parts)
    assert total == pytest.approx(model.predict(table[0]).ite[0])


def test_unlike_baselines_stretch_an_interval_towards_more_benefit_and_not_towards_harm():
    rng, study = np.random.default_rng(0), np.repeat(np.arange(10), 800)
    arm = np.tile([0, 1], 4000)
    y = rng.logistic(np.linspace(-3.5, -0.5, 10)[study] - 0.8 * arm) > 0
    table = pl.DataFrame({"x": rng.normal(size=8000), "arm": arm, "y": y, "trial": study})
    answer = model_of(table, covariates=["x"], study="trial", n_trees=60).predict([{"x": 0.0}])
    # The true risk differences run from -0.16 to -0.02. A symmetric interval that held them would reach +0.03.
    assert answer.ci_low[0] < -0.16 and -0.02 < answer.ci_high[0] < 0.01


def survival(seed=0):
    """The sicker trial follows its patients less long."""
    rng, study = np.random.default_rng(seed), np.repeat([0, 1], 1500)
    arm = rng.random(3000) < np.array([0.3, 0.7])[study]
    hazard = np.array([0.1, 0.6])[study] * np.exp(-0.5 * arm)
    ends = rng.exponential(1 / np.array([np.array([0.01, 0.7])[study], hazard, np.full(3000, 0.05)]))
    columns = {
        "x": rng.normal(size=3000),
        "arm": arm,
        "trial": study,
        "harm": rng.random(3000) < 0.1 + 0.1 * arm,
    }
    return pl.DataFrame(columns | {"y": ends.min(axis=0), "status": ends.argmin(axis=0)})


TIMED = {
    "covariates": ["x"],
    "study": "trial",
    "event": "status",
    "competing": 2,
    "measure": "survival_probability",
}


def test_each_trial_has_its_own_censoring_and_curves_and_need_not_have_every_outcome():
    table = survival().with_columns(harm=pl.when(pl.col("trial") == 1).then("harm"))
    harm = {"name": "harm", "outcome": "harm", "higher_is_better": False}
    model = model_of(
        table, horizon=2, horizons=[1], other_outcomes=[harm], higher_is_better=True, n_trees=40, **TIMED
    )
    answer = model.predict([{"x": 0.0, "trial": k} for k in (0, 1)], preferences={"harm": 1}, statement=True)
    hazards = np.array([[0.1], [0.6]])
    truth = hazards / (hazards + 0.05) * -np.expm1(-(hazards + 0.05) * [1, 2])
    np.testing.assert_allclose(answer.curve["event_control"], truth, atol=0.06)
    np.testing.assert_allclose(answer.net_benefit.estimate, answer.ite - answer.other_outcomes["harm"].ite)


def test_the_arms_curves_are_the_mean_of_the_trials_own():
    trial = trial_of(survival(), horizon=3, **TIMED)
    curves = [arm.event[arm.times.index(3)] for arm in incidence_curves(trial)]
    assert curves == pytest.approx([1 - arm.estimate for arm in plain_means(trial)], abs=0.004)


def test_a_trial_without_the_outcome_is_said_to_be_left_out():
    trial = trial_of(pooled().with_columns(y=pl.when(pl.col("trial") != "west").then("y")), **SPEC)
    assert "Nobody has 'y' in trial 'west'" in " ".join(trial.description.warnings)


def test_the_report_does_not_say_no_evidence_of_a_column_that_only_tells_the_trials_apart():
    trial = trial_of(pooled(n=100), subgroups_by=["trial"], **SPEC)
    page = render_report(summarise(fit(trial, Options(seed=1, n_trees=30)), trial))
    assert "There is no test for &#39;trial&#39;: no trial has two groups" in page


def test_a_horizon_must_suit_every_trial():
    with pytest.raises(InputError, match="In trial '1' the largest usable time is 3"):
        trial_of(survival(), horizon=10, **TIMED)


def test_the_missing_are_made_up_for_within_their_trial():
    table = pooled(n=1000)
    leaves = (pl.col("trial") == "west") & pl.col("arm") & (pl.col("id") % 4 > 0)
    trial = trial_of(table.with_columns(y=pl.when(~leaves).then("y")), **SPEC)
    effect = summarise(fit(trial, Options(seed=1, n_trees=40)), trial).dropout.average_effect
    assert abs(effect.estimate - 0.8) < 3 * effect.se < 0.2


def test_clusters_of_one_name_in_two_trials_are_two_clusters():
    table = pooled().with_columns(clinic=pl.col("id") % 20)
    assert trial_of(table, cluster="clinic", **SPEC).design.n_clusters == 60


def test_a_second_trial_need_not_be_pooled_but_can_be():
    _, model, _ = analysed()
    second = pooled(seed=1).drop("id")
    for table, truth in ((second, 0.8), (second.filter(trial="west").drop("trial"), 1.4)):
        effect = validate(model, read_second_trial(model, table, ValidationSpec())).average_effect
        assert abs(effect.estimate - truth) < 3 * effect.se < 0.4


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (
            {"arm": pl.col("arm") & (pl.col("trial") != "west")},
            "In trial 'west', the number of patients.* is 0",
        ),
        ({"trial": pl.when(pl.col("id") > 0).then("trial")}, "row 1, is blank"),
        ({"trial": pl.col("id")}, "give the column in `strata`"),
    ],
)
def test_trials_that_cannot_be_pooled_are_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        trial_of(pooled().with_columns(**change), **SPEC)


def test_only_one_of_the_models_trials_can_be_chosen():
    with pytest.raises(InputError, match=r"no trial 'east'\. It has 'north', 'south', 'west'"):
        analysed()[1].in_study("east")
    one = pooled().filter(trial="west")
    assert unadjusted_effect(trial_of(one, **SPEC)) == unadjusted_effect(trial_of(one, covariates=COVARIATES))
    with pytest.raises(InputError, match="is of one trial"):
        model_of(one, n_trees=10, **SPEC).in_study("west")


def test_the_malaria_trials_give_mantel_and_haenszels_odds_ratio(real_data):
    real = REAL_TRIALS["severe malaria"]
    trial = real._replace(fields=real.fields | {"study": "studyID"}).read(real.table(real_data))
    summary = summarise(fit(trial, Options(seed=1, n_trees=60)), trial)
    counts = [
        [(arm.n_events, arm.n_patients) for arm in (one.treated, one.control)] for one in summary.studies
    ]
    assert counts == [[(240, 2746), (308, 2748)], [(107, 730), (164, 731)]]
    assert summary.unadjusted_relative_effect.estimate == pytest.approx(0.704, abs=0.001)
    assert abs(summary.relative_effect.estimate - 0.704) < summary.relative_effect.se / 2


@pytest.mark.parametrize(("name", "field"), [("trial", "study"), ("STUDYID", "study"), ("centre", "strata")])
def test_unequal_allocations_are_warned_of_until_the_request_names_them(name, field):
    def warnings(table, **spec):
        trial = trial_of(table, covariates=COVARIATES[1:], higher_is_better=True, **spec)
        return " ".join(trial.description.warnings)

    table = pooled().drop("id").rename({"trial": name})
    assert f"name it in `{field}`" in warnings(table)
    assert not warnings(table, **{field: name if field == "study" else [name]})
    assert not warnings(table.with_columns(pl.col("arm").shuffle(0)))


def test_identifiers_that_start_again_in_each_trial_lead_to_the_field_for_pooling():
    with pytest.raises(InputError, match="give 'trial' as `study`"):
        trial_of(pooled(), covariates=COVARIATES, id_column="id")
