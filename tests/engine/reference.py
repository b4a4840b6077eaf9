"""The paper's formulas in plain numpy and float64, to hold the kernels against."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit


def q_statistic(y, arm, left):
    """Q(c) for a 0/1 vector `left`, and its surrogate for a vector of sigmoids."""
    cells = {(t, side): (arm == t) * share for t in (0, 1) for side, share in (("L", left), ("R", 1 - left))}
    n = {cell: share.sum() for cell, share in cells.items()}
    mean = {cell: (share * y).sum() / n[cell] for cell, share in cells.items()}
    sigma2 = ((y**2).sum() - sum(n[cell] * mean[cell] ** 2 for cell in cells)) / (len(y) - 4)
    did = (mean[1, "L"] - mean[0, "L"]) - (mean[1, "R"] - mean[0, "R"])
    return did**2 / (sigma2 * sum(1 / size for size in n.values()))


def surrogate(x, y, arm, cut, a=10):
    return q_statistic(y, arm, expit(a * (cut - x) / x.std(ddof=1)))


def cut_range(x, arm, min_arm=5):
    by_arm = [np.sort(x[arm == t]) for t in (0, 1)]
    return max(values[min_arm - 1] for values in by_arm), min(values[-min_arm] for values in by_arm)


def tolerance(x):
    return max(0.01, 1.5 / len(x)) * x.std(ddof=1)


def sss_cut(x, y, arm, a=10):
    options = {"xatol": 3 * tolerance(x)}  # scipy works to a third of this
    found = minimize_scalar(
        lambda cut: -surrogate(x, y, arm, cut, a), bounds=cut_range(x, arm), method="bounded", options=options
    )
    return found.x


def greedy_cut(x, y, arm):
    low, high = cut_range(x, arm)
    values = np.unique(x[(x >= low) & (x <= high)])
    return max((values[:-1] + values[1:]) / 2, key=lambda cut: q_statistic(y, arm, 1.0 * (x <= cut)))


def greedy_tree_effects(x, y, arm, new, depth=15):
    """The effects that one interaction tree, trying all covariates, gives the rows of `new`."""
    effects = np.full(len(new), y[arm == 1].mean() - y[arm == 0].mean())
    if depth == 0 or len(y) < 20 or min(arm.sum(), (1 - arm).sum()) < 10:
        return effects
    splits = [(j, greedy_cut(c, y, arm)) for j, c in enumerate(x.T) if np.less(*cut_range(c, arm))]
    if splits:
        j, cut = max(splits, key=lambda split: q_statistic(y, arm, 1.0 * (x[:, split[0]] <= split[1])))
        for side in (np.less_equal, np.greater):
            old, here = side(x[:, j], cut), side(new[:, j], cut)
            effects[here] = greedy_tree_effects(x[old], y[old], arm[old], new[here], depth - 1)
    return effects


def ij_variances(estimates, counts):
    """Proposition 2.2, for one patient's (B,) estimates and the (B, n) bootstrap counts."""
    n_trees, n = counts.shape
    deviation = estimates - estimates.mean()
    z = (counts - 1.0) * deviation[:, None]
    v = (z.mean(axis=0) ** 2).sum()
    return {
        "uncorrected": v,
        "exact": v - ((z - z.mean(axis=0)) ** 2).sum() / n_trees**2,
        "independent": v - (n - 1) * (deviation**2).sum() / n_trees**2,
    }


def leaf_of(forest, n_levels, patient):
    """In a forest of one tree."""
    node = 0
    while (covariate := forest.covariate[node]) >= 0:
        value = patient[covariate]
        if np.isnan(value):
            left = forest.missing_left[node]
        elif n_levels[covariate]:
            left = np.unpackbits(forest.level_sets[int(forest.cut[node])], bitorder="little")[int(value)]
        else:
            left = value <= forest.cut[node]
        node = forest.left[node] + (not left)
    return node
