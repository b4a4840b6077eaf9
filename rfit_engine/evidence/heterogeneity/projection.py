"""The best linear summary of the effect (Semenova and Chernozhukov 2021): a regression of the scores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rfit_engine.data.cohort.design import centred_within
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.inference.regression import least_squares_terms
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.summary import LinearProjection, ProjectionTerm

MOST_COVARIATES, MOST_LEVELS = 5, 5
FEWEST_IN_LEVEL, UNITS_PER_TERM = 10, 10
LEAST_NEW = 1e-4  # the share of a term's variance that the earlier ones must leave
OTHER_LEVELS = "any other level"
ALL_USED = "All the covariates are used, as far as the patients allow."
ALL_NAMED = "The covariates that were named as modifiers are used, as far as the patients allow."
CHOSEN = (
    "These covariates were chosen from the same data, as the most important. "
    "Their intervals do not allow for that choice, so read them as a description and not as tests."
)
GAPS = " A missing value counts as the covariate's mean."


class _Term(NamedTuple):
    values: F64  # NaN where missing
    unit: float  # of the covariate, in one of these values
    names: dict[str, str | None]


def linear_projection(trial: Trial, score: F64, leading: list[str]) -> LinearProjection:
    cluster, weight, study = trial.design.cluster, trial.design.weight, trial.design.study
    places = [trial.description.spec.covariates.index(name) for name in leading[:MOST_COVARIATES]]
    offered = [
        term for j in places for term in _terms_of(trial.covariates[j], trial.x[:, j].astype(np.float64))
    ]
    columns, kept = [np.ones(len(score))], []
    for term in offered[: trial.design.n_clusters // UNITS_PER_TERM]:
        known = ~np.isnan(term.values)
        centred = np.zeros(len(score))
        centred[known] = centred_within(
            None if study is None else study[known], term.values[known], weight[known]
        )
        if centred.var() <= LEAST_NEW * term.values[known].var():  # it only tells the trials apart
            continue
        standardised = centred / centred.std()
        gram = np.einsum("ij,kj->ik", *[np.array([*columns, standardised])] * 2) / len(score)
        if np.linalg.eigvalsh(gram)[0] > LEAST_NEW:
            columns.append(standardised)
            kept.append(term._replace(unit=term.unit * centred.std()))
    intercept, *slopes = least_squares_terms(np.column_stack(columns), score, weight)
    terms = [
        ProjectionTerm(**term.names, **{name: value / term.unit for name, value in slope.effect(cluster)})
        for term, slope in zip(kept, slopes, strict=True)
    ]
    note = ALL_USED if trial.description.spec.modifiers is None else ALL_NAMED
    if len(leading) > MOST_COVARIATES:
        note = CHOSEN
    has_gaps = any(np.isnan(term.values).any() for term in kept)
    return LinearProjection(intercept=intercept.effect(cluster), terms=terms, note=note + GAPS * has_gaps)


def _terms_of(covariate: Covariate, values: F64) -> Iterator[_Term]:
    known = ~np.isnan(values)
    if len(np.unique(values[known])) < 2:
        return
    if isinstance(covariate, Numeric):
        yield _Term(values, covariate.scale, {"covariate": covariate.name, "level": None, "reference": None})
        return
    sizes = np.bincount(values[known].astype(np.int64))
    reference, *others = np.argsort(-sizes, kind="stable")[:MOST_LEVELS].tolist()
    named = [code for code in others if sizes[code] >= FEWEST_IN_LEVEL]
    groups = {covariate.levels[code]: values == code for code in sorted(named)}
    groups[OTHER_LEVELS] = known & ~np.isin(values, [reference, *named])
    for level, members in groups.items():
        if members.sum() >= FEWEST_IN_LEVEL:
            names: dict[str, str | None] = {
                "covariate": covariate.name,
                "level": level,
                "reference": covariate.levels[reference],
            }
            yield _Term(np.where(known, members, np.nan), 1.0, names)
