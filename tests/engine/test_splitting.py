import numba
import numpy as np
import pytest

from rfit_engine.runtime.kernels.exponential import exp2
from rfit_engine.runtime.kernels.lanes import WIDTH, fill, lane, load, store
from rfit_engine.schema.options import ResolvedOptions
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.growing.traversal import tree_estimates
from rfit_engine.trees.splitting import sss
from rfit_engine.trees.splitting.bounds import cut_bounds
from rfit_engine.trees.splitting.node import Node, Sample, new_workspace
from rfit_engine.trees.splitting.statistic import minus, node_sums, q_statistic
from rfit_engine.trees.splitting.views import sums_below
from tests.engine import reference


def node_data(seed, n=200, p=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) if seed % 2 else rng.exponential(size=(n, p))
    arm = np.sort(rng.integers(0, 2, n))
    y = 0.5 * arm + (x[:, 0] > 0.7) * (0.5 + arm) + rng.normal(size=n)
    return x.astype(np.float32).astype(float), y.astype(np.float32).astype(float), arm


def sample_of(x, arm, n_levels=0):
    padded = np.zeros((len(x), -(-x.shape[1] // WIDTH) * WIDTH), np.float32)
    padded[:, : x.shape[1]] = x
    levels = np.full(x.shape[1], n_levels, np.int32)
    return Sample(
        padded, levels, arm.astype(np.uint8), np.arange(len(x), dtype=np.int32), np.ones(len(x), np.float32)
    )


def rules_for(x, **options):
    settings = {
        "method": "classic",
        "seed": 0,
        "mtry": x.shape[1],
        "resample": "patients",
        "n_groups": len(x),
    }
    return ResolvedOptions(
        **settings | {"min_split": 20, "min_arm": 5, "max_depth": 15, "sigmoid_scale": 10} | options
    ).rules()


def one_tree(x, y, arm, counts=None, n_levels=0, **options):
    counts = np.ones(len(x)) if counts is None else counts
    sample, rules = sample_of(x, arm, n_levels), rules_for(x, **options)
    forest = grow_forest(sample, y.astype(np.float32)[None], counts[None].astype(np.uint8), rules, 0, 0)
    return forest, tree_estimates(forest, sample.n_levels, sample.x)[0][0]


@numba.njit
def kernel_statistics(work, node, cut, a):
    total = node_sums(node)
    left = sums_below(work, node, fill(cut))
    sd = sss.standard_deviation(work, node, total, fill(0))
    sss.store_exponentials(work, node, fill(0), a / sd)
    exact = q_statistic(left, minus(total, left), fill(node.squares))
    return lane(exact, 0), lane(sss.surrogate(work, node, total, a * cut / sd), 0)


@pytest.mark.parametrize("seed", range(6))
def test_q_and_its_surrogate_are_the_papers(seed):
    x, y, arm = node_data(seed)
    work = new_workspace(sample_of(x, arm), rules_for(x))
    means = np.array([y[arm == t].mean() for t in (0, 1)])
    work.x[:], work.w[:], work.wy[:] = x, 1, y - means[arm]
    n0 = int((arm == 0).sum())
    node = Node(n0, len(y), float(n0), float(len(y) - n0), *means, ((y - means[arm]) ** 2).sum())
    for cut in np.quantile(x, [0.2, 0.5, 0.8]):
        for a in (5.0, 10.0, 30.0):
            exact, smooth = kernel_statistics(work, node, cut, a)
            assert exact == pytest.approx(reference.q_statistic(y, arm, 1.0 * (x[:, 0] <= cut)), 2e-3, 1e-4)
            assert smooth == pytest.approx(reference.surrogate(x[:, 0], y, arm, cut, a), 2e-3, 1e-4)


def test_the_vector_exponential_is_accurate():
    @numba.njit
    def apply(values):
        for row in range(len(values)):
            store(values, row, 0, exp2(load(values, row, 0)))

    values = np.linspace(-119, 119, 800, dtype=np.float32).reshape(-1, WIDTH)
    expected = np.exp2(values.astype(float))
    apply(values)
    np.testing.assert_allclose(values, expected, rtol=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_the_sss_cut_is_that_of_scipys_bounded_brent(seed):
    x, y, arm = node_data(seed, n=(60, 200, 900)[seed % 3])
    forest, _ = one_tree(x, y, arm, max_depth=1)
    assert forest.cut[0] == pytest.approx(reference.sss_cut(x[:, 0], y, arm), abs=2 * reference.tolerance(x))


@pytest.mark.parametrize("seed", range(5))
def test_of_many_covariates_the_one_with_the_largest_exact_q_is_split(seed):
    x, y, arm = node_data(seed, p=19)
    x = x[:, np.random.default_rng(seed).permutation(19)]
    q = [reference.q_statistic(y, arm, 1.0 * (c <= reference.sss_cut(c, y, arm))) for c in x.T]
    assert one_tree(x, y, arm, max_depth=1)[0].covariate[0] == np.argmax(q)


@pytest.mark.parametrize("seed", range(4))
def test_a_greedy_tree_on_counts_is_the_reference_tree_on_copied_rows(seed):
    x, y, arm = node_data(seed, n=150, p=3)
    counts = np.random.default_rng(seed).multinomial(len(y), np.full(len(y), 1 / len(y)))
    copied = np.repeat(np.arange(len(y)), counts)
    forest, effects = one_tree(x, y, arm, counts, splitter="greedy")
    expected = reference.greedy_tree_effects(x[copied], y[copied], arm[copied], x[counts > 0])
    assert forest.n_nodes[0] > 5
    np.testing.assert_allclose(effects[counts > 0], expected, atol=1e-5)


@pytest.mark.parametrize("splitter", ["sss", "greedy"])
@pytest.mark.parametrize("n", [300, 5000])
def test_every_leaf_holds_enough_of_each_arm_and_their_mean_difference(splitter, n):
    x, y, arm = node_data(1, n=n, p=4)
    x[:, 1], x[::7, 2] = x[:, 1].round(), np.nan
    _, effects = one_tree(x, y, arm, splitter=splitter, min_arm=7)
    assert len(np.unique(effects)) > 5
    for effect in np.unique(effects):
        control, treated = (y[(effects == effect) & (arm == t)] for t in (0, 1))
        assert min(len(control), len(treated)) >= 7
        assert effect == pytest.approx(treated.mean() - control.mean(), abs=1e-5)


@pytest.mark.parametrize("splitter", ["sss", "greedy"])
def test_one_split_gathers_the_levels_that_respond_whatever_their_codes(splitter):
    rng = np.random.default_rng(0)
    level, arm = rng.integers(0, 12, 1200), rng.integers(0, 2, 1200)
    responds = np.isin(level, [1, 4, 9, 10])
    y = 3 * arm * responds + 3 * (level % 2) + rng.normal(size=1200)  # odd levels fare better in both arms
    _, effects = one_tree(level[:, None], y, arm, n_levels=12, max_depth=1, splitter=splitter)
    np.testing.assert_array_equal(effects > 1.5, responds)


@pytest.mark.parametrize("like", ["low", "high", "neither"])
def test_missing_values_go_to_the_side_that_they_resemble(like):
    rng = np.random.default_rng(0)
    x, arm, missing = rng.integers(0, 2, 900).astype(float), rng.integers(0, 2, 900), rng.random(900) < 0.2
    responds = missing if like == "neither" else np.where(missing, like == "high", x == 1)
    y = 3 * arm * responds + rng.normal(size=900)
    _, effects = one_tree(np.where(missing, np.nan, x)[:, None], y, arm, max_depth=1)
    np.testing.assert_array_equal(effects > 1.5, responds)


@pytest.mark.parametrize("min_arm", [1, 5, 6, 13])
def test_the_range_of_cuts_counts_copies_and_ignores_gaps(min_arm):
    x, _, arm = node_data(3, n=120, p=WIDTH)
    x[::9, ::2] = np.nan
    copies = np.random.default_rng(0).choice([1, 1, 1, 1, 2, 7], 120) if min_arm > 1 else np.ones(120, int)
    work = new_workspace(sample_of(x, arm), rules_for(x, min_arm=min_arm))
    work.x[:], work.copies[:] = x, copies
    node = Node(int((arm == 0).sum()), 120, *(float(copies[arm == t].sum()) for t in (0, 1)), 0.0, 0.0, 1.0)
    bounds = np.empty((2, WIDTH), np.float32)
    kernel_bounds(work, node, rules_for(x)._replace(min_arm=min_arm), bounds)
    for j, column in enumerate(x.T):
        rows = np.repeat(np.arange(120), copies * ~np.isnan(column))
        assert tuple(bounds[:, j]) == reference.cut_range(column[rows], arm[rows], min_arm)


@numba.njit
def kernel_bounds(work, node, rules, bounds):
    low, high = cut_bounds(work, node, rules)
    store(bounds, 0, 0, low)
    store(bounds, 1, 0, high)


def test_every_way_down_a_tree_reaches_the_leaf_of_a_plain_descent():
    x, y, arm = node_data(2, n=400, p=3)
    x[:, 1], x[::6, :2] = np.arange(400) % 11, np.nan
    sample = sample_of(x, arm)._replace(n_levels=np.array([0, 11, 0], np.int32))
    forest = grow_forest(sample, y.astype(np.float32)[None], np.ones((1, 400), np.uint8), rules_for(x), 0, 0)
    expected = [forest.effect[reference.leaf_of(forest, sample.n_levels, row)] for row in sample.x]
    swept = tree_estimates(forest, sample.n_levels, sample.x)[0][0]
    descended = [tree_estimates(forest, sample.n_levels, row[None])[0][0, 0] for row in sample.x]
    assert forest.n_sets[0] > 0
    assert swept.tolist() == descended == expected


def test_the_surrogate_is_computed_in_vector_instructions():
    x, _, arm = node_data(0)
    kernel_statistics(new_workspace(sample_of(x, arm), rules_for(x)), Node(1, 2, *[1.0] * 5), 0.0, 10.0)
    code = kernel_statistics.inspect_llvm(kernel_statistics.signatures[0])
    assert f"fdiv <{WIDTH} x float>" in code
    assert "@llvm.exp" not in code
