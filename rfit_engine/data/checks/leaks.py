"""A covariate that gives away the outcome was not measured at baseline."""

import numpy as np

from rfit_engine.data.checks.association import checked_patients, correlation, determines
from rfit_engine.data.table.columns import Column
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.wording import quote, quote_some

ALMOST_THE_OUTCOME, THE_OUTCOME = 0.97, 0.9999  # correlations


class OutcomeCheck:
    def __init__(self, trial: Trial) -> None:
        self._some = checked_patients(len(trial.treated))
        value, event = trial.observed.value, trial.observed.event
        # Each part of the outcome, and whether it is a yes or a no.
        self._parts = {"outcome": (value[self._some], trial.description.outcome_kind == "binary")}
        if event is not None:
            self._parts["event"] = (event[self._some].astype(np.float64), True)
        if (competing := trial.observed.competing) is not None:
            self._parts["competing event"] = (competing[self._some].astype(np.float64), True)

    def __call__(self, column: Column, values: F64, nominal: bool) -> list[str]:
        values, warnings = values[self._some], []
        is_ordered = not nominal or not (values > 1).any()
        for part, (y, binary) in self._parts.items():
            closeness = correlation(values, y) if is_ordered else 0.0
            if (np.ptp(y) and determines(values, y == 1)) if binary else closeness > THE_OUTCOME:
                raise column.error(
                    f"gives away each patient's {part}, so it was not measured at baseline. Leave it out."
                )
            if closeness > ALMOST_THE_OUTCOME:
                warnings.append(
                    f"Covariate {quote(column.name)} is almost the {part} itself. Check that it is from baseline."
                )
        return warnings


def check_outcome_is_no_formula(columns: list[Column], values: list[F64], y: F64) -> None:
    """A change score, say, with the baseline and the final value both among the covariates."""
    most_rows, most_columns, spare_rows = 1000, 200, 20
    if not 2 <= len(columns) <= most_columns:
        return
    rows = slice(None, None, max(len(y) // most_rows, 1))
    table = np.column_stack([*(column[rows] for column in values), y[rows]])
    table = table[(np.abs(table) < 1e100).all(axis=1)]  # which also drops rows with a gap
    if len(table) < len(columns) + spare_rows or not np.ptp(table[:, -1]):
        return
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-300)
    weights = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-8)[0]
    if np.mean((table[:, :-1] @ weights - table[:, -1]) ** 2) < 1e-6:
        parts = [column for column, weight in zip(columns, weights, strict=True) if abs(weight) > 0.01]
        raise parts[-1].error(
            f"gives away the outcome, which follows exactly from {quote_some(part.name for part in parts)}. "
            "Leave out those that were measured after baseline."
        )
