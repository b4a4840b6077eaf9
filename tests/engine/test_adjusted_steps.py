"""The steps of the default estimator, each against an independent calculation."""

import itertools

import numba
import numpy as np
import pytest

from rfit_engine import RFIT
from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.learner.averaging import Trees, average_models
from rfit_engine.methods.adjusted.learner.ensemble import Ensemble
from rfit_engine.methods.adjusted.learner.learner import Anchor, Learner, Problem
from rfit_engine.methods.adjusted.learner.prior import NONE, Blocks, Candidates, Prior
from rfit_engine.methods.adjusted.learner.spike_and_slab import posterior_mean
from rfit_engine.methods.adjusted.terms import basis
from rfit_engine.methods.adjusted.terms.basis import tabulate
from rfit_engine.methods.adjusted.terms.cross_products import leaf_sums, resample_grams, square_gram
from rfit_engine.methods.adjusted.terms.dictionary import Dictionary, detrended_curves, function_values
from rfit_engine.methods.adjusted.terms.index import Index
from rfit_engine.methods.adjusted.terms.term_sums import TermValues, with_padding
from rfit_engine.methods.adjusted.terms.terms import TERM_SCALE, Terms, values_by_term
from rfit_engine.outcomes.families.continuous import Continuous
from rfit_engine.outcomes.families.family import Definition, Working
from rfit_engine.outcomes.families.score import Score
from rfit_engine.schema.options import Options, ResolvedOptions
from rfit_engine.trees.growing.forest import starts
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.growing.pruning import prune
from rfit_engine.trees.growing.traversal import tree_estimates
from rfit_engine.trees.jackknife import Jackknife
from rfit_engine.trees.resampling import Scheme, deal_groups, draw_resamples
from rfit_engine.trees.splitting.bins import bins_of
from rfit_engine.trees.splitting.node import Rules, Sample
from tests.engine.trials import step_trial, trial_of

NO_BLOCKS = Blocks(np.zeros((0, 1), np.int32), np.zeros(0), np.zeros(0))
sample_posterior = numba.njit(lambda *arguments: posterior_mean(*arguments))


def basis_of(x, covariate, n_levels):
    return basis.basis_of(x, covariate, n_levels, is_linear=True, cluster=np.arange(len(x)))


def prior_of(sizes, sweeps, next_covariate, first_complex=1.0):
    """The last lane must be the widest, and has no chance."""
    table = np.array([[0, *np.resize(sizes, 6), sizes[-1]], [1, *[1 / 6] * 6, 1e-30]])
    return Prior(table.astype(np.float32), table, np.array(next_covariate), first_complex, 1.0, sweeps, 5.0)


def by_enumeration(x, y, variances, log_priors):
    """The posterior mean of the slopes, over models that each give every slope a variance."""
    x, y, n = x - x.mean(axis=0), y - y.mean(), len(y)
    weights, means = [], []
    for v, log_prior in zip(variances, log_priors, strict=True):
        c = np.eye(n) + (x * v) @ x.T
        solved = np.linalg.solve(c, y)
        weights.append(log_prior - np.linalg.slogdet(c)[1] / 2 - (n - 1) / 2 * np.log(y @ solved))
        means.append(v * (x.T @ solved))
    return np.average(means, axis=0, weights=np.exp(weights - np.max(weights)))


def three_slopes():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 3)) @ [[1, 0.7, 0], [0, 0.7, 0], [0, 0, 1]]
    y = 1 + x @ [0.12, 0.05, 0.08] + rng.normal(size=400)
    table = np.column_stack([np.ones(400), x, y])
    return x, y, np.pad(table.T @ table, ((0, 0), (0, 3)))


def test_the_gibbs_sampler_finds_the_posterior_mean_of_exact_enumeration():
    x, y, gram = three_slopes()
    sizes, odds, relevance = [0.01, 1.0], np.array([1, 0.5, 0.2, 1.0]), np.array([0.5, 3.0, 1.0])
    covariates = np.array([[NONE, NONE], [0, NONE], [0, 1], [2, NONE]], np.int32)
    is_complex, next_covariate, first_complex = np.array([0, 0, 1, 1], bool), [0.25, 0.7, 1.5, 4], 0.2

    def log_prior(is_in):
        used = list(set(covariates[1:][is_in].ravel()) - {NONE})
        factors = [*odds[1:][is_in] / 2, *relevance[used], *next_covariate[: len(used)]]
        return np.log([*factors, first_complex ** is_complex[1:][is_in].any()]).sum()

    models = np.array(list(itertools.product([0, *sizes], repeat=3)))
    expected = by_enumeration(x, y, models, [log_prior(v > 0) for v in models])
    terms = Candidates(odds, is_complex, covariates, relevance, NO_BLOCKS)
    prior = prior_of(sizes, 200_000, next_covariate, first_complex)
    beta = sample_posterior(gram, 400.0, terms, prior, np.ones(1, np.uint64))
    np.testing.assert_allclose(beta[1:], expected, atol=0.002)
    assert beta[0] == pytest.approx(y.mean() - x.mean(axis=0) @ beta[1:])


def test_a_block_averages_over_ridge_regressions_as_exact_enumeration_does():
    x, y, gram = three_slopes()
    blocks = Blocks(np.array([[1, 2, 3, NONE]], np.int32), np.array([2.0]), np.array([0.1]))
    terms = Candidates(np.zeros(4), np.zeros(4, bool), np.full((4, 2), NONE, np.int32), np.ones(3), blocks)
    prior, stream = prior_of([0.002, 0.1], 1, np.ones(4)), np.ones(1, np.uint64)
    draws = [sample_posterior(gram.copy(), 400.0, terms, prior, stream)[1:] for _ in range(20_000)]
    expected = by_enumeration(x, y, np.outer([0, 0.001, 0.05], np.ones(3)), np.log([1, 0.05, 0.05]))
    np.testing.assert_allclose(np.mean(draws, axis=0), expected, atol=0.002)


def posed(weight):
    rng = np.random.default_rng(1)
    n, x = 600, np.zeros((600, 8), np.float32)
    x[:, :2], arm = rng.random((n, 2)), rng.integers(0, 2, n).astype(np.uint8)
    treatment_residual = arm - 0.4
    y = treatment_residual * (3 * x[:, 0] + 2 * (x[:, 1] > 0.3)) + rng.normal(size=n)
    target, sample = (
        y / treatment_residual,
        Sample(x, np.zeros(2, np.int32), arm, deal_groups(arm, 30, 0), np.ones(n, np.float32)),
    )
    lines = Dictionary.of([basis_of(x, j, 0)[0] for j in range(2)], x, 2, np.arange(n), has_steps=True)
    problem = Problem(
        target, weight * treatment_residual**2, treatment_residual, Anchor(np.ones(n), target), False
    )
    return (
        problem,
        sample,
        *Learner.pose(
            problem, sample, bins_of(x, sample.n_levels), Design.simple(arm), lines, constants.EFFECT
        ),
    )


def test_whatever_the_precisions_each_resample_has_the_mean_of_its_anchor():
    problem, sample, learner, shortlist, units = posed(np.random.default_rng(0).lognormal(size=600))
    counts = draw_resamples(sample.group, sample.arm, 0, range(5), Scheme(3))
    options = ResolvedOptions(**Options(seed=0, mtry=2).resolve(trial_of(step_trial())).model_dump())
    resamples = learner.learn(counts, constants.EFFECT, options, 0)
    estimates = units.real(Ensemble(shortlist.terms, resamples, units, sample.n_levels).estimates(sample.x))
    for own, drawn in zip(estimates, counts[:, sample.group] == 1, strict=True):
        assert own[drawn].mean() == pytest.approx(problem.target[drawn].mean(), abs=1e-4)


def test_with_every_term_in_the_fit_is_weighted_least_squares_on_terms_and_leaves():
    problem, sample, learner, _, units = posed(np.random.default_rng(0).uniform(0.5, 2, 600))
    counts, x = draw_resamples(sample.group, sample.arm, 0, range(1), Scheme(3)).repeat(2, axis=0), sample.x
    y = (np.array([problem.target, problem.target - 3 * x[:, 0]]) * problem.treatment_residual).astype(
        np.float32
    )
    reached, drawn = np.empty((2, 600), np.uint8), counts[0, sample.group] == 1
    forest = grow_forest(
        sample, y, counts, Rules(2, 20, 5, 2, 10.0, False), 0, 0, bins=learner.bins, leaves=reached
    )
    leaves = tree_estimates(forest, sample.n_levels, x)[0]

    table, weight, grams, smooth, _ = learner.regression
    grams, n_smooth = resample_grams(grams, counts), len(smooth.odds)
    smooth = smooth._replace(odds=smooth.odds + 1e12, blocks=NO_BLOCKS)
    eager = learner.regression._replace(grams=grams, smooth=smooth, cut_odds=np.full(2, 1e12))
    sums = leaf_sums(table, n_smooth + 1, weight, grams, forest.n_nodes, reached)
    places = (starts(forest.n_nodes).reshape(2, 1), forest.n_nodes.reshape(2, 1), reached.reshape(2, 1, -1))
    both = Trees(*places, forest.covariate, forest.left, forest.effect, sums)
    _, fitted = average_models(eager, both, prior_of([1e4], 1, np.ones(3)), 0, 0)

    design = np.hstack([table[:, :n_smooth], *(tree[:, None] == np.unique(tree) for tree in leaves)])
    root = np.sqrt(problem.precision * counts[0, sample.group])
    beta = np.linalg.lstsq(design * root[:, None], problem.target * root, rcond=1e-7)[0]
    assert design.shape[1] > 10
    np.testing.assert_allclose(units.real(fitted[0])[drawn], (design @ beta)[drawn], atol=5e-3)

    rounded = forest._replace(
        effect=np.where(np.abs(forest.effect) < 0.4, 0, forest.effect).astype(np.float32)
    )
    pruned = prune(rounded)
    assert pruned.n_nodes.sum() < rounded.n_nodes.sum()
    np.testing.assert_array_equal(*(tree_estimates(f, sample.n_levels, x)[0] for f in (pruned, rounded)))


def test_terms_are_products_of_interpolated_tables():
    rng = np.random.default_rng(2)
    x = np.column_stack([rng.lognormal(size=500), rng.integers(0, 4, 500), rng.integers(0, 5, 500)])
    x = np.where(rng.random(x.shape) < 0.1, np.nan, x).astype(np.float32)
    functions = basis_of(x[:300], 0, 0) + basis_of(x[:300], 1, 0) + basis_of(x[:300], 2, 5)
    columns = [np.ones(500)]
    for function in functions:
        knots, first = np.unique(function.knots, return_index=True)
        column = x[:, function.covariate]
        columns.append(
            np.where(np.isnan(column), function.if_missing, np.interp(column, knots, function.values[first]))
        )
    factors = np.array(list(itertools.combinations(range(len(columns)), 2)), np.int32)
    expected = TERM_SCALE * np.array(columns)[factors].prod(axis=1).T
    terms = Terms.of(tabulate(functions), factors)
    np.testing.assert_allclose(values_by_term(terms, x).T, expected, atol=1e-4)


@pytest.mark.parametrize("n", [7, 1100])
def test_sums_of_terms_and_their_cross_products_are_those_of_matrix_products(n):
    rng = np.random.default_rng(n)
    x, weight = rng.normal(size=(n, 2)).astype(np.float32), rng.random(n)
    functions = basis_of(x, 0, 0) + basis_of(x, 1, 0)
    factors = np.array(list(itertools.product(range(len(functions) + 1), range(3))), np.int32)
    terms = Terms.of(tabulate(functions), factors, product_limit=1.5)
    values = values_by_term(terms, x)
    on_the_fly = TermValues(function_values(functions, x), terms.factors, terms.limits)
    np.testing.assert_allclose(on_the_fly.sums(with_padding(weight)), values @ weight, atol=1e-3)
    np.testing.assert_allclose(on_the_fly.squares(with_padding(weight)), values**2 @ weight, atol=1e-3)
    np.testing.assert_allclose(on_the_fly.of_term(20)[:n], values[20], atol=1e-6)
    np.testing.assert_allclose(square_gram(values, weight), (values * weight) @ values.T, atol=1e-4)


def test_a_dictionary_too_large_to_keep_gives_the_same_values():
    x = np.random.default_rng(0).normal(size=(100, 3)).astype(np.float32)
    whole = Dictionary.of(
        [one for j in range(3) for one in basis_of(x, j, 0)], x, 3, np.arange(0, 100, 2), True
    )
    places = [0, 3, 4, 5, 20]
    np.testing.assert_array_equal(
        whole._replace(known=whole.known[:5]).values_of(places), whole.values_of(places)
    )


def test_the_jackknife_over_subsamples_gives_the_variance_of_a_mean():
    values, group = np.random.default_rng(3).normal(size=30), np.arange(30, dtype=np.int32)
    counts = draw_resamples(group, (group % 2).astype(np.uint8), 0, range(20_000), Scheme(3))
    means = (counts @ values / counts.sum(axis=1)).astype(np.float32)[:, None]
    jackknife = Jackknife(counts, "independent", parts=3)
    variance = jackknife.variance(jackknife.moments(means, np.ones(means.shape, bool)))
    assert variance[0] == pytest.approx(values.var(ddof=1) / 30, rel=0.05)


def test_a_skewed_covariate_offers_its_logarithm_and_detrended_curves_hold_no_line():
    z = np.random.default_rng(4).normal(size=5000)
    x = np.column_stack([np.exp(z), z]).astype(np.float32)

    def correlation(function):
        return np.corrcoef(np.interp(x[:, function.covariate], function.knots, function.values), z)[0, 1]

    assert [correlation(f) > 0.995 for f in basis_of(x, 0, 0) if f.kind == "logarithm"] == [True]
    assert "logarithm" not in [function.kind for function in basis_of(x, 1, 0)]
    weight = np.exp(z)
    for curve in detrended_curves(basis_of(x, 1, 0), x, weight):
        covariance = np.cov(np.interp(z, curve.knots, curve.values), z, aweights=weight)
        assert abs(covariance[0, 1]) < 0.1 * np.sqrt(covariance.diagonal().prod())


def test_the_index_of_a_function_of_one_sum_is_that_sum():
    x = np.random.default_rng(6).normal(size=(5000, 4)).astype(np.float32)
    lines = tabulate([basis_of(x, j, 0)[0] for j in range(4)])
    terms, the_sum = Terms.of(lines, np.array([(f, 0) for f in range(1, 5)], np.int32)), x @ [1, -2, 0, 0.5]
    index = Index.closest_to(np.tanh(the_sum), terms, x)
    assert np.corrcoef(index.beside(x, 4)[:, 4], the_sum)[0, 1] > 0.998


def test_many_small_slopes_are_shrunk_together_as_by_the_ridge_that_knows_their_size():
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x, arm, slopes = rng.normal(size=(3000, 30)), np.arange(3000) % 2, rng.normal(0, 0.06, 30)
        y = (arm - 0.5) * (x @ slopes) + rng.normal(size=3000)
        ridge = np.linalg.solve(x.T @ x / 4 + np.eye(30) / 0.06**2, x.T @ ((arm - 0.5) * y))
        ours = RFIT(n_trees=30, seed=seed).fit(x, arm, y).predict(x).ite
        errors.append([np.var(ite - x @ slopes) for ite in (ours, x @ ridge)])
    ours, ridge = np.mean(errors, axis=0)
    assert ours < 1.3 * ridge


@pytest.mark.parametrize("kind", [Continuous, Score])
def test_two_long_tails_are_pulled_in_and_a_lone_one_loses_only_its_tip(kind):
    rng, family = np.random.default_rng(5), kind(Definition())
    symmetric, costs = rng.standard_t(3, 2000), rng.lognormal(size=2000)
    assert family.winsorised(Working(symmetric, np.ones(2000))).var() < 0.8 * symmetric.var()
    np.testing.assert_array_equal(
        family.winsorised(Working(costs, np.ones(2000))), costs.clip(max=np.sort(costs)[-6])
    )
