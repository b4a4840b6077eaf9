"""The subgroups that were named beforehand."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from benchmarks.real_trials import REAL_TRIALS
from rfit_engine import RFIT, InputError, Options, fit, summarise
from rfit_engine.evidence.groups.named import named_subgroups
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.methods.shrinkage import RandomEffects
from tests.engine.trials import COVARIATES, step_trial, trial_of

RNG = np.random.default_rng(5)
TABLE = step_trial(800).with_columns(
    age=RNG.integers(50, 91, 800), site=RNG.choice(list("ABCDEF"), 800), gene=RNG.integers(0, 2, 800)
)
TABLE = TABLE.with_columns(
    y=pl.col("y") + 1.5 * pl.col("arm") * pl.col("gene"), age=pl.when(pl.col("age") < 90).then("age")
)
NAMED = [{"column": "AGE", "cuts": [75, 65]}, "site", "gene", {"column": "x2", "cuts": [0.5]}]


def subgroups_of(trial, n_trees=60):
    scores = scores_of(trial, 1, 1, fit(trial, Options(seed=1, n_trees=n_trees), 1))
    return {one.column: one for one in named_subgroups(trial, scores)}


@cache
def found():
    return subgroups_of(trial_of(TABLE, covariates=COVARIATES, subgroups_by=NAMED))


def test_each_group_can_be_checked_by_hand_and_a_cut_belongs_to_the_lower_one():
    age = pl.col("age")
    rules = {
        "≤ 65": age <= 65,
        "> 65 to 75": (age > 65) & (age <= 75),
        "> 75": age > 75,
        "missing": age.is_null(),
    }
    assert [group.label for group in found()["age"].groups] == list(rules)
    for group, rule in zip(found()["age"].groups, rules.values(), strict=True):
        control, treated = (TABLE.filter(rule, arm=arm)["y"].to_numpy() for arm in (0, 1))
        assert (group.control.n_patients, group.treated.n_patients) == (len(control), len(treated))
        assert (group.n_patients, group.n_events) == (len(control) + len(treated), None)
        effect, welch = group.unadjusted_effect, stats.ttest_ind(treated, control, equal_var=False)
        assert effect.estimate == pytest.approx(treated.mean() - control.mean())
        assert effect.estimate / effect.se == pytest.approx(welch.statistic)


def test_the_test_of_interaction_is_cochrans_and_leaves_the_missing_out():
    effects, ses = np.array([(one.effect.estimate, one.effect.se) for one in found()["age"].groups[:3]]).T
    q = (((effects - np.average(effects, weights=ses**-2)) / ses) ** 2).sum()
    assert found()["age"].interaction_p_value == pytest.approx(stats.chi2.sf(q, 2), abs=0.01)
    assert max(found()[name].interaction_p_value for name in ("gene", "x2")) < 1e-9


def test_chance_differences_are_shrunken_and_real_ones_kept_even_of_a_column_that_is_no_covariate():
    def spread(column, kind):
        return np.ptp([getattr(group, kind).estimate for group in found()[column].groups])

    assert spread("site", "shrunken_effect") < 0.6 * spread("site", "effect")
    assert spread("gene", "shrunken_effect") == pytest.approx(1.5, abs=0.35)
    assert spread("x2", "shrunken_effect") == pytest.approx(2, abs=0.35)


def test_the_random_effects_are_those_of_direct_integration():
    estimates, ses = np.array([0.1, 0.9, -0.4, 2.0]), np.array([0.3, 0.5, 0.4, 0.6])
    median = np.mean(ses**-2) ** -0.5

    def integral(function):
        def weighted(mean, scatter):
            likelihood = np.exp(-(((estimates - mean) / np.hypot(ses, scatter)) ** 2).sum() / 2)
            return (
                function(mean, scatter) * likelihood / np.hypot(ses, scatter).prod() / (median + scatter) ** 2
            )

        return integrate.dblquad(weighted, 0, 30, lambda sd: -4 - 3 * sd, lambda sd: 4 + 3 * sd, epsabs=1e-4)[
            0
        ]

    total, (own, new) = integral(lambda *_: 1), RandomEffects.of(estimates, ses, 1)
    last = integral(lambda mean, sd: mean + (estimates[3] - mean) * sd**2 / (sd**2 + ses[3] ** 2))
    assert own[3].mean == pytest.approx(last / total, abs=0.005)
    high = new.ends()[1]
    assert integral(lambda mean, sd: stats.norm.cdf(high, mean, sd)) / total == pytest.approx(
        0.975, abs=0.002
    )


def test_groups_that_share_their_clusters_are_compared_within_them():
    rng = np.random.default_rng(0)
    clinic, sex = np.repeat(np.arange(40), 20), np.tile([0, 1], 400)
    y = 2 * rng.normal(size=40)[clinic] + 0.7 * sex * (clinic % 2) + rng.normal(size=800)
    table = pl.DataFrame({"x": rng.normal(size=800), "clinic": clinic, "sex": sex, "arm": clinic % 2, "y": y})
    by_sex = subgroups_of(trial_of(table, covariates=["x"], cluster="clinic", subgroups_by="sex"))["sex"]
    assert by_sex.interaction_p_value < 0.05 and all(group.effect.se > 0.4 for group in by_sex.groups)


def test_a_group_without_events_has_a_wide_interval_and_one_without_an_arm_none():
    table = TABLE.with_row_index().with_columns(
        y=((pl.col("y") > 2) & (pl.col("index") >= 30)).cast(int),
        kind=pl.when(pl.col("index") < 30)
        .then(1)
        .when(pl.col("index") < 50, pl.col("arm") == 1)
        .then(2)
        .otherwise(3),
    )
    spared, one_armed, _ = subgroups_of(trial_of(table, covariates=COVARIATES, subgroups_by="kind"))[
        "kind"
    ].groups
    assert spared.n_events == 0 and spared.effect.ci_low < -0.15 and spared.effect.ci_high > 0.15
    assert one_armed.n_patients == one_armed.treated.n_patients > 0
    assert one_armed.effect is one_armed.shrunken_effect is spared.relative_effect is None


def test_a_group_whose_patients_all_fared_alike_borrows_the_spread_of_the_rest():
    table = TABLE.with_columns(few=pl.int_range(800) < 12).with_columns(
        y=pl.when("few").then(0.1).otherwise("y")
    )
    by_few = subgroups_of(trial_of(table, covariates=COVARIATES, subgroups_by="few"))["few"]
    assert by_few.groups[1].effect.se > table["y"].std() / 2 and by_few.interaction_p_value > 0.05


def test_naming_subgroups_changes_no_prediction_and_every_arm_has_its_own():
    table = TABLE.with_columns(arm=pl.col("arm") * (1 + (pl.int_range(800) % 2)))
    table = table.with_columns(y=pl.col("y") - 1.5 * (pl.col("arm") == 2) * pl.col("gene"))
    spec = {"covariates": COVARIATES, "control": 0, "arms": [1, 2]}
    trial = trial_of(table, subgroups_by=["gene"], **spec)
    model, without = (fit(one, Options(seed=1, n_trees=40)) for one in (trial, trial_of(table, **spec)))
    np.testing.assert_array_equal(model.predict(table).ite, without.predict(table).ite)
    summary = summarise(model, trial)
    first, second = (one.named_subgroups[0].interaction_p_value for one in summary.comparisons)
    assert first < 1e-6 < 0.05 < second
    (further,) = summary.further_arms
    assert (further.arm, further.average_effect) == (2, summary.arms[2].average_effect)
    assert np.mean([one.ite for one in further.sorted_effects]) == pytest.approx(1, abs=0.25)
    assert np.mean([one.effect.estimate for one in further.partial_dependence[0].points]) == pytest.approx(
        1, abs=0.3
    )


@pytest.mark.parametrize(
    ("named", "complaint"),
    [
        (["age"], "has 40 different values.*Say where to divide it"),
        ([{"column": "site", "cuts": [1]}], "`cuts` need numbers"),
        (["y"], "is the `outcome`"),
        (["site", "Site"], "twice"),
        (["sight"], "There is no column"),
    ],
)
def test_what_makes_no_subgroups_is_refused(named, complaint):
    with pytest.raises(InputError, match=complaint):
        trial_of(TABLE, covariates=COVARIATES, subgroups_by=named)


def test_a_cut_that_is_no_number_is_named():
    with pytest.raises(InputError, match="`cuts`, item 2: Give a finite number"):
        RFIT(subgroups_by=[{"column": "age", "cuts": [65, "old"]}]).fit(TABLE, "arm", "y")


def test_a_cut_beyond_all_patients_is_warned_of():
    trial = trial_of(TABLE, covariates=COVARIATES, subgroups_by=[{"column": "age", "cuts": [6.5]}])
    assert "no patient's 'age' is ≤ 6.5" in " ".join(trial.description.warnings)


def real_subgroups(folder, name, named):
    real = REAL_TRIALS[name]
    real = real._replace(fields=real.fields | {"subgroups_by": named})
    return subgroups_of(real.read(real.table(folder)), n_trees=40)


def test_gustos_subgroups_have_the_published_counts(real_data):
    by = real_subgroups(real_data, "GUSTO", [{"column": "age", "cuts": [75]}, "sex"])
    counts = [
        [(arm.n_events, arm.n_patients) for arm in (group.treated, group.control)]
        for group in (*by["age"].groups, by["sex"].groups[0])
    ]
    assert counts == [[(397, 9022), (982, 17771)], [(256, 1326), (493, 2391)], [(270, 2623), (587, 5092)]]


def test_oestrogen_gains_months_for_byars_younger_men_and_loses_some_for_the_older(real_data):
    younger, older, _ = real_subgroups(real_data, "Byar", [{"column": "age", "cuts": [74]}])["age"].groups
    assert [one.unadjusted_effect.estimate for one in (younger, older)] == pytest.approx(
        [5.2, -3.2], abs=0.05
    )


@pytest.mark.parametrize("strata", [None, ["site"]])
def test_a_group_in_which_everyone_died_has_a_hazard_ratio_as_wide_as_its_events_allow(strata):
    rng, n = np.random.default_rng(1), 200
    is_frail = np.arange(n) < 40
    time = rng.exponential(np.where(is_frail, 0.1, 1.5))
    table = step_trial(n).with_columns(y=time, died=1, frail=is_frail, site=rng.integers(0, 3, n))
    timed = {"event": "died", "horizon": 1, "measure": "survival_probability"}
    trial = trial_of(table, covariates=["x1", "frail"], subgroups_by=["frail"], strata=strata, **timed)
    frail = subgroups_of(trial)["frail"].groups[1]
    assert frail.n_events == frail.n_patients
    assert frail.effect == frail.unadjusted_effect
    se = np.sqrt(1 / frail.control.n_events + 1 / frail.treated.n_events)
    ratio = frail.relative_effect
    assert np.log(ratio.ci_high / ratio.ci_low) == pytest.approx(4 * se, rel=0.3)
