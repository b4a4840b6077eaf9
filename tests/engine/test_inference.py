"""The means, regressions and scan that the evidence is made from, each beside its textbook calculation."""

import numpy as np
import pytest
from scipy import stats

from rfit_engine.data.cohort.design import Design
from rfit_engine.evidence.heterogeneity.constancy import OUTLIER
from rfit_engine.evidence.heterogeneity.patterns import patterns_of
from rfit_engine.evidence.heterogeneity.ranking import ranks_within_folds
from rfit_engine.evidence.heterogeneity.scan import Targets, scan
from rfit_engine.evidence.inference.crossfit import CrossFit, Fold
from rfit_engine.evidence.inference.means import mean_of
from rfit_engine.evidence.inference.regression import cox_terms, glm_terms, least_squares_terms
from rfit_engine.methods.arm_means import arm_means, difference
from rfit_engine.methods.weighted_patients import Patients
from rfit_engine.outcomes.families.links import Identity, Logit
from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp

N = 400
ONES, ALONE, ARM = np.ones(N), np.arange(N), (np.arange(N) % 2).astype(np.uint8)


def test_a_mean_counts_each_cluster_once_and_its_inflation_reaches_the_interval_and_the_test():
    rng, cluster = np.random.default_rng(0), ALONE // 10
    values = 0.4 + rng.normal(size=40)[cluster] + rng.normal(size=N)
    mean, se = mean_of(values, ONES), stats.sem(values.reshape(40, 10).mean(axis=1), ddof=2)
    assert mean.effect(cluster, 2).se == pytest.approx(2 * se)
    assert mean.effect(cluster).ci_high == pytest.approx(values.mean() + stats.t.ppf(0.975, 38) * se)
    assert mean.p_value(cluster, 2) == pytest.approx(stats.t.sf(values.mean() / (2 * se), 38))


def test_the_difference_of_two_means_of_the_same_patients_is_paired():
    first, gap = np.random.default_rng(0).normal(size=(2, N)) * [[1], [0.1]]
    paired = mean_of(first + gap, ONES).minus(mean_of(first, ONES)).effect(ALONE)
    assert (paired.estimate, paired.se) == pytest.approx((gap.mean(), stats.sem(gap, ddof=2)))


def adjusted_difference(y, expected):
    control, treated = arm_means(Patients.of(y, ARM, Design.simple(ARM)), Identity(), expected)
    return difference(treated, control)


def test_arms_that_differ_at_baseline_have_ancovas_larger_standard_error():
    rng = np.random.default_rng(0)
    x = rng.normal(1.5 * ARM)
    y, columns = rng.normal(x), np.column_stack([ARM, x, ONES])
    (effect, slope, _), (squares,), *_ = np.linalg.lstsq(columns, y)
    se = np.sqrt(squares / (N - 3) * np.linalg.inv(columns.T @ columns)[0, 0])
    found = adjusted_difference(y, np.array([slope * x, slope * x + effect]))
    assert (found.estimate, found.se) == (pytest.approx(effect), pytest.approx(se, rel=0.06))


def test_an_average_of_effects_that_vary_is_uncertain_though_each_is_known():
    effect = np.random.default_rng(0).normal(size=N)
    found = adjusted_difference(ARM * effect, np.array([0 * effect, effect]))
    assert (found.estimate, found.se) == pytest.approx((effect.mean(), stats.sem(effect, ddof=0)))


def test_least_squares_has_the_influence_of_leaving_each_patient_out():
    rng = np.random.default_rng(0)
    columns = np.column_stack([np.ones(15), rng.normal(size=15)])
    y = rng.normal(columns[:, 1])
    left_out = [np.polyfit(np.delete(columns[:, 1], i), np.delete(y, i), 1)[0] for i in range(15)]
    _, slope = least_squares_terms(columns, y, np.ones(15))
    np.testing.assert_allclose(slope.estimate - slope.influence, left_out)


def test_a_logistic_slope_is_never_surer_than_its_likelihood_says():
    x = np.linspace(-2, 2, 40)
    y, columns = 1.0 * (x > 0), np.column_stack([np.ones(40), x])
    _, slope = glm_terms(columns, y, np.ones(40), Logit(), np.array([0, 1.0]))
    information = (Logit().slope(slope.estimate * x) * x**2).sum() + 1
    assert np.linalg.norm(slope.influence) == pytest.approx(information**-0.5)


def test_with_no_censoring_fine_and_grays_ratio_is_coxs_with_the_competing_at_risk_for_ever():
    rng, z = np.random.default_rng(0), ARM[:, None].astype(float)
    time, competing = rng.exponential(np.exp(-0.5 * ARM)), rng.random(N) < 0.2 + 0.4 * ARM
    (fine_gray,) = cox_terms(z, FollowUp(time, ~competing, 2.0, True, competing), ONES)
    (cox,) = cox_terms(z, FollowUp(np.where(competing, 99, time), ~competing, 2.0, True), ONES)
    assert fine_gray.estimate == pytest.approx(cox.estimate)


def test_patients_are_ranked_within_their_folds():
    folds = CrossFit([Fold(ALONE[:200], None), Fold(ALONE[200:], None)], None)
    np.testing.assert_allclose(
        ranks_within_folds(1.0 * ALONE, Design.simple(ARM), folds), (ALONE % 200 + 0.5) / 200
    )


def scanned(x, score, cluster=ALONE):
    patterns = patterns_of(x.astype(np.float32), np.zeros(x.shape[1], np.int32), 0 * ONES, ONES, 0.0)
    return scan(Targets(score, ONES, OUTLIER * ONES, ARM), patterns, cluster, 0).p_value


def test_the_scan_adds_up_many_slopes_of_which_none_shows_alone():
    x = np.linalg.qr(np.random.default_rng(0).normal(size=(N, 31)))[0] * np.sqrt(N)
    score = x[:, 30] + x[:, :30].sum(axis=1) * 1.7 / np.sqrt(N)  # each has a z of about 1.5
    assert scanned(x[:, :30], score) < 0.005


def test_a_few_wild_scores_do_not_hide_a_slope_from_the_scan():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, 3))
    score = rng.normal(0.5 * x[:, 0])
    score[np.argsort(x[:, 0])[[10, 20, -10, -20]]] = [15, 15, -15, -15]
    assert scanned(x, score) < 0.01


def test_the_scan_does_not_take_the_noise_of_clusters_for_a_pattern():
    cluster, n_rejected = ALONE // 20, 0
    for seed in range(20):
        x, noise = np.random.default_rng(seed).normal(size=(2, 20))[:, cluster]
        n_rejected += scanned(x[:, None], noise, cluster) < 0.05
    assert n_rejected <= 3
