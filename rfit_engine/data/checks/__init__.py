"""Catch what would ruin an analysis: refuse what is surely wrong, and warn of the rest."""

import numpy as np

from rfit_engine.data.cells.codebook import Codebook
from rfit_engine.data.checks import allocation, arm, codes, leaks, meaning, repeats
from rfit_engine.data.table.columns import Column, read_levels, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import F64


def check_trial(trial: Trial, rows: Rows, codebook: Codebook) -> list[str]:
    """The warnings. `rows` are those of the trial's patients."""
    spec, y = trial.description.spec, trial.observed.value
    outcome = rows.column(spec.outcome, "outcome")
    unit, warnings = repeats.check_independence(trial, rows)
    warnings = warnings or allocation.check_allocation(trial, rows)
    warnings += meaning.check_outcome(trial, rows) + codes.check_numbers(outcome, y)
    arms = range(len(spec.every_arm)) if spec.arms else [1]
    checks: list[arm.ArmCheck | leaks.OutcomeCheck] = [
        *(arm.ArmCheck(trial, unit, k) for k in arms),
        leaks.OutcomeCheck(trial),
    ]
    numeric: list[tuple[Column, F64]] = []
    for covariate in trial.covariates:
        nominal = covariate.kind == "nominal"
        if nominal:
            column = rows.column(covariate.name, "covariates")
            level = read_levels(column).code
            values = np.where(level < 0, np.nan, level)
        else:
            column = rows.measurements(covariate.name, "covariates", [])
            values = read_numbers(column, yes_no=True)
            numeric.append((column, values))
            warnings += codes.check_numbers(column, values)
            warnings += (
                codes.check_declared_nominal(column, values) if column.name in codebook.nominal else []
            )
        warnings += dict.fromkeys(warning for check in checks for warning in check(column, values, nominal))
    leaks.check_outcome_is_no_formula([pair[0] for pair in numeric], [pair[1] for pair in numeric], y)
    return warnings
