"""The steps of the default estimator, each against an independent calculation."""

import itertools

import numba
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from rfit_engine.adjusted import constants
from rfit_engine.adjusted.gibbs import NONE, Candidates, Prior, posterior_mean
from rfit_engine.adjusted.learner import Dictionary, Problem
from rfit_engine.adjusted.scales import fit_link, winsorise
from rfit_engine.adjusted.shapes import shapes_of, tabulate
from rfit_engine.adjusted.terms import TERM_SCALE, Terms, term_values
from rfit_engine.adjusted.weighing import Trees, weigh
from rfit_engine.encoding.design import Design
from rfit_engine.growing.forest import starts
from rfit_engine.growing.grower import grow_forest
from rfit_engine.growing.pruning import prune
from rfit_engine.growing.traversal import tree_estimates
from rfit_engine.resampling import Scheme, deal_groups, draw_resamples
from rfit_engine.splitting.node import Rules, Sample
from rfit_engine.variance import Jackknife


def prior_of(sizes, sweeps):
    table = np.array([[0, *np.resize(sizes, 6), sizes[-1]], [1, *[1 / 6] * 6, 0]], np.float32)
    return Prior(table, 1.0, 1.0, sweeps)


def test_the_gibbs_sampler_finds_the_posterior_mean_of_exact_enumeration():
    rng = np.random.default_rng(0)
    n, sizes, odds = 400, [0.01, 1.0], np.array([1, 0.5, 0.2, 1.0])
    x = rng.normal(size=(n, 3)) @ [[1, 0.7, 0], [0, 0.7, 0], [0, 0, 1]]
    y = 1 + x @ [0.12, 0.05, 0.08] + rng.normal(size=n)
    covariates = np.array([[NONE, NONE], [0, NONE], [0, 1], [2, NONE]], np.int32)

    xc, yc, weights, means = x - x.mean(axis=0), y - y.mean(), [], []
    for v in map(np.array, itertools.product([0, *sizes], repeat=3)):
        k = len(set(covariates[1:][v > 0].ravel()) - {NONE})
        prior = np.prod(odds[1:][v > 0] / 2) * np.prod([(i + 1) / (3 - i + 1) for i in range(k)])
        c = np.eye(n) + (xc * v) @ xc.T
        solved = np.linalg.solve(c, yc)
        weights.append(np.log(prior) - np.linalg.slogdet(c)[1] / 2 - (n - 1) / 2 * np.log(yc @ solved))
        means.append(v * (xc.T @ solved))
    expected = np.average(means, axis=0, weights=np.exp(weights - np.max(weights)))

    table = np.column_stack([np.ones(n), x, y])
    sample = numba.njit(
        lambda gram, terms, prior, stream: posterior_mean(gram, 400.0, terms, 3, prior, stream)
    )
    beta = sample(
        table.T @ table, Candidates(odds, covariates), prior_of(sizes, 200_000), np.ones(1, np.uint64)
    )
    np.testing.assert_allclose(beta[1:], expected, atol=0.002)
    assert beta[0] == pytest.approx(y.mean() - x.mean(axis=0) @ beta[1:])


def test_with_every_term_in_the_fit_is_weighted_least_squares_on_terms_and_leaves():
    rng = np.random.default_rng(1)
    n, x = 600, np.zeros((600, 8), np.float32)
    x[:, :2], arm, weight = rng.random((n, 2)), rng.integers(0, 2, n).astype(np.uint8), rng.uniform(0.5, 2, n)
    lever, group = arm - 0.4, deal_groups(arm, 30, 0)
    y = lever * (3 * x[:, 0] + 2 * (x[:, 1] > 0.3)) + rng.normal(size=n)
    sample = Sample(x, np.zeros(2, np.int32), arm, group, np.ones(n, np.float32))
    lines = Dictionary([shapes_of(x, j, 0)[0] for j in range(2)], x, 2, np.arange(n))
    problem, _ = Problem.pose(sample, Design.simple(arm), lines, y, lever, weight, constants.EFFECT)
    counts = draw_resamples(group, arm, 0, range(2), Scheme(3))
    forest = grow_forest(sample, y.astype(np.float32)[None], counts, Rules(2, 20, 5, 2, 10.0, False), 0, 0)
    leaves = tree_estimates(forest, sample.n_levels, x)[0]

    eager = problem.regression._replace(odds=problem.regression.odds + 1e12, cut_odds=np.full(2, 1e12))
    both = Trees(forest, np.array([[0, 1]]), starts(forest.n_nodes), starts(forest.n_sets))
    fitted = np.empty((1, n), np.float32)
    weigh(sample, eager, both, counts[:1], prior_of([1e4], 1), 0, 0, fitted)

    design = np.hstack([eager.table[:, :-1], *(tree[:, None] == np.unique(tree) for tree in leaves)])
    root = np.sqrt(weight * counts[0, group])
    beta = np.linalg.lstsq(design * (lever * root)[:, None], y * root, rcond=1e-7)[0]
    assert design.shape[1] > 10
    np.testing.assert_allclose(fitted[0], design @ beta, atol=2e-3)

    rounded = forest._replace(effect=np.where(np.abs(forest.effect) < 1, 0, forest.effect).astype(np.float32))
    pruned = prune(rounded)
    assert pruned.n_nodes.sum() < rounded.n_nodes.sum()
    np.testing.assert_array_equal(*(tree_estimates(f, sample.n_levels, x)[0] for f in (pruned, rounded)))


def test_terms_are_products_of_interpolated_tables():
    rng = np.random.default_rng(2)
    x = np.column_stack([rng.lognormal(size=500), rng.integers(0, 4, 500), rng.integers(0, 5, 500)])
    x = np.where(rng.random(x.shape) < 0.1, np.nan, x).astype(np.float32)
    shapes = shapes_of(x[:300], 0, 0) + shapes_of(x[:300], 1, 0) + shapes_of(x[:300], 2, 5)
    columns = [np.ones(500)]
    for shape in shapes:
        knots, first = np.unique(shape.knots, return_index=True)
        column = x[:, shape.covariate]
        columns.append(
            np.where(np.isnan(column), shape.if_missing, np.interp(column, knots, shape.values[first]))
        )
    factors = np.array(list(itertools.combinations(range(len(columns)), 2)), np.int32)
    expected = TERM_SCALE * np.array(columns)[factors].prod(axis=1).T
    np.testing.assert_allclose(term_values(Terms(tabulate(shapes), factors), x), expected, atol=1e-4)


def test_the_jackknife_over_subsamples_gives_the_variance_of_a_mean():
    values, group = np.random.default_rng(3).normal(size=30), np.arange(30, dtype=np.int32)
    counts = draw_resamples(group, (group % 2).astype(np.uint8), 0, range(20_000), Scheme(3))
    means = (counts @ values / counts.sum(axis=1)).astype(np.float32)[:, None]
    jackknife = Jackknife(counts, "independent", parts=3)
    variance = jackknife.variance(jackknife.moments(means, np.ones(means.shape, bool)))
    assert variance[0] == pytest.approx(values.var(ddof=1) / 30, rel=0.05)


def test_the_link_is_a_logistic_regression():
    rng = np.random.default_rng(4)
    score = rng.normal(0, 0.3, 20_000)
    event = (rng.logistic(size=20_000) < -2 + 4 * score).astype(float)
    link, expected = (
        fit_link(score, event, 0 * score, np.ones(20_000)),
        LogisticRegression(C=1e9, tol=1e-8).fit(score[:, None], event),
    )
    assert (link.intercept, link.slope) == pytest.approx(
        (expected.intercept_[0], expected.coef_[0, 0]), abs=0.02
    )


def test_two_long_tails_are_pulled_in_and_a_lone_one_is_kept():
    rng = np.random.default_rng(5)
    symmetric, costs = rng.standard_t(3, 2000), rng.lognormal(size=2000)
    assert winsorise(symmetric, np.ones(2000)).var() < 0.8 * symmetric.var()
    np.testing.assert_array_equal(winsorise(costs, np.ones(2000)), costs)
