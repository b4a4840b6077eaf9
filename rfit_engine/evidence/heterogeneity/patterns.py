"""The simple ways in which an effect could vary, for the test of heterogeneity to look along."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rfit_engine.runtime.arrays import F32, F64, I32, I64, Flags

MOST_COLUMNS, MOST_IN_PRODUCTS = 200, 40  # those that best predict the outcome
COMMONEST_LEVELS = 10
FEWEST_PATIENTS = 10  # on each side of an indicator
STEPS, STEEPNESS = (0.25, 0.5, 0.75), 20  # in the rank
PROGNOSTIC_CHI_SQUARE = 6.0  # beyond it, a covariate predicts the outcome


class Patterns(NamedTuple):
    kind: str
    values: F64  # (patients, patterns)
    prior: F64  # (patterns,) relative to all others of this kind
    covariate: I64 | None = None  # (patterns,) if each is of one alone
    weight: float = 1.0  # how much of its share of the prior this kind gets


def patterns_of(
    x: F32,
    n_levels: I32,
    centred_outcome: F64,
    prognosis: F64,
    prognosis_weight: float,
    may_modify: Flags | None = None,
) -> Iterator[Patterns]:
    """A few at a time. Half of the prior goes to the covariates that predict the outcome.

    `centred_outcome` has a mean of 0 in each arm, so that it says nothing of who gained from the treatment.
    `prognosis_weight`, from 0 to 1, says how far the prognosis counts.
    Only the covariates that `may_modify` the effect have patterns of their own; by default, all.
    """
    if prognosis_weight and np.ptp(prognosis) > 0:
        rank = _centred_ranks(prognosis)
        shapes = [rank, (prognosis - prognosis.mean()) / prognosis.std(), rank**2]
        yield Patterns("prognosis", np.column_stack(shapes), np.array([1, 1, 0.5]), weight=prognosis_weight)

    places = range(len(n_levels)) if may_modify is None else np.flatnonzero(may_modify).tolist()
    numbered = [(j, column) for j in places for column in _columns(x[:, j], n_levels[j])]
    if not numbered:
        return
    covariates, columns = zip(*numbered, strict=True)
    scaled_outcome = centred_outcome / (np.linalg.norm(centred_outcome) or 1.0)
    chi_squares = np.array([(column * scaled_outcome).sum() ** 2 / column.var() for column in columns])
    best = np.argsort(-chi_squares, kind="stable")[:MOST_COLUMNS]
    ranks = np.column_stack([columns[k] for k in best]).astype(np.float64)
    prognostic = np.sqrt(np.maximum(chi_squares[best] - PROGNOSTIC_CHI_SQUARE, 0))
    prior = 1 / len(best) + prognostic / (prognostic.sum() or 1.0)
    covariate = np.array(covariates)[best]
    yield Patterns("rank", ranks, prior, covariate)

    is_graded = ((ranks > ranks.min(axis=0)) & (ranks < ranks.max(axis=0))).any(axis=0)
    if is_graded.any():
        graded = ranks[:, is_graded]
        for step in STEPS:
            yield Patterns(
                "step", expit(STEEPNESS * (graded + 0.5 - step)), prior[is_graded], covariate[is_graded]
            )
        yield Patterns("square", graded**2, prior[is_graded], covariate[is_graded])
    for k in range(1, min(len(best), MOST_IN_PRODUCTS)):
        yield Patterns("product", ranks[:, :k] * ranks[:, [k]], prior[:k] * prior[k])


def _columns(values: F32, n_levels: int) -> Iterator[F32]:
    """A covariate's rank, or an indicator for each common level; and one for gaps. Each has a mean of 0."""
    missing = np.isnan(values)
    indicators = [missing]
    if n_levels:
        patients = np.bincount(values[~missing].astype(np.int64))
        common = np.argsort(-patients, kind="stable")[:COMMONEST_LEVELS]
        indicators += [values == level for level in (common[:1] if n_levels == 2 else common)]
    elif not missing.all() and np.ptp(values[~missing]) > 0:
        ranks = np.zeros(len(values), np.float32)
        ranks[~missing] = _centred_ranks(values[~missing])
        yield ranks
    for indicator in indicators:
        if FEWEST_PATIENTS <= indicator.sum() <= len(values) - FEWEST_PATIENTS:
            yield (indicator - indicator.mean()).astype(np.float32)


def _centred_ranks(values: F32 | F64) -> F64:
    """From -1/2 to 1/2. Ties share theirs."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    below_and_up_to = 2 * np.cumsum(counts) - counts
    return np.asarray(below_and_up_to / (2 * len(values)) - 0.5)[place]
