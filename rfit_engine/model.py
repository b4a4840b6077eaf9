"""A fitted model. It holds trees and resampling counts, and no patient's row."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from rfit_engine import model_file
from rfit_engine.adjusted.estimator import Adjusted
from rfit_engine.arrays import F32, F64, I32, Arrays
from rfit_engine.classic import Classic
from rfit_engine.cores import available_cores
from rfit_engine.encoding.covariates import LARGEST_ENCODED, PatientWarnings, level_counts
from rfit_engine.encoding.patients import Patients, encode_patients, plain_ids
from rfit_engine.encoding.trial import Trial
from rfit_engine.errors import INVALID_ARRAYS, InputError, ModelFileError, require
from rfit_engine.evidence.explanation import N_REFERENCE, Explanation, explain
from rfit_engine.evidence.schema import Summary, heterogeneity_warning
from rfit_engine.header import Header
from rfit_engine.kernels.lanes import WIDTH
from rfit_engine.methods import Estimate, Estimator
from rfit_engine.predictions import Predictions
from rfit_engine.resampling import rarely_left_out

ESTIMATORS: dict[str, type[Estimator]] = {"adjusted": Adjusted, "classic": Classic}

# Patients x trees, which bounds the memory of any request. A forest too large for the cache is read
# from memory once a block, so it gets larger blocks.
ESTIMATES_AT_ONCE, LARGE_BLOCK_FACTOR, LARGE_MODEL_BYTES = 1_000_000, 5, 16_000_000
MOST_THREADS = 4
MOST_EXPLAINED = 4000  # patients x covariates
ENOUGH_TREES = 1000
ENOUGH_PATIENTS = 50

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
        n_levels = level_counts(header.covariates)
        _check_reference(arrays["reference"], n_levels)
        own = {name: array for name, array in arrays.items() if name != "reference"}
        self._estimator = ESTIMATORS[header.options.method](own, n_levels, header.options, header.binary)
        factor = LARGE_BLOCK_FACTOR if self.nbytes > LARGE_MODEL_BYTES else 1
        self._block_size = factor * ESTIMATES_AT_ONCE // header.options.n_trees
        self.warnings = [*header.description.warnings, *_fit_warnings(header, self._estimator.is_flat)]
        self.summary = header.summary
        if self.summary and (warning := heterogeneity_warning(self.summary.heterogeneity.p_value)):
            self.warnings.append(warning)

    def with_summary(self, summary: Summary) -> "Model":
        """The same model, carrying its evidence into its file and its warnings."""
        return Model(self.header.model_copy(update={"summary": summary}), self.arrays)

    @property
    def nbytes(self) -> int:
        """About what it takes in memory: its arrays, and the jackknife's float32 copy of the counts."""
        return sum(array.nbytes for array in self.arrays.values()) + 4 * self._estimator.counts.size

    def to_bytes(self) -> bytes:
        return model_file.dump("model", self.header, self.arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Checks the whole file, since the kernels check nothing."""
        header, arrays = model_file.load("model", Header, data)
        header.check()
        try:
            return cls(header, arrays)
        except (KeyError, TypeError):  # an array is missing, or has no length
            raise ModelFileError(INVALID_ARRAYS) from None

    def predict(self, patients: Patients, level: float = 0.95) -> Predictions:
        x, ids, warnings = encode_patients(patients, self.header.covariates, self.description.spec.id_column)
        return Predictions(id=ids, estimate_kind=NEW_PATIENTS, **self._estimate(x, None, level, warnings))

    def effects(self, trial: Trial, level: float = 0.95, rows: slice = slice(None)) -> Predictions:
        """Out-of-bag estimates for the `rows` of the very trial that the model was fitted on."""
        if trial.digest() != self.header.data_sha256:
            raise InputError("Out-of-bag effects need the very data that the model was fitted on.")
        group = trial.groups(self.options.n_groups, self.options.seed)[rows]
        ids = [None] * len(group) if trial.ids is None else plain_ids(trial.ids[rows].to_list())
        fields = self._estimate(np.ascontiguousarray(trial.x[rows]), group, level, PatientWarnings(list))
        return Predictions(id=ids, row=trial.rows[rows].tolist(), estimate_kind=OUT_OF_BAG, **fields)

    def explain(self, patients: Patients) -> list[Explanation]:
        names = self.description.spec.covariates
        if len(patients) > (most := max(MOST_EXPLAINED // max(len(names), 40), 1)):
            raise InputError(
                f"This model explains at most {most} patients at a time. Send fewer.", field="explain"
            )
        x = encode_patients(patients, self.header.covariates, None).x
        return [
            explain(row, self.arrays["reference"], names, lambda walks: self.numbers(walks)["ite"])
            for row in x
        ]

    def mean_effect(self, x: F32, weight: F64) -> tuple[float, float]:
        """The weighted mean effect of encoded patients, and its jackknife standard error."""
        means = np.average(self._estimator.tree_effects(x), axis=1, weights=weight).astype(np.float32)[
            :, None
        ]
        moments = self._estimator.jackknife.moments(
            np.ascontiguousarray(means), np.ones(means.shape, np.bool_)
        )
        scale, sign = self.header.outcome_scale, -1 if self.header.arms_reversed else 1
        return sign * scale * moments.mean[0], scale * np.sqrt(self._estimator.jackknife.variance(moments)[0])

    def _estimate(self, x: F32, group: I32 | None, level: float, warnings: PatientWarnings) -> dict[str, Any]:
        numbers = self.numbers(x, group, level)
        if group is not None:
            for position in np.flatnonzero(rarely_left_out(self._estimator.counts)[group]).tolist():
                warnings[position].append(TOO_FEW_OUT_OF_BAG)
        above, below = (
            ("treated", "control") if self.description.spec.higher_is_better else ("control", "treated")
        )
        intervals = zip(numbers["ci_low"].tolist(), numbers["ci_high"].tolist(), strict=True)
        return numbers | {
            "favours": [above if low > 0 else below if high < 0 else "unclear" for low, high in intervals],
            "warnings": [warnings.get(position, []) for position in range(len(x))],
        }

    def numbers(self, x: F32, group: I32 | None = None, level: float = 0.95) -> dict[str, F64]:
        """The numbers of a prediction for encoded patients; out of bag, given their groups."""
        if not 0 < level < 1:
            raise InputError(
                f"`level` is {level}, but must lie between 0 and 1, as 0.95 does.", field="level"
            )
        numbers = np.empty((len(Estimate._fields), len(x)))
        size = self._block_size

        def estimate_from(start: int) -> None:
            part = slice(start, start + size)
            groups = None if group is None else np.ascontiguousarray(group[part])
            numbers[:, part] = self._estimator.estimate(np.ascontiguousarray(x[part]), groups)

        if len(x) > size:
            with ThreadPoolExecutor(min(available_cores(), MOST_THREADS)) as pool:
                list(pool.map(estimate_from, range(0, len(x), size)))
        elif len(x):
            estimate_from(0)
        return self._in_outcome_units(Estimate(*numbers), level)

    def _in_outcome_units(self, estimate: Estimate, level: float) -> dict[str, F64]:
        centre, scale, trial = self.header.outcome_centre, self.header.outcome_scale, self.description
        binary, largest = self.header.binary, self.header.largest_outcome
        outcomes = centre + scale * np.array([estimate.outcome0, estimate.outcome0 + estimate.effect])
        outcomes = outcomes.clip(0, largest) if largest else outcomes
        control, treated = outcomes[::-1] if self.header.arms_reversed else outcomes
        ite = treated - control

        # Where all trees agree, no estimate is surer than one patient's outcome in each arm allows.
        least_se = (1.0 if binary else scale) * np.hypot(1 / trial.n_control, 1 / trial.n_treated)
        se = np.maximum(scale * np.sqrt(estimate.variance), least_se)
        allowance = scale * np.sqrt(estimate.squared_bias)
        reach, limit = -ndtri((1 - level) / 2) * np.hypot(se, allowance), largest or np.inf
        return {
            "ite": ite,
            "se": se,
            "bias_allowance": allowance,
            "ci_low": np.maximum(ite - reach, -limit),
            "ci_high": np.minimum(ite + reach, limit),
            "outcome_control": control,
            "outcome_treated": treated,
        }


def _fit_warnings(header: Header, is_flat: bool) -> list[str]:
    warnings = []
    if header.options.n_trees < ENOUGH_TREES:
        warnings.append(
            f"With {header.options.n_trees} trees the standard errors are noisy, and mostly too large. "
            "More trees are needed: 2,000 is the default."
        )
    if is_flat:
        warnings.append(
            "Nothing could be split: there are too few patients, or no covariate varies enough. "
            "Every patient gets the average effect."
        )
    elif header.description.n_patients < ENOUGH_PATIENTS:
        warnings.append(
            f"With {header.description.n_patients} patients next to nothing could be split. "
            "Differences between patients' effects are noise."
        )
    return warnings


def _check_reference(x: F32, n_levels: I32) -> None:
    require(x.dtype == np.float32 and x.shape == (N_REFERENCE, -(-len(n_levels) // WIDTH) * WIDTH))
    codes = x[:, : len(n_levels)][:, n_levels > 0]
    require(
        not (np.abs(x) > 2 * LARGEST_ENCODED).any()
        and not ((codes < 0) | (codes >= n_levels[n_levels > 0])).any()
    )
