"""Where to divide some patients along one covariate, and how to say it."""

from typing import NamedTuple

import numpy as np

from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.evidence.heterogeneity.scan import Targets
from rfit_engine.runtime.arrays import F32, F64, Flags

MOST_DIGITS = 12


class Division(NamedTuple):
    left: Flags
    words: tuple[str, str]
    relations: tuple[str, str]  # a later condition on this covariate with the same relation implies this one


class _Cuts(NamedTuple):
    """Each cut sends the values up to its own to the left."""

    values: F64  # ascending
    chi_squares: F64  # of the difference between the sides; minus infinity where a side is too small

    @property
    def log_evidence(self) -> float:
        """The mean likelihood of the allowed cuts, so that the best of many gains nothing by their number."""
        allowed = self.chi_squares[np.isfinite(self.chi_squares)]
        return float(np.logaddexp.reduce(allowed / 2) - np.log(len(allowed))) if len(allowed) else -np.inf


def divide(covariate: Covariate, column: F32, targets: Targets, min_arm: int) -> Division | None:
    """Each side keeps `min_arm` patients of each arm."""
    residuals, weight = targets.weighted_residuals(), targets.weight / targets.weight.mean()
    name, missing, arm = covariate.name, np.isnan(column), targets.arm

    def cuts_along(order: F64) -> _Cuts:
        values, place = np.unique(order, return_inverse=True)
        total, left_weight, *sizes = (
            np.cumsum(np.bincount(place, one)) for one in (residuals, weight, arm, 1 - arm)
        )
        allowed = np.all([np.minimum(size, size[-1] - size) >= min_arm for size in sizes], axis=0)
        share = left_weight[allowed] / left_weight[-1]
        chi_squares = np.full(len(values), -np.inf)
        chi_squares[allowed] = total[allowed] ** 2 / ((residuals**2).sum() * share * (1 - share) + 1e-300)
        return _Cuts(values, chi_squares)

    if isinstance(covariate, Numeric):
        orders = [np.where(missing, side, column).astype(np.float64) for side in (np.inf, -np.inf)]
    else:
        level = np.where(missing, len(covariate.levels), column).astype(np.int64)
        orders = [np.bincount(level, residuals)[level] / np.bincount(level, weight)[level]]
    order, cuts = max(
        ((order, cuts_along(order)) for order in orders), key=lambda one: one[1].chi_squares.max()
    )
    if np.isinf(cuts.chi_squares.max()):
        return None

    if cuts_along(missing.astype(np.float64)).log_evidence > cuts.log_evidence - 1e-6:
        return Division(~missing, (f"{name} is known", f"{name} is missing"), ("known", "missing"))
    left = order <= cuts.values[cuts.chi_squares.argmax()]
    relations = ("among", "among")
    if not isinstance(covariate, Numeric):
        left = left == left[np.nanargmin(column)]  # so that swapping the arms keeps the rows' order
        sides = (np.unique(column[side & ~missing]) for side in (left, ~left))
        words = [f"{name} is {' or '.join(covariate.levels[int(code)] for code in codes)}" for codes in sides]
    elif len(known := np.unique(column[~missing])) == 2:
        words = [f"{name} = {_roundest(covariate, value, np.nextafter(value, np.inf))}" for value in known]
    else:
        cut = _round_cut(covariate, cuts)
        left, words = order <= _encoded(covariate, cut), [f"{name} ≤ {cut}", f"{name} > {cut}"]
        relations = ("≤", ">")
    if missing.any():
        words[not left[missing][0]] += " or missing"
    return Division(left, (words[0], words[1]), relations)


def _round_cut(covariate: Numeric, cuts: _Cuts) -> str:
    """The roundest in the middle half of the cuts' likelihood. The very best cut moves with the least noise."""
    is_known = np.isfinite(cuts.values)
    values, chi_squares = cuts.values[is_known], cuts.chi_squares[is_known][:-1]
    likelihood = np.cumsum(np.exp((chi_squares - chi_squares.max()) / 2))
    first, last = np.searchsorted(likelihood / likelihood[-1], [0.25, 0.75])
    return _roundest(covariate, values[first], values[last + 1])


def _roundest(covariate: Numeric, low: float, high: float) -> str:
    """The number with the fewest digits from the encoded `low` up to, but not including, `high`."""
    near = [covariate.decode(float(value)) for value in ((low + high) / 2, low)]
    candidates = [0.0, *(float(f"{value:.{digits}g}") for digits in range(1, MOST_DIGITS) for value in near)]
    numbers = (f"{value:.{MOST_DIGITS}g}" for value in candidates)
    return next((number for number in numbers if low <= _encoded(covariate, number) < high), repr(near[1]))


def _encoded(covariate: Numeric, number: str) -> float:
    return float(np.float32((float(number) - covariate.centre) / covariate.scale))
