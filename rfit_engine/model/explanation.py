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


def explain(
    patient: F32, reference: F32, names: list[str], used: I32, effects_of: Callable[[F32], F64]
) -> Explanation:
    """Turn each reference patient into this one, a covariate at a time, in a random order and in its reverse.

    Only the covariates that the model has `used` take a turn: the others' parts are 0.
    """
    places = np.array(
        [shuffled(len(names), walk)[used].argsort().argsort() for walk in range(len(reference))]
    )
    turns = np.vstack([places, len(used) - 1 - places])  # when each one's comes
    origins, n_steps = np.tile(reference, (2, 1)), len(used) + 1
    walk, step = np.divmod(np.arange(len(turns) * n_steps), n_steps)
    effects, at_once = [], max(CELLS_AT_ONCE // len(patient), 1)
    all_turns = np.zeros((len(turns), len(patient)), np.int32)
    all_turns[:, used] = turns
    for start in range(0, len(walk), at_once):
        some = slice(start, start + at_once)
        has_turned = all_turns[walk[some]] < step[some, None]
        effects.append(effects_of(np.where(has_turned, patient, origins[walk[some]])))
    along, values = np.concatenate(effects).reshape(len(turns), n_steps), np.zeros(len(names))
    values[used] = np.take_along_axis(np.diff(along, axis=1), turns, axis=1).mean(axis=0)
    parts = [Part(covariate=names[j], value=values[j]) for j in np.argsort(-np.abs(values), kind="stable")]
    return Explanation(average=along[:, 0].mean(), parts=parts)
