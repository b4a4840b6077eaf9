"""Columns that are made from the covariates, and follow them.

an index        a weighted sum of the covariates, for a function that bends along it (a single-index model)
the prognosis   for an effect that follows baseline risk

The prognosis and the effect each have an index of their own. Only the effect has the second column.
"""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.terms.basis import tabulate
from rfit_engine.methods.adjusted.terms.cross_products import square_gram
from rfit_engine.methods.adjusted.terms.terms import Terms, check_terms, combine, values_by_term
from rfit_engine.runtime.arrays import F32, F64, Arrays
from rfit_engine.runtime.errors import LARGEST_EFFECT, require_array

INDEX, PROGNOSIS = 0, 1  # their places after the covariates
JITTER = 1e-3  # keeps the equations solvable where terms repeat each other, as a covariate's levels do


def weight_of_prognosis(z: float) -> float:
    return float(np.interp(z, (constants.PROGNOSTIC_Z, 2 * constants.PROGNOSTIC_Z), (0, 1)))


class Index(NamedTuple):
    terms: Terms
    coefficients: F32  # (1, terms)

    @classmethod
    def none(cls) -> Self:
        return cls(Terms.of(tabulate([]), np.zeros((1, 2), np.int32)), np.zeros((1, 1), np.float32))

    @classmethod
    def closest_to(cls, values: F64, terms: Terms, x: F32) -> Self:
        """By least squares. For normal covariates, a function of one sum of them gives that very sum."""
        if not len(terms.factors):
            return cls.none()
        columns = np.vstack([values_by_term(terms, x), (values - values.mean()).astype(np.float32)])
        gram = square_gram(columns, np.ones(len(x))) / len(x)
        coefficients = np.linalg.solve(gram[:-1, :-1] + JITTER * np.eye(len(gram) - 1), gram[:-1, -1])
        return cls(terms, coefficients[None].astype(np.float32))

    def beside(self, x: F32, n_covariates: int, *later: F64) -> F32:
        """The covariates, this index, and any `later` columns."""
        made = [combine(self.terms, self.coefficients, x)[0], *later]
        return np.column_stack([x[:, :n_covariates], *(column.astype(np.float32) for column in made)])

    def to_arrays(self) -> Arrays:
        return self.terms.to_arrays() | {"coefficients": self.coefficients}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(Terms.from_arrays(arrays), arrays["coefficients"])

    def check(self, n_covariates: int) -> None:
        check_terms(self.terms, n_covariates)
        shape = (1, len(self.terms.factors))
        require_array(self.coefficients, np.float32, shape, -LARGEST_EFFECT, LARGEST_EFFECT)
