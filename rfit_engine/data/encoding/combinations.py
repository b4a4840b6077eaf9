"""Which values went together in the trial, so that a patient who breaks that pattern can be told of it."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from rfit_engine.data.encoding.covariates import Covariate
from rfit_engine.runtime.arrays import F32, F64, I64
from rfit_engine.schema.values import Frozen
from rfit_engine.schema.wording import quote

MOST_TERMS = 4  # of a relation: a measurement, and what predicts it
MOST_RELATIONS = 50


class Feature(Frozen):
    """Of one encoded covariate: whether it is at a `level`; or else its normal score, between the `knots`."""

    covariate: int = Field(ge=0)
    level: FiniteFloat | None = None
    knots: list[FiniteFloat] = Field(default=[])
    scores: list[FiniteFloat] = Field(default=[])

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if len(self.knots) != len(self.scores) or (self.level is None) != bool(self.knots):
            raise ValueError("A feature has a level, or knots with their scores")
        return self

    @cached_property
    def _table(self) -> tuple[F64, F64]:
        return np.array(self.knots), np.array(self.scores)

    def of(self, x: F32) -> F64:
        """NaN where the value is missing."""
        cells = x[:, self.covariate]
        if self.level is None:
            return np.interp(cells, *self._table)
        return np.where(np.isnan(cells), np.nan, cells == np.float32(self.level))


class Relation(Frozen):
    """In nearly all of the trial's patients, `offset` plus the weighted sum of these features lay within ±1."""

    features: list[int] = Field(min_length=2, max_length=MOST_TERMS)
    weights: list[FiniteFloat]
    offset: FiniteFloat


class _Arrays(NamedTuple):
    features: I64  # (relations, terms); a short relation repeats its first feature, with no weight
    weights: F64
    offsets: F64


class Combinations(Frozen):
    features: list[Feature] = Field(max_length=MOST_TERMS * MOST_RELATIONS)
    relations: list[Relation] = Field(min_length=1, max_length=MOST_RELATIONS)

    def suit(self, n_covariates: int) -> bool:
        return all(one.covariate < n_covariates for one in self.features) and all(
            len(one.weights) == len(one.features)
            and 0 <= min(one.features) <= max(one.features) < len(self.features)
            for one in self.relations
        )

    @cached_property
    def _arrays(self) -> _Arrays:
        features = [(one.features + one.features[:1] * MOST_TERMS)[:MOST_TERMS] for one in self.relations]
        weights = [(one.weights + [0.0] * MOST_TERMS)[:MOST_TERMS] for one in self.relations]
        return _Arrays(
            np.array(features), np.array(weights), np.array([one.offset for one in self.relations])
        )

    def strains(self, x: F32) -> F64:
        """(relations, patients): above 1 where the relation is broken, and 0 where a value is missing."""
        values, (features, weights, offsets) = np.array([one.of(x) for one in self.features]), self._arrays
        sums = offsets[:, None] + sum(values[features[:, k]] * weights[:, k, None] for k in range(MOST_TERMS))
        return np.asarray(np.fmax(np.abs(sums), 0))

    def warnings(self, x: F32, covariates: list[Covariate]) -> dict[int, str]:
        """By patient: of the relation that they break most."""
        strains = self.strains(x)
        broken = np.flatnonzero(strains.max(axis=0) > 1)
        worst = strains[:, broken].argmax(axis=0).tolist()
        words = {place: self._in_words(self.relations[place], covariates) for place in set(worst)}
        return {patient: words[place] for patient, place in zip(broken.tolist(), worst, strict=True)}

    def _in_words(self, relation: Relation, covariates: list[Covariate]) -> str:
        places = sorted({self.features[feature].covariate for feature in relation.features})
        *others, last = (quote(covariates[place].name) for place in places)
        return (
            f"This combination of {', '.join(others)} and {last} is unlike the trial's patients. Check the values: "
            "if they are right, the trial holds little evidence on such a patient."
        )
