"""Shorten the list of smooth terms to those that a resample could plausibly put in.

This only saves time: the prior pays for every covariate, whether it passes or not.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.adjusted import constants
from rfit_engine.adjusted.constants import Recipe
from rfit_engine.adjusted.gibbs import NONE
from rfit_engine.adjusted.shapes import Shape, tabulate
from rfit_engine.adjusted.terms import Terms, term_values
from rfit_engine.arrays import F32, F64, I32
from rfit_engine.kernels.jit import kernel

MOST_COVARIATES = 30
MOST_SHAPES = 400
MOST_IN_CURVED_PRODUCTS = 5
CELLS_AT_ONCE = 4_000_000
LINE_BONUS = 2.0  # lines are cheap to put in, so even unpromising ones matter


class Shortlist(NamedTuple):
    """Term 0 is the intercept."""

    terms: Terms
    odds: F64
    covariates: I32  # (terms, 2) padded with NONE


def screen(shapes: list[Shape], x: F32, target: F64, weight: F64, p: int, recipe: Recipe) -> Shortlist:
    shapes, ranking = _strongest_shapes(shapes, x, target, weight)
    pool = _pool(shapes, ranking[:MOST_IN_CURVED_PRODUCTS], recipe.boost)
    promise = _forward_selection(pool, x, target, weight, p, recipe)
    promise[1 : len(shapes) + 1] += [LINE_BONUS * shape.is_line for shape in shapes]
    kept = np.sort(np.argsort(-promise, kind="stable")[: recipe.n_terms])
    used, factors = np.unique(pool.terms.factors[kept], return_inverse=True)
    terms = Terms(tabulate([shapes[s - 1] for s in used[1:]]), factors.astype(np.int32))
    return Shortlist(terms, pool.odds[kept], pool.covariates[kept])


def _strongest_shapes(shapes: list[Shape], x: F32, target: F64, weight: F64) -> tuple[list[Shape], list[int]]:
    """The shapes of the covariates that go most closely with the target, and those covariates, best first."""
    size, strength = max(CELLS_AT_ONCE // len(x), 1), [np.zeros(0)]
    centred = target - np.average(target, weights=weight)
    for start in range(0, len(shapes), size):
        values = term_values(_pool(shapes[start : start + size], None, 1).terms, x)[:, 1:].copy()
        squares = weighted_sums(values * values, weight)
        strength.append(weighted_sums(values, weight * centred) ** 2 / np.maximum(squares, 1e-30))
    order = np.argsort(-np.concatenate(strength), kind="stable").tolist()
    ranking = list(dict.fromkeys(shapes[s].covariate for s in order))[:MOST_COVARIATES]
    kept = [s for s in order if shapes[s].covariate in ranking][:MOST_SHAPES]
    return [shapes[s] for s in sorted(kept)], ranking


def _pool(shapes: list[Shape], leading: list[int] | None, boost: float) -> Shortlist:
    """The intercept and the shapes; given `leading` covariates, also products, curved among those."""
    numbered = list(enumerate(shapes, 1))
    rows = [(0, 0, 1.0), *((s, 0, shape.odds * (boost if shape.is_curve else 1)) for s, shape in numbered)]
    if leading is not None:
        factors = [(s, f) for s, f in numbered if f.is_line or (f.multiplies and f.covariate in leading)]
        for s, one in factors:
            for t, other in factors:
                if one.covariate < other.covariate and one.is_line and other.is_line:
                    rows.append((s, t, constants.PRODUCT_ODDS * boost))
                elif (
                    one.covariate < other.covariate
                    and one.covariate in leading
                    and other.covariate in leading
                ):
                    rows.append((s, t, constants.CURVED_PRODUCT_ODDS * boost))
    table, pairs = tabulate(shapes), np.array([row[:2] for row in rows], np.int32)
    covariates = np.where(pairs > 0, table.covariate[pairs], NONE).astype(np.int32)
    return Shortlist(Terms(table, pairs), np.array([row[2] for row in rows]), covariates)


def _forward_selection(pool: Shortlist, x: F32, target: F64, weight: F64, p: int, recipe: Recipe) -> F64:
    """Add the likeliest term while one is likely; return how near each came to it, in log posterior odds."""
    values = term_values(pool.terms, x)
    squares = weighted_sums(values * values, weight)
    least, products = 1e-5 * squares + 1e-9, weighted_sums(values, weight * target)
    unexplained = float((weight * target**2).sum())
    least_unexplained = 1e-7 * unexplained + 1e-30
    promise, in_use = np.full(len(squares), -np.inf), np.zeros(p + 1, np.bool_)
    in_use[NONE] = True
    directions: list[F64] = []  # each term's product with the orthonormalised terms chosen so far
    best = 0
    while len(directions) < recipe.n_terms * 2 // 3:
        promise[best], in_use[pool.covariates[best]] = np.inf, True
        direction = weighted_sums(values, weight * values[:, best])
        direction = (direction - sum(earlier * earlier[best] for earlier in directions)) / np.sqrt(
            squares[best]
        )
        explained = products[best] / np.sqrt(squares[best])
        directions.append(direction)
        products, squares = products - direction * explained, squares - direction**2
        unexplained = max(unexplained - explained**2, least_unexplained)

        k, n_new = in_use.sum() - 1, (~in_use[pool.covariates]).sum(axis=1)
        score = 0.5 * len(x) / unexplained * products**2 / np.maximum(squares, least)
        score += np.log(pool.odds) + n_new * np.log((k + recipe.first_covariate) / (p - k + 1))
        score[squares <= least] = -np.inf
        best = int(score.argmax())
        promise = np.maximum(promise, score - max(score[best], 0))
        if score[best] < 1:
            break
    return promise


@kernel
def weighted_sums(values: F32, weight: F64) -> F64:
    """weight @ values, without BLAS, whose last digits depend on the machine and its threads."""
    sums = np.zeros(values.shape[1])
    for i in range(len(values)):
        for j in range(len(sums)):
            sums[j] += weight[i] * values[i, j]
    return sums
