"""Stratified randomization and matched pairs, against the analyses that a statistician would do by hand."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.groups.strata import COVARIATES, SETTINGS
from rfit_engine import RFIT, InputError, Options, ValidationSpec, fit, read_second_trial, summarise, validate
from tests.engine.trials import model_of, trial_of, unadjusted_effect

SETTING = {setting.name: setting for setting in SETTINGS}
SPEC = {"covariates": COVARIATES, "strata": ["stratum"]}
OWN_ALLOCATIONS = "6 strata with their own allocations"


def table_of(name, seed=0):
    return SETTING[name].draw(seed)[0]


def neyman(table):
    """The strata's differences, weighted by their sizes; and the standard error within and between them."""
    y, arm = pl.col("y"), pl.col("arm")
    share, effect, variance = (
        table.group_by("stratum")
        .agg(
            share=pl.len() / len(table),
            effect=y.filter(arm).mean() - y.filter(~arm).mean(),
            variance=y.filter(arm).var() / arm.sum() + y.filter(~arm).var() / (~arm).sum(),
        )
        .drop("stratum")
        .to_numpy()
        .T
    )
    estimate = share @ effect
    between = share @ ((effect - estimate) ** 2 - variance) / len(table)
    return estimate, np.sqrt(share**2 @ variance + between)


@pytest.mark.parametrize("name", ["4 strata of 75", "75 strata of 4", OWN_ALLOCATIONS])
def test_the_unadjusted_effect_is_the_stratified_difference(name):
    table = table_of(name).with_columns(arm=pl.col("arm").cast(pl.Boolean))
    if name == "75 strata of 4":
        table = table.filter(pl.col("arm").sum().over("stratum") == 2)
    effect, (estimate, se) = unadjusted_effect(trial_of(table, **SPEC)), neyman(table)
    assert effect.estimate == pytest.approx(estimate) and effect.se == pytest.approx(se, rel=0.01)


@pytest.mark.parametrize(("name", "cluster"), [("150 pairs", None), ("12 pairs of clusters", "cluster")])
def test_matched_pairs_give_the_paired_t_test(name, cluster):
    table = table_of(name)
    means = table.group_by("arm", "stratum").agg(pl.col("y").mean()).sort("arm", "stratum")["y"].to_numpy()
    control, treated = means.reshape(2, -1)
    low, high = stats.ttest_rel(treated, control).confidence_interval()
    effect = unadjusted_effect(trial_of(table, cluster=cluster, **SPEC))
    assert [effect.ci_low, effect.ci_high] == pytest.approx([low, high], abs=0.01 * (high - low))


def test_allocation_that_differs_between_strata_biases_nothing_and_new_patients_need_no_stratum():
    table, truth = SETTING[OWN_ALLOCATIONS].draw(0)
    table = table.with_columns(
        y=pl.col("y") + 5 * (pl.col("stratum") % 3), x3=pl.col("x3") + pl.col("stratum") % 3
    )
    trial = trial_of(table, **SPEC)
    model = fit(trial, Options(seed=1, n_trees=100))
    summary, answer = summarise(model, trial), model.predict(table.select(COVARIATES))
    assert abs(summary.average_effect.estimate - truth.mean()) < 3 * summary.average_effect.se < 0.5
    assert answer.ite.mean() == pytest.approx(summary.average_effect.estimate, abs=0.01)
    assert np.sqrt(np.mean((answer.ite - truth) ** 2)) < 0.35 and np.median(answer.se) < 0.3
    assert not trial.description.warnings and trial.description.n_strata == 6


def test_the_ratio_earns_the_stratified_variance_too():
    table = table_of("40 sites of 1 to 40, yes or no")
    ratios = []
    for strata in (["stratum"], None):
        trial = trial_of(table, **SPEC | {"strata": strata})
        ratios.append(summarise(fit(trial, Options(seed=1, n_trees=40)), trial).relative_effect)
    assert ratios[0].se / ratios[0].estimate < 0.95 * ratios[1].se / ratios[1].estimate


def test_strata_that_lack_an_arm_or_a_value_lose_no_patient():
    table = table_of("150 pairs").with_row_index()
    table = table.with_columns(
        y=pl.when(pl.col("index") % 20 > 0).then("y"), stratum=pl.when(pl.col("stratum") != 7).then("stratum")
    )
    trial = trial_of(table, **SPEC)
    assert (trial.description.n_patients, trial.description.n_strata) == (285, 136)
    said = " ".join(trial.description.warnings)
    assert "15 of the 150 strata lack an arm" in said and "blank in 2 rows" in said
    summary = summarise(fit(trial, Options(seed=1, n_trees=40)), trial)
    assert summary.dropout.average_effect.se == pytest.approx(summary.average_effect.se, rel=0.2)


def test_broken_pairs_cost_little_of_what_close_matching_earns():
    errors = []
    for seed in range(30):
        rng, pair, arm = np.random.default_rng(seed), np.arange(80) // 2, np.arange(80) % 2
        y = np.where(rng.random(80) < 0.2, np.nan, 5 * rng.normal(size=40)[pair] + arm + rng.normal(size=80))
        table = pl.DataFrame({"x": rng.normal(size=80), "pair": pair, "arm": arm, "y": y})
        trial = trial_of(table, covariates=["x"], strata="pair")
        errors.append([unadjusted_effect(trial).estimate - 1, np.nanmean(y[1::2] - y[::2]) - 1])
    ours, of_whole_pairs = np.sqrt(np.mean(np.square(errors), axis=0))
    assert ours < 1.1 * of_whole_pairs
    of_everyone = summarise(fit(trial, Options(seed=1, n_trees=40)), trial).dropout.average_effect
    assert of_everyone.se_of_its_interval < 1.1 * of_everyone.se


def test_several_arms_are_compared_within_strata():
    rng = np.random.default_rng(0)
    stratum = np.repeat([0, 1], 300)
    arm = np.concatenate([rng.choice(3, 300, p=chances) for chances in ([0.6, 0.2, 0.2], [0.2, 0.2, 0.6])])
    table = pl.DataFrame({"x": rng.normal(size=600) + stratum, "stratum": stratum, "arm": arm})
    table = table.with_columns(y=4 * stratum + 1.0 * (arm == 1) + rng.normal(size=600))
    model = model_of(table, covariates=["x"], strata="stratum", control=0, arms=[1, 2], n_trees=60)
    for treated, truth in ((1, 1), (2, 0)):
        assert np.abs(model.between(treated).predict(table).ite - truth).mean() < 0.25


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"strata": ["x1"]}, "None of the 300 strata has a patient of every arm"),
        ({"strata": ["arm"]}, "is the `treatment`"),
        ({"strata": ["stratum", "STRATUM"]}, "twice"),
        ({"strata": ["stratom"]}, "Did you mean 'stratum'"),
        ({"method": "classic"}, "cannot honour `strata`"),
        ({"where": {"stratum": {"max": 4}}, "resample": "patients"}, "single patients cannot be resampled"),
    ],
)
def test_what_cannot_be_strata_is_refused(fields, complaint):
    with pytest.raises(InputError, match=complaint):
        model_of(table_of("150 pairs"), **SPEC | fields)


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_the_class_takes_no_stratum_for_a_covariate_and_a_second_trial_has_its_own_strata():
    forest = RFIT(n_trees=30).fit(table_of("150 pairs").drop("cluster"), "arm", "y", strata=["stratum"])
    assert forest.feature_names_in_.tolist() == COVARIATES
    second, model = table_of("150 pairs", 1), forest.model_
    paired, renamed, unpaired = (
        validate(model, read_second_trial(model, table, ValidationSpec(**fields))).average_effect.se
        for table, fields in [
            (second, {}),
            (second.rename({"stratum": "pair"}), {"strata": ["pair"]}),
            (second.drop("stratum"), {}),
        ]
    )
    assert paired == renamed < 0.85 * unpaired
