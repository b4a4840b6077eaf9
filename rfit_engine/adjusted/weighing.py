"""Regress each resample on the smooth terms and on the nodes of its trees, all at once."""

from typing import NamedTuple

import numpy as np

from rfit_engine.adjusted.gibbs import NONE, Candidates, Prior, posterior_mean
from rfit_engine.arrays import F32, F64, I32, I64, U8, U32
from rfit_engine.growing.forest import LEAF, Forest
from rfit_engine.growing.traversal import descend
from rfit_engine.kernels.jit import allocating_step, kernel, step
from rfit_engine.kernels.random import WEIGHING, start_stream
from rfit_engine.splitting.node import Sample

MOST_COVARIATES = 4  # that a node pays for


class Regression(NamedTuple):
    table: F32  # (n, smooth terms + 1) the terms, the intercept first, and then the target
    weight: F32  # (n,)
    grams: F64  # (K + 1, columns, columns) the table's weighted cross-products in each group, and in all
    odds: F64  # (smooth terms,) see `Candidates`
    covariates: I32  # (smooth terms, 2)
    cut_odds: F64  # (columns,) a node's odds are the product of these over the cuts that lead to it


class Trees(NamedTuple):
    forest: Forest
    tree: I64  # (resamples, trees of each) places in the forest
    root: I64  # (trees,)
    first_set: I64  # (trees,)


@kernel
def weigh(
    sample: Sample,
    regression: Regression,
    trees: Trees,
    counts: U8,
    prior: Prior,
    seed: int,
    first: int,
    fitted: F32,
) -> F32:
    """The smooth terms' coefficients, (resamples, terms).

    Each node's `effect` becomes the sum of the coefficients on the way to it. Unless it is empty, `fitted`
    (resamples, n) receives the fit for every patient, drawn or not.
    """
    n_smooth = len(regression.odds)
    coefficients = np.empty((len(counts), n_smooth), np.float32)
    leaves = np.empty((trees.tree.shape[1], len(sample.arm)), np.uint32)
    scratch = np.empty(len(sample.arm) + 1, np.uint32)
    stream = np.empty(1, np.uint64)
    for b in range(len(counts)):
        start_stream(stream, seed, first + b, WEIGHING)
        terms, nodes, children = _list_terms(regression, trees, b)
        _find_leaves(sample, trees, b, n_smooth, leaves, scratch)
        gram, n = _cross_products(sample, regression, counts[b], leaves, children, scratch)
        beta = posterior_mean(gram, n, terms, len(regression.cut_odds), prior, stream)
        for j in range(len(beta)):
            if j < n_smooth:
                coefficients[b, j] = beta[j]
            else:
                trees.forest.effect[nodes[j]] = beta[j]
                if children[j] != NONE:
                    beta[children[j]] += beta[j]
                    beta[children[j] + 1] += beta[j]
        if len(fitted):
            _fit_patients(regression.table, beta, leaves, fitted[b])
    return coefficients


@allocating_step
def _list_terms(regression: Regression, trees: Trees, b: int) -> tuple[Candidates, I64, I64]:
    """The smooth terms and then the nodes; each one's node in the forest; the term of its left child."""
    forest, size = trees.forest, len(regression.odds)
    for tree in trees.tree[b]:
        size += forest.n_nodes[tree]
    odds, nodes, children = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    covariates = np.empty((size, MOST_COVARIATES), np.int32)
    for j in range(size):
        children[j] = NONE
        for position in range(MOST_COVARIATES):
            smooth = j < len(regression.odds) and position < 2
            covariates[j, position] = regression.covariates[j, position] if smooth else NONE
    for j in range(len(regression.odds)):
        odds[j] = regression.odds[j]

    first = len(regression.odds)
    for tree in trees.tree[b]:
        odds[first] = 1
        for j in range(first, first + forest.n_nodes[tree]):
            node = nodes[j] = trees.root[tree] + j - first
            if forest.covariate[node] != LEAF:
                children[j] = first + forest.left[node]
                for child in (children[j], children[j] + 1):
                    odds[child] = odds[j] * regression.cut_odds[forest.covariate[node]]
                    _extend(covariates[j], forest.covariate[node], covariates[child])
        odds[first] = 0  # the root is the intercept again
        if children[first] != NONE:
            odds[children[first]] = 0  # and its children are one term
        first += forest.n_nodes[tree]
    return Candidates(odds, covariates), nodes, children


@step
def _extend(parent: I32, covariate: int, child: I32) -> None:
    for position in range(len(parent)):
        child[position] = parent[position]
    for position in range(len(parent)):
        if child[position] == NONE or child[position] == covariate:
            child[position] = covariate
            return


@step
def _find_leaves(sample: Sample, trees: Trees, b: int, first: int, leaves: U32, scratch: U32) -> None:
    """The term of the leaf that each patient reaches in each tree, (trees, n)."""
    for t, tree in enumerate(trees.tree[b]):
        leaf = leaves[t]
        descend(
            trees.forest, trees.root[tree], trees.first_set[tree], sample.n_levels, sample.x, leaf, scratch
        )
        for row in range(len(leaf)):
            leaf[row] += np.uint32(first)
        first += trees.forest.n_nodes[tree]


@allocating_step
def _cross_products(
    sample: Sample, regression: Regression, counts: U8, leaves: U32, children: I64, drawn: U32
) -> tuple[F64, float]:
    """The weighted cross-products of [terms, target] over the resample, and its number of patients."""
    y, n_smooth, width = len(children), len(regression.odds), regression.table.shape[1]
    sums = np.zeros((y + 1, width))  # of each term, and last of the target, with the table's columns
    gram = np.zeros((y + 1, y + 1))
    _add_groups(regression.grams, counts, sums)
    for column in range(width):
        sums[y, column], sums[n_smooth, column] = sums[n_smooth, column], 0

    n = 0
    for row in range(len(sample.arm)):
        drawn[n] = row
        n += counts[sample.group[row]]
    for row in drawn[:n]:
        weight, values = np.float64(regression.weight[row]), regression.table[row]
        for t in range(len(leaves)):
            total = sums[leaves[t, row]]
            for column in range(width):
                total[column] += weight * values[column]
            for other in range(len(leaves)):
                gram[leaves[t, row], leaves[other, row]] += weight

    for j in range(y + 1):
        for column in range(width):
            place = column if column < n_smooth else y
            gram[j, place] = gram[place, j] = sums[j, column]
    for j in range(y - 1, n_smooth - 1, -1):  # a parent is the sum of its children, in rows and in columns
        if children[j] != NONE:
            for other in range(y + 1):
                gram[j, other] = gram[children[j], other] + gram[children[j] + 1, other]
            for other in range(y + 1):
                gram[other, j] = gram[other, children[j]] + gram[other, children[j] + 1]
    return gram, float(n)


@allocating_step
def _add_groups(grams: F64, counts: U8, sums: F64) -> None:
    """Fewer groups are left out than drawn, so take those from the total, which comes last."""
    flat, total = grams.reshape(len(grams), -1), sums.reshape(-1)
    for k in range(len(grams)):
        if k == len(counts) or not counts[k]:
            sign, gram = 1.0 if k == len(counts) else -1.0, flat[k]
            for cell in range(len(gram)):
                total[cell] += sign * gram[cell]


@allocating_step
def _fit_patients(table: F32, beta: F64, leaves: U32, fitted: F32) -> None:
    included, n_included = np.empty(table.shape[1], np.uint32), 0
    for j in range(table.shape[1] - 1):
        included[n_included] = j
        n_included += beta[j] != 0
    for row in range(len(fitted)):
        total = 0.0
        for t in range(len(leaves)):
            total += beta[leaves[t, row]]
        for k in range(n_included):
            total += beta[included[k]] * table[row, included[k]]
        fitted[row] = total


@kernel
def group_grams(table: F32, weight: F32, group: I32, n_groups: int) -> F64:
    width = table.shape[1]
    grams, row = np.zeros((n_groups + 1, width, width)), np.empty(width)
    for i in range(len(table)):
        gram = grams[group[i]]
        for k in range(width):
            row[k] = table[i, k]
        for j in range(width):
            scaled = weight[i] * row[j]
            for k in range(width):
                gram[j, k] += scaled * row[k]
    for group_number in range(n_groups):
        for j in range(width):
            for k in range(width):
                grams[n_groups, j, k] += grams[group_number, j, k]
    return grams
