"""Several outcomes of one trial, and benefit against harm."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from benchmarks.net_benefit import COVARIATES, HARM, PREFERENCE, Setting, fit_both
from benchmarks.real_trials import REAL_TRIALS
from rfit_engine import (
    RFIT,
    InputError,
    Model,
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

TABLE, NEW, _ = Setting("both vary", 0.0).draw(0)


@cache
def fitted():
    model = fit_both(TABLE, 1, 100)
    return Model.from_bytes(model.with_summary(summarise(model, model.own_trial(TABLE))).to_bytes())


def test_the_main_outcome_keeps_its_numbers_and_another_has_those_of_a_fit_of_its_own():
    answer = fitted().predict(NEW)
    alone = fit_both(TABLE, 1, 100, other_outcomes=None).predict(NEW)
    np.testing.assert_array_equal([answer.ite, answer.ci_low], [alone.ite, alone.ci_low])
    harm, by_itself = (
        answer.other_outcomes["harm"],
        fit_both(TABLE, 1, 100, other_outcomes=None, outcome="harm").predict(NEW),
    )
    assert np.abs((harm.ite - by_itself.ite) / by_itself.se).mean() < 0.3
    assert np.mean(harm.se / by_itself.se) == pytest.approx(1, abs=0.2)
    assert answer.other_outcomes[4] == answer.to_records()[4]["other_outcomes"]
    assert answer.other_outcomes[4][0]["ite"] == harm.ite[4] == answer.to_polars()["other_0_ite"][4]


def test_each_outcome_uses_all_the_patients_who_have_it():
    (harm,) = fitted().description.other_descriptions
    assert (harm.n_patients, harm.spec.family) == (TABLE["harm"].count(), "binary")
    assert fitted().description.n_patients == TABLE["y"].count()
    with pytest.raises(InputError, match="the very data"):
        fitted().effects(fitted().own_trial(TABLE.with_columns(harm=1 - pl.col("harm"))))


@pytest.mark.parametrize("fields", [{}, {"cluster": "site"}])
def test_a_patient_is_in_the_same_group_for_every_outcome_and_no_cluster_is_divided(fields):
    table = TABLE.with_columns(site=pl.int_range(TABLE.height) // 4)
    trial = trial_of(table, covariates=COVARIATES, other_outcomes=[HARM], **fields)
    first, second = (dict(zip(one.rows, one.groups(100, 5), strict=True)) for one in (trial, *trial.others))
    assert all(first[row] == second[row] for row in first.keys() & second.keys())
    (other,) = trial.others
    assert len(set(zip(other.design.cluster, second.values(), strict=True))) == other.design.n_clusters


def test_with_no_weight_on_the_others_the_net_benefit_is_the_main_outcomes():
    answer = fitted().predict(NEW, 0.8, 0.1, preferences={})
    net = answer.net_benefit
    for name, cells in vars(net).items():
        np.testing.assert_allclose(cells, answer["ite" if name == "estimate" else name], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("control", [0, 1])
def test_the_net_benefit_counts_each_outcome_in_its_own_direction(control):
    model = fit_both(TABLE, 1, 20, control=control, higher_is_better=False)
    for answer in (
        model.predict(NEW, preferences={"Harm": 3}),
        model.effects(model.own_trial(TABLE), preferences={"harm": 3}),
    ):
        np.testing.assert_allclose(
            answer.net_benefit.estimate, -answer.ite - 3 * answer.other_outcomes["harm"].ite
        )
    one = model.predict(NEW[5], preferences={"harm": 3}).to_records()
    assert one == model.predict(NEW, preferences={"harm": 3}).to_records()[5:6]


@pytest.mark.parametrize("correlation", [-0.8, 0.8])
def test_where_nothing_predicts_its_standard_error_is_that_of_a_t_test_of_the_weighted_sum(correlation):
    table = (
        Setting("flat", correlation)
        .draw(0)[0]
        .drop_nulls()
        .with_columns(pl.lit(1).alias(x) for x in COVARIATES)
    )
    both = table.select("arm", sum=pl.col("y") - PREFERENCE * pl.col("harm")).group_by("arm")
    exact = np.sqrt(both.agg(pl.var("sum") / pl.len())["sum"].sum())
    answer = fit_both(table, 1, 1000).predict(table[0], 0.5, preferences={"harm": PREFERENCE})
    net, apart = answer.net_benefit, np.hypot(answer.se, PREFERENCE * answer.other_outcomes["harm"].se)
    assert net.se[0] == pytest.approx(exact, rel=0.15) and abs(apart[0] / exact - 1) > 0.15
    # The average effects' errors are added with their correlation too.
    width, own_width = net.ci_high - net.ci_low, answer.ci_high - answer.ci_low
    assert (width / own_width)[0] == pytest.approx(exact / answer.se[0], rel=0.2)


def test_its_intervals_hold_with_outcomes_that_are_correlated_either_way():
    covered = []
    for seed in range(24):
        table, patients, truth = Setting("one varies", 0.8 * (-1) ** seed).draw(seed)
        net = (
            fit_both(table, seed, 40)
            .predict(patients[:100], 0.8, preferences={"harm": PREFERENCE})
            .net_benefit
        )
        covered.append((net.ci_low < truth[:100]) & (truth[:100] < net.ci_high))
    assert 0.7 < np.mean(covered) < 0.93


@pytest.mark.parametrize(
    ("preferences", "fields", "words"),
    [
        ({"bleed": 1}, {}, "no other outcome 'bleed'. It has 'harm'"),
        ({"harm": -1}, {}, "needs no minus sign"),
        ({"harm": float("nan")}, {}, "must be a number"),
        ({"harm": 1, "HARM": 2}, {}, "names 'harm' twice"),
        ({"harm": 1}, {"other_outcomes": None}, "has one outcome"),
        ({"harm": 1}, {"higher_is_better": None}, "which way of the main outcome is better"),
        (
            {"harm": 1},
            {"other_outcomes": [HARM | {"higher_is_better": None}]},
            "which way of 'harm' is better",
        ),
    ],
)
def test_preferences_that_cannot_be_honoured_are_refused(preferences, fields, words):
    with pytest.raises(InputError, match=words) as refusal:
        fit_both(TABLE[:200], 1, 10, **fields).predict(NEW, preferences=preferences)
    assert refusal.value.field == "preferences"


@pytest.mark.parametrize(
    ("other", "fields", "words"),
    [
        ({"outcome": "harms"}, {}, "Outcome 'harm': .*no column 'harms'"),
        ({"outcome": "x1"}, {}, "Outcome 'harm': Column 'x1' is named twice"),
        ({"horizon": 3}, {}, "Outcome 'harm': `horizon` is for a time to event"),
        ({}, {"method": "classic"}, "`classic` cannot honour `other_outcomes`"),
    ],
)
def test_a_refusal_names_the_outcome(other, fields, words):
    with pytest.raises(InputError, match=words) as refusal:
        model_of(TABLE, covariates=COVARIATES, other_outcomes=[HARM | other], **fields)
    assert refusal.value.field == "other_outcomes"


def test_two_outcomes_need_two_names():
    with pytest.raises(ValidationError, match="the same `name`"):
        trial_of(TABLE, other_outcomes=[HARM, HARM | {"name": "Harm"}])


@pytest.mark.parametrize("n", [30, 70, 600])
def test_outcomes_of_every_family_go_with_several_arms_and_with_many_gaps(n):
    rng = np.random.default_rng(n)
    columns = {"count": rng.poisson(2, n), "grade": rng.integers(1, 5, n), "time": rng.exponential(size=n)}
    table = step_trial(n).with_columns(**columns, arm=np.arange(n) % 3, status=rng.integers(3, size=n))
    table = table.with_columns(count=pl.when(pl.int_range(n) % 4 < 2).then("count"))
    timed = {"event": "status", "competing": 2, "horizon": 0.25}
    others = [
        {"name": name, "outcome": name, "higher_is_better": True} | (timed if name == "time" else {})
        for name in columns
    ]
    model = model_of(
        table,
        n_trees=30,
        covariates=["x1", "x2"],
        control=0,
        arms=[1, 2],
        higher_is_better=True,
        other_outcomes=others,
    )
    model = Model.from_bytes(model.with_summary(summarise(model, model.own_trial(table))).to_bytes()).between(
        2, 1
    )
    answer = model.predict(table[:5], statement=True, preferences=dict.fromkeys(columns, 1))
    each = [answer.other_outcomes[name] for name in columns]
    np.testing.assert_allclose(answer.net_benefit.estimate, answer.ite + sum(one.ite for one in each))
    assert (
        (answer.net_benefit.ci_low < answer.net_benefit.estimate).all() and each[1].levels and each[2].curve
    )


def test_the_summary_has_each_outcomes_effect_and_the_value_of_treating_by_net_benefit():
    summary = fitted().summary
    (harm,), rates = summary.other_outcomes, TABLE.group_by("arm").agg(pl.mean("harm")).sort("arm")["harm"]
    assert harm.name == "harm" and harm.unadjusted_effect.estimate == pytest.approx(rates[1] - rates[0])
    treated = [point.share_treated for point in harm.preference_curve]
    assert treated == sorted(treated, reverse=True) and treated[0] > 0.9 and treated[-1] < 0.3
    for point in harm.preference_curve:
        on_average = summary.average_effect.estimate - point.preference * harm.average_effect.estimate
        assert point.treat_all.estimate == pytest.approx(on_average, abs=point.treat_all.se)
    assert harm.verdict[0] in render_report(summary).replace("&#39;", "'")


def test_the_statement_tells_both_and_names_an_arm_only_given_preferences():
    def said(**asked):
        return fitted().predict([dict.fromkeys(COVARIATES, 1)], statement=True, **asked).statement[0]

    assert "'y' is very likely higher" in said() and "we expect 'harm'" in said()
    assert "better than" not in said() and "how much each outcome matters" in said()
    assert "together, the treatment (arm 1) is very likely better" in said(preferences={"harm": 0.001})
    for preferences in ({}, {"harm": 0}):
        assert "which count 'harm' for nothing, the treatment (arm 1) is" in said(preferences=preferences)
        assert "together" not in said(preferences=preferences)
    assert "together, the control (arm 0) " in said(preferences={"harm": 100})


def test_a_validation_judges_each_outcome_that_the_second_trial_has():
    second = Setting("both vary", 0.0).draw(1)[0].rename({"arm": "group", "y": "score"})
    request = ValidationSpec(treatment="group", outcome="score")
    found = validate(fitted(), read_second_trial(fitted(), second, request))
    (harm,) = found.other_outcomes
    assert harm.trial.n_patients == second["harm"].count() and harm.reasons[0] in render_validation(
        found
    ).replace("&#39;", "'")
    assert harm.average_effect.ci_low < 0.085 < harm.average_effect.ci_high
    without = validate(fitted(), read_second_trial(fitted(), second.drop("harm"), request))
    assert without.other_outcomes is None and "Outcome 'harm' is not validated" in " ".join(without.warnings)


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_the_class_takes_no_other_outcome_for_a_covariate(tmp_path):
    RFIT(n_trees=20, higher_is_better=True, other_outcomes=[HARM]).fit(TABLE, "arm", "y").save(
        tmp_path / "model"
    )
    forest = RFIT.load(tmp_path / "model")
    assert forest.feature_names_in_.tolist() == COVARIATES
    assert (
        len(forest.effects(TABLE, preferences={"harm": 1}).to_pandas()["net_benefit"]) == TABLE["y"].count()
    )


def test_digoxin_prevents_admissions_for_heart_failure_and_causes_some_for_toxicity(real_data):
    by_two_years = {"horizon": 730, "measure": "survival_probability"}
    toxicity = {"name": "toxicity", "outcome": "DIGDAYS", "event": "DIG", **by_two_years}
    real = REAL_TRIALS["DIG"]
    real = real._replace(fields=real.fields | by_two_years | {"other_outcomes": [toxicity]})
    trial = real.read(real.table(real_data))
    answer = fit(trial, Options(seed=1, n_trees=60)).effects(trial)
    for one, published in ((answer, [0.2869, 0.2116]), (answer.other_outcomes["toxicity"], [0.0062, 0.016])):
        risks = 1 - np.mean([one.outcome_control, one.outcome_treated], axis=1)
        assert (np.abs(risks - published) < np.sqrt(risks * (1 - risks) / 3400)).all()
