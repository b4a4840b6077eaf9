"""Shorten the list of smooth terms to those that a resample could plausibly put in.

This only saves time: the prior pays for every covariate, whether it passes or not.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.constants import Hyperparameters
from rfit_engine.methods.adjusted.learner.prior import NONE, Blocks, Candidates, covariate_odds
from rfit_engine.methods.adjusted.terms.basis import CURVED_KINDS, BasisFunction, tabulate
from rfit_engine.methods.adjusted.terms.dictionary import CELLS_AT_ONCE, Dictionary
from rfit_engine.methods.adjusted.terms.index import INDEX, PROGNOSIS
from rfit_engine.methods.adjusted.terms.term_sums import TermValues, with_padding
from rfit_engine.methods.adjusted.terms.terms import MOST_TERMS, Terms
from rfit_engine.runtime.arrays import F32, F64, I32, Flags


class Shortlist(NamedTuple):
    terms: Terms
    candidates: Candidates
    is_plain: Flags  # (terms,) of one covariate, and no curve


class _Patients(NamedTuple):
    """Padded: see `TermValues`."""

    n: int
    target: F32  # with a weighted mean of 0 and a variance of 1
    weight: F32


class _Pool(NamedTuple):
    """Term 0 is the intercept. Term f, for f from 1, is the f-th function alone. Products follow."""

    terms: Terms
    odds: F64
    is_complex: Flags
    covariates: I32  # (terms, 2) padded with NONE


class _Block(NamedTuple):
    members: list[int]  # places among the dictionary's functions, or among the pool's terms
    odds: float


class _Selection(NamedTuple):
    promise: F64  # how near each term came to being chosen, in log posterior odds
    variances: F64  # of each term over the patients


def screen(
    dictionary: Dictionary, target: F64, weight: F64, hyperparameters: Hyperparameters, product_limit: float
) -> Shortlist:
    rows, relevance = dictionary.rows, dictionary.relevance
    patients = _Patients(len(rows), with_padding(target[rows]), with_padding(weight[rows]))
    strongest, ranking = _strongest_functions(dictionary, patients)
    blocks = _blocks(dictionary, ranking)
    pooled = sorted({*strongest, *(member for block in blocks for member in block.members)})
    pool = _pool([dictionary.functions[f] for f in pooled], ranking, dictionary, product_limit)
    blocks = [
        block._replace(members=(1 + np.searchsorted(pooled, block.members)).tolist()) for block in blocks
    ]

    values = TermValues(dictionary.values_of(pooled), pool.terms.factors, pool.terms.limits)
    selection = _forward_selection(pool, values, patients, relevance, hyperparameters)
    most_promising = np.argsort(-selection.promise, kind="stable")[: hyperparameters.n_terms]
    kept = np.array(sorted({*most_promising, *(member for block in blocks for member in block.members)}))

    members = np.full((len(blocks), constants.MOST_IN_BLOCKS), NONE, np.int32)
    for row, block in zip(members, blocks, strict=True):
        row[: len(block.members)] = np.searchsorted(kept, block.members)
    variances = np.array([selection.variances[block.members].sum() + 1e-9 for block in blocks], np.float64)
    ridges = Blocks(members, variances, np.array([block.odds for block in blocks], np.float64))
    candidates = Candidates(pool.odds[kept], pool.is_complex[kept], pool.covariates[kept], relevance, ridges)
    is_plain = ~pool.is_complex & (pool.covariates[:, 0] != NONE)
    return Shortlist(pool.terms.subset(kept), candidates, is_plain[kept])


def _strongest_functions(dictionary: Dictionary, patients: _Patients) -> tuple[list[int], list[int]]:
    """The functions of the columns that go most closely with the target, and those columns, best first."""
    functions, (n, target, weight) = dictionary.functions, patients
    at_once, parts = max(CELLS_AT_ONCE // n, 1), [np.zeros(0)]
    for start in range(0, len(functions), at_once):
        values = TermValues.alone(dictionary.values_of(range(len(functions))[start : start + at_once]))
        parts.append(values.sums(weight * target) ** 2 / np.maximum(values.squares(weight), 1e-30))
    column = np.array([function.covariate for function in functions], np.int64)
    best_first = np.argsort(-np.concatenate(parts), kind="stable")
    columns = list(dict.fromkeys(column[best_first].tolist()))[: constants.MOST_COLUMNS]
    return best_first[np.isin(column[best_first], columns)][:MOST_TERMS].tolist(), columns


def _blocks(dictionary: Dictionary, ranking: list[int]) -> list[_Block]:
    """One of the lines and few levels of all covariates, and one for each covariate with many levels.

    A block is taken whole or not at all: its strongest members alone would look like a real effect.
    """
    levels: dict[int, list[int]] = {}
    dense = []
    for f, function in enumerate(dictionary.functions):
        if function.kind == "level":
            levels.setdefault(function.covariate, []).append(f)
        elif function.kind == "line" and function.covariate < dictionary.n_covariates:
            dense.append(f)
    dense += [f for own in levels.values() if len(own) < constants.FEWEST_SUPPORTING for f in own]
    wanted = [_Block(sorted(dense), 1.0)] if len(dense) > 1 else []
    for covariate in ranking:
        if len(levels.get(covariate, [])) >= constants.FEWEST_SUPPORTING:
            wanted.append(_Block(levels[covariate], 1.0))
    blocks, room = [], constants.MOST_IN_BLOCKS
    for block in wanted:
        if len(block.members) <= room:
            blocks.append(block)
            room -= len(block.members)
    return blocks


def _pool(
    functions: list[BasisFunction], ranking: list[int], dictionary: Dictionary, product_limit: float
) -> _Pool:
    """The intercept, each function, the products of lines, and the curved products of the leading columns."""
    p, numbered = dictionary.n_covariates, list(enumerate(functions, 1))
    factors = [(0, 0), *((f, 0) for f, _ in numbered)]
    odds = [1.0, *(_odds_of(function, dictionary.relevance) for function in functions)]

    leading = ranking[: constants.MOST_IN_CURVED_PRODUCTS]
    multiplied = [(f, one) for f, one in numbered if one.multiplies and one.covariate in ranking]
    curves = [(f, one) for f, one in multiplied if one.covariate in leading]
    lines = [(f, one) for f, one in multiplied if one.kind == "line"]
    products = dict.fromkeys(_pairs(curves), constants.RARE_ODDS)
    products |= dict.fromkeys(_pairs(lines), constants.COMPLEX_ODDS)

    pairs = np.array([*factors, *products], np.int32)
    kinds = np.array(["constant", *(function.kind for function in functions)])
    covariates = np.array(
        [NONE, *(one.covariate if one.covariate < p else NONE for one in functions)], np.int32
    )
    is_product = pairs[:, 1] > 0
    has_prognosis = np.array([False, *(one.covariate == p + PROGNOSIS for one in functions)])[pairs].any(
        axis=1
    )
    return _Pool(
        terms=Terms.of(tabulate(functions), pairs, dictionary.term_limit, product_limit),
        odds=np.array([*odds, *products.values()])
        * np.where(has_prognosis, dictionary.prognosis_relevance, 1),
        is_complex=is_product
        | (np.isin(kinds[pairs[:, 0]], CURVED_KINDS) & (covariates[pairs[:, 0]] != NONE)),
        covariates=covariates[pairs],
    )


def _odds_of(function: BasisFunction, relevance: F64) -> float:
    """The index and the prognosis are no covariates, and pay for none. The prognosis is one more candidate."""
    p = len(relevance)
    if function.covariate == p + INDEX and function.kind != "line":
        return constants.RARE_ODDS
    if function.covariate >= p:
        of_line = max(1 / (1 + np.count_nonzero(relevance)), constants.LEAST_RISK_ODDS)
        return {"line": of_line, "square": of_line / 2}.get(function.kind, constants.RARE_ODDS)
    if function.kind in CURVED_KINDS:
        return constants.COMPLEX_ODDS
    return constants.LINE_ODDS if function.kind == "line" else constants.PLAIN_ODDS


def _pairs(numbered: list[tuple[int, BasisFunction]]) -> list[tuple[int, int]]:
    return [(f, g) for f, one in numbered for g, other in numbered if one.covariate < other.covariate]


def _forward_selection(
    pool: _Pool,
    values: TermValues,
    patients: _Patients,
    relevance: F64,
    hyperparameters: Hyperparameters,
) -> _Selection:
    """Add the likeliest term while one is likely.

    Write <a, b> for the weighted sum of a times b, and q_1, q_2, ... for the chosen terms made orthonormal by
    Gram-Schmidt. A term t would explain <t', y>^2 / <t', t'> of the target y, where t' is t less its part along
    the q's. So choosing one more needs only <t, q> for every t, which gives

        <t', t'> -= <t, q>^2        <t', y> -= <t, q> <q, y>

    and if q is made of term c, <t, q> = (<t, c> - the sum of <t, q_i> <c, q_i> over earlier q's) / sqrt<c', c'>.
    """
    n, target, weight = patients
    next_covariate = covariate_odds(hyperparameters, relevance)
    squares = values.squares(weight)  # <t', t'>
    products = values.sums(weight * target)  # <t', y>
    variances = squares / weight.sum(dtype=np.float64)
    least_squares = 1e-5 * squares + 1e-9  # below this, a term repeats those chosen
    unexplained = float((weight * target**2).sum(dtype=np.float64))
    least_unexplained = 1e-7 * unexplained + 1e-30
    promise, in_use = np.full(len(squares), -np.inf), np.zeros(len(relevance) + 1, np.bool_)
    in_use[NONE] = True
    projections: list[F64] = []  # <t, q_i>
    chosen = 0
    while True:
        promise[chosen] = np.inf
        in_use[pool.covariates[chosen]] = True
        length = np.sqrt(squares[chosen])
        along_earlier = sum(earlier * earlier[chosen] for earlier in projections)
        projection = (values.sums(weight * values.of_term(chosen)) - along_earlier) / length
        target_along = products[chosen] / length  # <q, y>
        projections.append(projection)
        products = products - projection * target_along
        squares = squares - projection**2
        unexplained = max(unexplained - target_along**2, least_unexplained)

        is_new = squares > least_squares
        chi_squares = n / unexplained * products**2 / np.maximum(squares, least_squares)
        entry_odds = np.where(in_use, 1, np.append(relevance, 1) * next_covariate[in_use.sum() - 1])
        odds = pool.odds * entry_odds[pool.covariates].prod(axis=1)
        log_odds = np.where(is_new, chi_squares / 2 + np.log(odds), -np.inf)
        chosen = int(log_odds.argmax())
        promise = np.maximum(promise, log_odds - max(log_odds[chosen], 0))
        if log_odds[chosen] < 0 or len(projections) >= hyperparameters.n_terms:
            return _Selection(promise, variances)
