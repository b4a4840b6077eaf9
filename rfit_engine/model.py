"""A fitted model. It holds trees and resampling counts, and no patient's row."""

from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from rfit_engine import model_file
from rfit_engine.arrays import F32, F64, I32, Arrays
from rfit_engine.encoding.covariates import PatientWarnings, level_counts
from rfit_engine.encoding.patients import Patients, encode_patients, plain_ids
from rfit_engine.encoding.trial import Trial
from rfit_engine.errors import InputError
from rfit_engine.growing.forest import Forest, require
from rfit_engine.growing.traversal import tree_estimates
from rfit_engine.header import Header
from rfit_engine.predictions import Predictions
from rfit_engine.resampling import deal_groups
from rfit_engine.variance import Jackknife

ESTIMATES_AT_ONCE = 1_000_000  # patients x trees; bounds the memory of any request

NEW_PATIENTS = (
    "new patients: every tree is used. For a patient of the trial this is an in-sample estimate, which has "
    "seen their outcome; the trial's out-of-bag estimates are its effects"
)
OUT_OF_BAG = "out of bag: each patient of the trial, from the trees that were grown without them"
TOO_FEW_OUT_OF_BAG = (
    "Nearly every tree was grown with this patient, so this estimate is in-sample. Use more trees."
)


class Model:
    def __init__(self, header: Header, arrays: Arrays) -> None:
        self.header = header
        self.arrays = arrays
        self.description = header.description
        self.options = header.options
        self.warnings = [*header.description.warnings, *header.fit_warnings]
        self._n_levels = level_counts(header.covariates)
        self._forest = Forest.from_arrays(arrays, "forest")
        self._jackknife = Jackknife(arrays["counts"], header.options.variance)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    def to_bytes(self) -> bytes:
        return model_file.dump("model", self.header, self.arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Checks the whole file, since the kernels check nothing."""
        header, arrays = model_file.load("model", Header, data)
        require(arrays.keys() == {"counts", *(f"forest.{field}" for field in Forest._fields)})
        counts, options = arrays["counts"], header.options
        require(counts.dtype == np.uint8 and counts.shape == (options.n_trees, options.n_groups))
        Forest.from_arrays(arrays, "forest").check(options.n_trees, level_counts(header.covariates))
        return cls(header, arrays)

    def predict(self, patients: Patients, level: float = 0.95) -> Predictions:
        x, ids, warnings = encode_patients(patients, self.header.covariates, self.description.spec.id_column)
        return Predictions(id=ids, estimate_kind=NEW_PATIENTS, **self._estimate(x, None, level, warnings))

    def effects(self, trial: Trial, level: float = 0.95, rows: slice = slice(None)) -> Predictions:
        """Out-of-bag estimates for the `rows` of the very trial that the model was fitted on."""
        if trial.digest() != self.header.data_sha256:
            raise InputError("Out-of-bag effects need the very data that the model was fitted on.")
        group = deal_groups(trial.arm, self.options.n_groups, self.options.seed)[rows]
        ids = [None] * len(group) if trial.ids is None else plain_ids(trial.ids[rows].to_list())
        fields = self._estimate(trial.x[rows], group, level, PatientWarnings(list))
        return Predictions(id=ids, row=trial.rows[rows].tolist(), estimate_kind=OUT_OF_BAG, **fields)

    def _estimate(self, x: F32, group: I32 | None, level: float, warnings: PatientWarnings) -> dict[str, Any]:
        if not 0 < level < 1:
            raise InputError(
                f"`level` is {level}, but must lie between 0 and 1, as 0.95 does.", field="level"
            )
        counts = self._jackknife.counts
        effect, variance, control = np.empty((3, len(x)))
        size = max(ESTIMATES_AT_ONCE // len(counts), 1)
        for start in range(0, len(x), size):
            part = slice(start, start + size)
            effects, controls = tree_estimates(self._forest, self._n_levels, np.ascontiguousarray(x[part]))
            used = np.ones(effects.shape, np.bool_)
            if group is not None:
                used[:] = counts[:, group[part]].T == 0
                for position in np.flatnonzero(used.sum(axis=1) < 2).tolist():
                    used[position] = True
                    warnings[start + position].append(TOO_FEW_OUT_OF_BAG)
            moments = self._jackknife.moments(effects, used)
            effect[part], variance[part] = moments.mean, self._jackknife.variance(moments)
            control[part] = (controls * used).sum(axis=1, dtype=np.float64) / moments.n_trees
        return {
            **self._in_outcome_units(control, effect, variance, level),
            "warnings": [warnings.get(position, []) for position in range(len(x))],
        }

    def _in_outcome_units(self, control: F64, effect: F64, variance: F64, level: float) -> dict[str, F64]:
        centre, scale, trial = self.header.outcome_centre, self.header.outcome_scale, self.description
        binary = trial.outcome_kind == "binary"
        outcomes = centre + scale * np.array([control, control + effect])
        outcomes = outcomes.clip(0, 1) if binary else outcomes
        control, treated = outcomes[::-1] if self.header.arms_reversed else outcomes
        ite = treated - control

        # Where all trees agree, no estimate is surer than one patient's outcome in each arm allows.
        least_se = (1.0 if binary else scale) * np.hypot(1 / trial.n_control, 1 / trial.n_treated)
        se = np.maximum(scale * np.sqrt(variance), least_se)
        reach, limit = -ndtri((1 - level) / 2) * se, 1.0 if binary else np.inf
        return {
            "ite": ite,
            "se": se,
            "bias_allowance": np.zeros_like(se),
            "ci_low": np.maximum(ite - reach, -limit),
            "ci_high": np.minimum(ite + reach, limit),
            "outcome_control": control,
            "outcome_treated": treated,
        }
