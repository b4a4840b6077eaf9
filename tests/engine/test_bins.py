"""The search by bin, against the search by patient."""

import numpy as np
import pytest

from rfit_engine.trees.growing.forest import LEAF
from rfit_engine.trees.growing.grower import NOT_DRAWN, grow_forest
from rfit_engine.trees.growing.traversal import leaves_of, tree_estimates
from rfit_engine.trees.splitting.bins import FEWEST_BINS, HIGHEST, LOWEST, MIDDLE, MISSING, bins_of
from tests.engine.test_splitting import node_data, rules_for, sample_of


def trees(sample, y, by_bin, counts=None, leaves=None, **options):
    counts = np.ones((1, len(y)), np.uint8) if counts is None else counts
    rules = rules_for(sample.x[:, : len(sample.n_levels)], **options)
    bins = bins_of(sample.x, sample.n_levels) if by_bin else None
    return grow_forest(sample, y.astype(np.float32)[None], counts, rules, 0, 0, bins=bins, leaves=leaves)


def test_every_value_lies_in_its_bin_and_a_common_value_leaves_the_bins_to_the_others():
    rng = np.random.default_rng(0)
    smooth, few = rng.normal(size=1000), rng.integers(0, 30, 1000)
    mostly_zero = np.where(rng.random(1000) < 0.9, 0, rng.exponential(size=1000))
    x = np.column_stack([smooth, few, mostly_zero, np.ones(1000), np.full(1000, np.nan)]).astype(np.float32)
    x[::11] = np.nan
    bins = bins_of(x, np.zeros(5, np.int32))

    np.testing.assert_array_equal(bins.of_patients == MISSING, np.isnan(x))
    for j in range(4):
        for b in range(1, bins.n_bins[j]):
            own = np.sort(x[bins.of_patients[:, j] == b, j])
            assert (
                bins.values[[LOWEST, MIDDLE, HIGHEST], b, j].tolist()
                == own[[0, (len(own) - 1) // 2, -1]].tolist()
            )
    assert (bins.n_bins - 1)[[0, 1, 3, 4]].tolist() == [FEWEST_BINS, 30, 1, 0]
    assert bins.n_bins[2] > 0.75 * FEWEST_BINS
    sizes = np.bincount(bins.of_patients[:, 0])[1:]
    assert np.ptp(sizes[15:-15]) <= 1 and max(sizes[0], sizes[-1]) < sizes[20] / 3


@pytest.mark.parametrize("mtry", [11, 6])
@pytest.mark.parametrize("seed", range(5))
def test_with_a_bin_for_each_value_the_tree_is_the_same(seed, mtry):
    x, y, arm = node_data(seed, n=600, p=11)
    x = (3 * x).round()
    x[:, 9], x[::5, 1:10:4] = np.random.default_rng(seed).integers(0, 70, 600), np.nan
    y += 2 * arm * np.isnan(x[:, 5]) + 2 * arm * (x[:, 9] % 3 == 0)
    sample = sample_of(x, arm)._replace(n_levels=np.array([0] * 9 + [70, 0], np.int32))
    counts = np.random.default_rng(seed).poisson(size=(1, 600)).astype(np.uint8)
    by_patient, by_bin = (trees(sample, y, way, counts, max_depth=2, mtry=mtry) for way in (False, True))
    assert by_bin.n_nodes[0] == 7
    np.testing.assert_array_equal(
        *(leaves_of(one, sample.n_levels, sample.x) for one in (by_patient, by_bin))
    )


@pytest.mark.parametrize(
    ("n", "lowest", "highest"), [(400, 0.2, 0.8), (12_000, 0.2, 0.8), (1500, 0.965, 0.975)]
)
def test_a_sharp_step_is_cut_within_a_few_patients_even_in_a_tail(n, lowest, highest):
    misplaced = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, arm, step = rng.random((n, 1)), rng.integers(0, 2, n), rng.uniform(lowest, highest)
        y = (arm - 0.5) * (x[:, 0] > step) + 0.05 * rng.normal(size=n)
        cut = trees(sample_of(x, arm), y, True, max_depth=1, sigmoid_scale=25).cut[0]
        misplaced.append(((x > step) != (x > cut)).sum())
    assert np.mean(misplaced) < 1 + n / 10_000


@pytest.mark.parametrize("n", [300, 5000])
def test_every_leaf_holds_enough_of_each_arm_and_each_patient_drawn_is_told_theirs(n):
    x, y, arm = node_data(1, n=n, p=4)
    x[:, 1], x[::7, 2] = x[:, 1].round(), np.nan
    sample, drawn = sample_of(x, arm), np.arange(n) % 3 > 0
    reached = np.empty((1, n), np.uint8)
    forest = trees(sample, y, True, drawn[None].astype(np.uint8), reached, min_arm=7, max_depth=7)

    expected = np.where(drawn, leaves_of(forest, sample.n_levels, sample.x), NOT_DRAWN)
    np.testing.assert_array_equal(reached, expected)
    effects, leaves = (
        tree_estimates(forest, sample.n_levels, sample.x)[0][0],
        np.flatnonzero(forest.covariate == LEAF),
    )
    assert len(leaves) > 5
    for leaf in leaves:
        control, treated = (y[(reached[0] == leaf) & (arm == t)] for t in (0, 1))
        assert min(len(control), len(treated)) >= 7
        assert effects[reached[0] == leaf] == pytest.approx(treated.mean() - control.mean(), abs=1e-5)
