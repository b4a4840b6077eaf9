"""How closely a column follows the arm or the outcome. Values are numbers or level codes, NaN where missing."""

import math

import numpy as np
from scipy.special import chdtrc

from rfit_engine.runtime.arrays import F64, I64, Flags
from rfit_engine.trees.resampling import shuffled

BY_CHANCE = 1e-8  # a pattern less likely than this is no accident
PATIENTS_CHECKED = 10_000  # enough to show any fault that matters


def checked_patients(n: int) -> I64:
    return np.sort(shuffled(n, 0)[:PATIENTS_CHECKED])


def determines(values: F64, flag: Flags) -> bool:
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


def correlation(values: F64, y: F64) -> float:
    """Its size, among the patients with a value; 0 for too few to judge."""
    observed = ~np.isnan(values)
    if observed.sum() < 10:
        return 0.0
    a, b = (_standardised(numbers[observed]) for numbers in (values, y))
    return float(abs(np.mean(a * b)))


def _standardised(numbers: F64) -> F64:
    numbers = numbers / max(np.abs(numbers).max(), 1e-300)  # first, so that squares cannot overflow
    return np.asarray((numbers - numbers.mean()) / max(numbers.std(), 1e-300))


def imbalance(values: F64, treated: Flags, nominal: bool) -> tuple[float, float]:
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
        statistic = len(values) * correlation(values, treated.astype(np.float64)) ** 2
    size = math.sqrt(max(statistic - freedom, 0) / (len(values) * share * (1 - share)))
    return float(chdtrc(freedom, statistic)), size
