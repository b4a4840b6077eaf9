"""Model averaging in each resample: one regression on the smooth terms and on every node of its trees."""

from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted.learner.prior import NONE, Candidates, Prior
from rfit_engine.methods.adjusted.learner.spike_and_slab import posterior_mean
from rfit_engine.methods.adjusted.terms.cross_products import ROWS_IN_CACHE, list_drawn, place_in_gram
from rfit_engine.methods.adjusted.terms.terms import TERM_SCALE
from rfit_engine.runtime.arrays import F32, F64, I32, I64, U8, U32, U64
from rfit_engine.runtime.kernels.jit import allocating_step, large_kernel, step
from rfit_engine.runtime.kernels.lanes import WIDTH, fill, load, sum_of_lanes
from rfit_engine.runtime.kernels.random import AVERAGING, start_stream
from rfit_engine.trees.growing.forest import LEAF
from rfit_engine.trees.growing.grower import NOT_DRAWN

MOST_COVARIATES = 4  # that a node pays for


class Regression(NamedTuple):
    """See cross_products.py."""

    table: F32  # the smooth terms, the intercept first, and then the target
    weight: F32  # (n,)
    grams: F64  # of each group, or of each resample
    smooth: Candidates
    cut_odds: F64  # (p,) a node's prior odds are the product of these over the cuts that lead to it


class Trees(NamedTuple):
    """All the resamples' first trees, then their second ones, and so on."""

    root: I64  # (trees of each, resamples)
    n_nodes: I32  # likewise
    leaves: U8  # (trees of each, resamples, n)
    covariate: I32  # (nodes,) these three are as in `Forest`
    left: I32
    effect: F32
    sums: F64  # (nodes, padded columns) from `leaf_sums`


class Columns(NamedTuple):
    """Of one resample's regression: the smooth terms, and then an indicator for each node."""

    terms: Candidates
    node: I64  # (terms,) its place in the forest
    left_child: I64  # (terms,) that child's term, which the right child's follows; or NONE


def average_models(
    regression: Regression, trees: Trees, prior: Prior, seed: int, first: int
) -> tuple[F32, F32]:
    """The smooth terms' coefficients, (resamples, terms), and the fit for those drawn, (resamples, n).

    Each node's `effect` becomes the sum of the coefficients on the way to it.
    """
    _, n_resamples, n = trees.leaves.shape
    coefficients = np.zeros((n_resamples, regression.table.shape[1]), np.float32)
    fitted = np.zeros((n_resamples, n), np.float32)
    _average(
        regression,
        trees,
        prior,
        seed,
        first,
        np.empty(1, np.uint64),
        np.empty(n + 1, np.uint32),
        coefficients,
        fitted,
    )
    return coefficients[:, : len(regression.smooth.odds)].copy(), fitted


@large_kernel
def _average(
    regression: Regression,
    trees: Trees,
    prior: Prior,
    seed: int,
    first: int,
    stream: U64,
    rows: U32,
    coefficients: F32,
    fitted: F32,
) -> None:
    n_smooth = len(regression.smooth.odds)
    for b in range(len(fitted)):
        start_stream(stream, seed, first + b, AVERAGING)
        columns = _list_columns(regression, trees, b)
        drawn = rows[: list_drawn(trees.leaves[0, b], 0, fitted.shape[1], NOT_DRAWN, rows)]
        gram = _cross_products(regression, trees, b, columns, drawn)
        beta = posterior_mean(gram, float(len(drawn)), columns.terms, prior, stream)
        for j in range(n_smooth):
            coefficients[b, j] = beta[j]
        for j in range(n_smooth, len(beta)):  # a parent comes before its children
            trees.effect[columns.node[j]] = beta[j]
            if columns.left_child[j] != NONE:
                beta[columns.left_child[j]] += beta[j]
                beta[columns.left_child[j] + 1] += beta[j]
    for start in range(0, fitted.shape[1], ROWS_IN_CACHE):
        for b in range(len(fitted)):
            drawn = rows[: list_drawn(trees.leaves[0, b], start, start + ROWS_IN_CACHE, NOT_DRAWN, rows)]
            _fit_patients(regression.table, coefficients, trees, b, drawn, fitted[b])


@allocating_step
def _list_columns(regression: Regression, trees: Trees, b: int) -> Columns:
    smooth = regression.smooth
    n_smooth = len(smooth.odds)
    n_terms = n_smooth
    for t in range(len(trees.root)):
        n_terms += trees.n_nodes[t, b]
    odds, nodes, left_child = np.empty(n_terms), np.empty(n_terms, np.int64), np.empty(n_terms, np.int64)
    is_complex, covariates = np.empty(n_terms, np.bool_), np.empty((n_terms, MOST_COVARIATES), np.int32)
    for j in range(n_terms):
        is_complex[j] = j >= n_smooth or smooth.is_complex[j]
        left_child[j] = NONE
        for position in range(MOST_COVARIATES):
            is_factor = j < n_smooth and position < smooth.covariates.shape[1]
            covariates[j, position] = smooth.covariates[j, position] if is_factor else NONE
    for j in range(n_smooth):
        odds[j] = smooth.odds[j]

    root = n_smooth
    for t in range(len(trees.root)):
        odds[root] = 1
        for j in range(root, root + trees.n_nodes[t, b]):
            node = trees.root[t, b] + j - root
            nodes[j] = node
            if trees.covariate[node] != LEAF:
                left_child[j] = root + trees.left[node]
                for child in (left_child[j], left_child[j] + 1):
                    odds[child] = odds[j] * regression.cut_odds[trees.covariate[node]]
                    _extend(covariates[j], trees.covariate[node], covariates[child])
        odds[root] = 0  # the root is the intercept again
        if left_child[root] != NONE:
            odds[left_child[root]] = 0  # and its children are one term
        root += trees.n_nodes[t, b]
    return Columns(
        Candidates(odds, is_complex, covariates, smooth.relevance, smooth.blocks), nodes, left_child
    )


@step
def _extend(parent: I32, covariate: int, child: I32) -> None:
    for position in range(len(parent)):
        child[position] = parent[position]
    for position in range(len(parent)):
        if child[position] == NONE or child[position] == covariate:
            child[position] = covariate
            return


@allocating_step
def _cross_products(regression: Regression, trees: Trees, b: int, columns: Columns, drawn: U32) -> F64:
    """The weighted cross-products of [terms, target] over the resample, with the columns padded."""
    n_terms, n_smooth = len(columns.node), len(regression.smooth.odds)
    gram = np.zeros((n_terms + 1, (n_terms // WIDTH + 1) * WIDTH))
    # The target follows the smooth terms in the table, but the nodes here.
    for j in range(n_smooth + 1):
        row = j if j < n_smooth else n_terms
        for k in range(j + 1):
            column = k if k < n_smooth else n_terms
            gram[row, column] = gram[column, row] = regression.grams[b, place_in_gram(j, k)]
    for j in range(n_smooth, n_terms):
        sums = trees.sums[columns.node[j]]
        for k in range(n_smooth + 1):
            column = k if k < n_smooth else n_terms
            gram[j, column] = gram[column, j] = sums[k]
        gram[j, j] = sums[0] / TERM_SCALE
    _add_overlaps(regression.weight, trees, b, drawn, n_smooth, gram)

    for j in range(n_terms - 1, n_smooth - 1, -1):  # a parent is the sum of its children, in rows and columns
        left = columns.left_child[j]
        if left != NONE:
            for other in range(n_terms + 1):
                gram[j, other] = gram[left, other] + gram[left + 1, other]
            for other in range(n_terms + 1):
                gram[other, j] = gram[other, left] + gram[other, left + 1]
    return gram


@step
def _add_overlaps(weight: F32, trees: Trees, b: int, drawn: U32, n_smooth: int, gram: F64) -> None:
    """The weight that each leaf shares with each leaf of another tree."""
    start = n_smooth
    for t in range(len(trees.root)):
        earlier_start, own = n_smooth, trees.leaves[t, b]
        for earlier in range(t):
            other = trees.leaves[earlier, b]
            for i in drawn:
                gram[np.uint64(start + own[i]), np.uint64(earlier_start + other[i])] += weight[i]
            earlier_start += trees.n_nodes[earlier, b]
        for j in range(start, start + trees.n_nodes[t, b]):
            for k in range(n_smooth, start):
                gram[k, j] = gram[j, k]
        start += trees.n_nodes[t, b]


@step
def _fit_patients(table: F32, coefficients: F32, trees: Trees, b: int, drawn: U32, fitted: F32) -> None:
    for i in drawn:
        total = fill(0)
        for column in range(0, table.shape[1], WIDTH):
            total += load(table, i, column) * load(coefficients, b, column)
        fitted[i] = sum_of_lanes(total)
    for t in range(len(trees.root)):
        effect, leaf = trees.effect[trees.root[t, b] :], trees.leaves[t, b]
        for i in drawn:
            fitted[i] += effect[leaf[i]]
