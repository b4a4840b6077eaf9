"""Which covariates moved a patient's effect away from the average: Shapley values, by sampled orders."""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from rfit_engine.data.encoding.covariates import LARGEST_ENCODED
from rfit_engine.runtime.arrays import F32, F64, I32
from rfit_engine.runtime.errors import require
from rfit_engine.runtime.kernels.rows import padded
from rfit_engine.schema.values import Frozen
from rfit_engine.trees.resampling import shuffled

N_REFERENCE = 32
CELLS_AT_ONCE = 2_000_000


class Part(Frozen):
    covariate: str
    value: float


class Explanation(Frozen):
    average: float = Field(
        description="The mean effect of made-up patients who mirror the trial's covariates."
    )
    parts: list[Part] = Field(description="Largest first. With `average`, they add up to `ite`.")


def reference_patients(x: F32, n_covariates: int) -> F32:
    """Evenly spaced quantiles of each covariate, shuffled apart, so that no row is a real patient's."""
    places = ((np.arange(N_REFERENCE) + 0.5) / N_REFERENCE * len(x)).astype(np.int64)
    reference = np.zeros((N_REFERENCE, x.shape[1]), np.float32)
    for j in range(n_covariates):
        reference[:, j] = np.sort(x[:, j])[places][shuffled(N_REFERENCE, j)]
    return reference


def check_reference(x: F32, n_levels: I32) -> None:
    require(x.dtype == np.float32 and x.shape == (N_REFERENCE, padded(len(n_levels))))
    codes = x[:, : len(n_levels)][:, n_levels > 0]
    require(
        not (np.abs(x) > 2 * LARGEST_ENCODED).any()
        and not ((codes < 0) | (codes >= n_levels[n_levels > 0])).any()
    )


def explain(patient: F32, reference: F32, names: list[str], effects_of: Callable[[F32], F64]) -> Explanation:
    """Turn each reference patient into this one, a covariate at a time, in a random order and in its reverse."""
    p = len(names)
    places = [shuffled(p, walk) for walk in range(len(reference))]  # when each covariate's turn comes
    turns = np.pad([*places, *(p - 1 - place for place in places)], ((0, 0), (0, len(patient) - p)))
    origins, steps = np.tile(reference, (2, 1)), np.arange(p + 1)[:, None]
    effects, at_once = [], max(CELLS_AT_ONCE // ((p + 1) * len(patient)), 1)
    for start in range(0, len(turns), at_once):
        some = slice(start, start + at_once)
        walks = np.where(turns[some, None] < steps, patient, origins[some, None])
        effects.append(effects_of(walks.reshape(-1, len(patient))).reshape(-1, p + 1))
    along = np.vstack(effects)
    values = np.take_along_axis(np.diff(along, axis=1), turns[:, :p], axis=1).mean(axis=0)
    parts = [Part(covariate=names[j], value=values[j]) for j in np.argsort(-np.abs(values), kind="stable")]
    return Explanation(average=along[:, 0].mean(), parts=parts)
