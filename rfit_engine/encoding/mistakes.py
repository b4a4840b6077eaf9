"""Catch what would ruin an analysis: refuse what is surely wrong, and warn of the rest."""

import math
import re

import numpy as np
import polars as pl
from scipy.special import chdtrc

from rfit_engine.arrays import F64, Flags
from rfit_engine.encoding.cells import quote, quote_some
from rfit_engine.encoding.columns import Column

BY_CHANCE = 1e-8  # a pattern less likely than this is no accident
IMBALANCE_P = 0.001  # over all covariates
IMBALANCE_SIZE = 0.25  # a standardised difference
ALMOST_THE_OUTCOME, THE_OUTCOME = 0.97, 0.9999  # correlations
MISSING_CODES = np.array(
    [
        sign * code
        for sign in (-1, 1)
        for code in (9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 8888, 9999, 99999)
    ]
)
_PATIENT_ID = re.compile(
    r"(id|pid|mrn|eid|u?subjid|(pt|pat|pid|patient|subj|subject|participant|record|person)[_. ]?(id|no|nr|num|number)"
    r"|patient|subject|participant)",
    re.IGNORECASE,
)


def names_a_patient(name: str) -> bool:
    return bool(_PATIENT_ID.fullmatch(name.strip()))


def check_one_row_a_patient(frame: pl.DataFrame, keep: pl.Series, id_column: str | None) -> list[str]:
    """A repeat in `id_column` is refused. In a column that only sounds like an identifier, it is a warning."""
    rows = keep.arg_true().to_numpy().astype(np.int64) + 1
    for name in [id_column] if id_column else filter(names_a_patient, frame.columns):
        cells = frame[name].filter(keep)
        if cells.dtype.is_nested() or cells.drop_nulls().is_unique().all():
            continue
        second = int((cells.is_not_null() & ~cells.is_first_distinct()).arg_true()[0])
        problem = (
            f"repeats the value of an earlier row; {len(cells)} rows hold {cells.n_unique()} values. Several rows "
            "for one patient make every standard error too small: keep one row each, such as the final visit."
        )
        error = Column(name, cells, rows, "id_column").error(problem, second)
        if id_column:
            raise error
        return [str(error)]
    return []


def check_numbers(column: Column, values: F64) -> list[str]:
    """Identifiers, dates and codes for missing, among the numbers of a covariate or an outcome."""
    observed, name = values[~np.isnan(values)], quote(column.name)
    distinct, warnings = np.unique(observed), []
    if column.field == "covariates" and len(observed) >= 20 and (distinct == np.round(distinct)).all():
        if len(distinct) == len(observed) and names_a_patient(column.name):
            raise column.error(
                "is an identifier: every patient has their own. Give it as `id_column` instead."
            )
        if len(distinct) == len(observed) and (
            (np.diff(observed) > 0).all() or np.ptp(distinct) < 2 * len(distinct)
        ):
            warnings.append(
                f"Covariate {name} numbers the patients, as an identifier does. If it is one, leave it out."
            )
        month, day = distinct // 100 % 100, distinct % 100
        if (
            (distinct > 19e6) & (distinct < 21e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        ).all():
            warnings.append(f"Covariate {name} looks like dates written as numbers. If so, leave it out.")

    is_code = np.isin(distinct, MISSING_CODES)
    codes, rest = distinct[is_code], distinct[~is_code]
    if len(codes) and len(rest) > 1:
        span = rest[-1] - rest[0]
        far = codes[(codes > rest[-1] + span) | (codes < rest[0] - span) | ((codes < 0) & (rest[0] >= 0))]
        if len(far):
            warnings.append(
                f"Column {name} holds {quote_some(map(int, far))} in {np.isin(observed, far).sum()} rows, far from "
                "its other values. It was taken as a number; if it stands for missing, blank those cells."
            )
    return warnings


def check_against_arm(
    column: Column, values: F64, nominal: bool, treated: Flags, n_covariates: int
) -> list[str]:
    """`values` are numbers or level codes, NaN where missing."""
    if _determines(values, treated):
        raise column.error(
            "gives away each patient's arm, so it is the treatment under another name, or was measured after it. "
            "Leave it out."
        )
    tests = [
        _imbalance(values, treated, nominal),
        _imbalance(np.isnan(values).astype(np.float64), treated, False),
    ]
    if any(p < IMBALANCE_P / n_covariates and size > IMBALANCE_SIZE for p, size in tests):
        return [
            f"The arms are out of balance in {quote(column.name)}, far beyond chance. Check that treatment was "
            "randomized, and that this was measured before it; otherwise the effects are biased."
        ]
    return []


def check_against_outcome(column: Column, values: F64, nominal: bool, y: F64, binary: bool) -> list[str]:
    correlation = 0.0 if nominal else _correlation(values, y)
    if _determines(values, y == 1) if binary else correlation > THE_OUTCOME:
        raise column.error(
            "gives away each patient's outcome, so it was not measured at baseline. Leave it out."
        )
    if correlation > ALMOST_THE_OUTCOME:
        return [
            f"Covariate {quote(column.name)} is almost the outcome itself. Check that it is from baseline."
        ]
    return []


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


def _determines(values: F64, flag: Flags) -> bool:
    """Whether a threshold, the values themselves, or being missing tell the flag of every patient."""
    n, k = len(flag), int(flag.sum())
    log_arrangements = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    missing = np.isnan(values)
    ones, others = np.unique(values[flag & ~missing]), np.unique(values[~flag & ~missing])
    if not (len(ones) and len(others)):  # recorded on one side only: a dose, say
        mostly_recorded = (~missing).sum() > 0.9 * (k if len(ones) else n - k)
        return bool(mostly_recorded) and math.log(2) - log_arrangements < math.log(BY_CHANCE)
    if missing.mean() > 0.5:
        return False
    n_groups = 2 if ones[-1] < others[0] or others[-1] < ones[0] else len(ones) + len(others)
    if n_groups > max(n / 4, 2) or len(np.intersect1d(ones, others, assume_unique=True)):
        return False
    return n_groups * math.log(2) - log_arrangements < math.log(BY_CHANCE)


def _correlation(values: F64, y: F64) -> float:
    """Its size, among the patients with a value; 0 for too few to judge."""
    observed = ~np.isnan(values)
    if observed.sum() < 10:
        return 0.0
    a, b = (_standardised(numbers[observed]) for numbers in (values, y))
    return float(abs(np.mean(a * b)))


def _standardised(numbers: F64) -> F64:
    numbers = numbers / max(np.abs(numbers).max(), 1e-300)  # first, so that squares cannot overflow
    return np.asarray((numbers - numbers.mean()) / max(numbers.std(), 1e-300))


def _imbalance(values: F64, treated: Flags, nominal: bool) -> tuple[float, float]:
    """The p-value of no association with the arm, and its size as a standardised difference."""
    observed = ~np.isnan(values)
    values, treated = values[observed], treated[observed]
    if treated.all() or not treated.any():
        return 1.0, 0.0
    share, freedom = treated.mean(), 1
    if nominal:
        codes = values.astype(np.int64)
        sizes, in_treated = np.bincount(codes), np.bincount(codes, treated)
        statistic = ((in_treated - share * sizes) ** 2 / np.maximum(sizes, 1)).sum() / (share * (1 - share))
        freedom = max(int(np.count_nonzero(sizes)) - 1, 1)
    else:
        statistic = len(values) * _correlation(values, treated.astype(np.float64)) ** 2
    size = math.sqrt(max(statistic - freedom, 0) / (len(values) * share * (1 - share)))
    return float(chdtrc(freedom, statistic)), size
