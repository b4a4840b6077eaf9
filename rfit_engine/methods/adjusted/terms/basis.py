"""Basis functions of one covariate. Each is a table read by linear interpolation, and flat beyond its ends."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from rfit_engine.methods.adjusted import constants
from rfit_engine.runtime.arrays import F32, F64, I32

# The knots are these quantiles of the covariate, and one more beyond each end.
QUANTILES = np.sort([*np.linspace(0.004, 0.996, 33), 0.012, 0.988])
N_KNOTS = len(QUANTILES) + 2
SHARES = np.pad(np.gradient(QUANTILES) / np.gradient(QUANTILES).sum(), 1)  # of the patients, near each knot

Kind = Literal["constant", "line", "logarithm", "square", "curve", "level", "gap"]
CURVED_KINDS = ("square", "curve")


class BasisFunction(NamedTuple):
    covariate: int
    kind: Kind
    knots: F64  # (N_KNOTS,) never decreasing
    values: F64  # (N_KNOTS,) with mean 0 over the trial
    if_missing: float = 0.0
    multiplies: bool = False  # whether it enters products, in a trial of any size


def basis_of(x: F32, covariate: int, n_levels: int, is_linear: bool, cluster: I32) -> list[BasisFunction]:
    """The functions that the covariate's values can tell apart, and that enough patients support.

    Under a linear link, a level's few patients can take it no further than their own mean. Under another they can.
    """
    column = x[:, covariate]
    observed = np.sort(column[~np.isnan(column)]).astype(np.float64)
    fewest_in_level = 1 if is_linear else _fewest_of(len(column))
    if n_levels:
        functions = _levels(covariate, observed, n_levels, fewest_in_level)
    else:
        extrapolation = constants.LINEAR_EXTRAPOLATION if is_linear else constants.BOUNDED_EXTRAPOLATION
        functions = _curves(covariate, observed, _supported_range(column, cluster), extrapolation)
    if len(observed) and (observed != observed[len(observed) // 2]).sum() < constants.FEWEST_PATIENTS:
        functions = [function._replace(multiplies=False) for function in functions]
    missing_share = 1 - len(observed) / len(column)
    if fewest_in_level <= len(observed) <= len(column) - fewest_in_level:
        flat = np.zeros(N_KNOTS)
        functions.append(
            BasisFunction(covariate, "gap", flat, flat - 2 * missing_share, 2 - 2 * missing_share)
        )
    return functions


def _fewest_of(n: int) -> int:
    return max(min(constants.FEWEST_SUPPORTING, n // 5), 1)


def _supported_range(column: F32, cluster: I32) -> F64:
    """The furthest that enough clusters go, down and up: a resample leaves a cluster out whole. NaN if too few do."""
    fewest, ends = _fewest_of(int(np.count_nonzero(np.bincount(cluster)))), []
    for sign in (-1, 1):
        furthest = np.full(int(cluster.max()) + 1, np.nan, np.float32)
        np.fmax.at(furthest, cluster, sign * column)
        known = furthest[~np.isnan(furthest)]
        ends.append(sign * np.partition(known, -fewest)[-fewest] if len(known) >= 2 * fewest else np.nan)
    return np.array(ends, np.float64)


def _levels(covariate: int, observed: F64, n_levels: int, fewest: int) -> list[BasisFunction]:
    """Centred indicators, doubled so that an even split has standard deviation 1. Two levels need one."""
    steps = np.minimum(np.arange(N_KNOTS) - 1.0, 1)  # -1, 0, 1, 1, ...
    sizes = np.bincount(observed.astype(np.int64), minlength=n_levels)
    shares = sizes / max(len(observed), 1)
    present = np.flatnonzero((sizes >= fewest) & (sizes <= len(observed) - fewest)).tolist()
    if len(present) == 2:
        level = present[1]
        values = ((steps == 0) - shares[level]) / np.sqrt(shares[level] * (1 - shares[level]))
        return [BasisFunction(covariate, "line", level + steps, values, multiplies=True)]
    return [
        BasisFunction(covariate, "level", level + steps, 2 * ((steps == 0) - shares[level]))
        for level in present
    ]


def _curves(covariate: int, observed: F64, supported: F64, extrapolation: float) -> list[BasisFunction]:
    """A line, and curves in the value z and in the rank u, each with standard deviation 1."""
    if np.isnan(supported).any():
        return []
    middle = np.median(observed).clip(*supported)
    ends = middle + extrapolation * (supported - middle)
    observed = observed.clip(*ends)
    knots = _knots(observed).clip(*ends)
    if knots[1] == knots[-2]:
        return []
    z = standardised(knots[None])[0]
    u = (observed.searchsorted(knots, "left") + observed.searchsorted(knots, "right")) / (2 * len(observed))
    median = z[N_KNOTS // 2]
    logarithm = _logarithm(z)
    formulas: list[tuple[Kind, F64, bool]] = [
        ("line", z, True),
        ("logarithm", logarithm, True),
        ("square", z.clip(z[1], z[-2]) ** 2, True),
        ("curve", expit(constants.STEEPNESS * (u - 0.5)), True),
        ("curve", u, False),
        ("curve", np.maximum(z, median), False),
        ("curve", np.minimum(z, median), False),
        ("curve", expit(constants.STEEPNESS * (u - 0.3)), False),
        ("curve", expit(constants.STEEPNESS * (u - 0.7)), False),
        ("curve", np.sin(2 * np.pi * u), False),
        ("curve", np.cos(3 * np.pi * u), False),
    ]
    tables = standardised(np.array([values for _, values, _ in formulas]))
    correlations = (tables[:, None] * tables * SHARES).sum(axis=2)
    repeats_an_earlier = np.tril(np.abs(correlations) > constants.NEARLY_THE_SAME, -1).any(axis=1)
    is_constant = correlations.diagonal() < 0.5
    return [
        BasisFunction(covariate, kind, knots, tables[k], multiplies=multiplies)
        for k, (kind, _, multiplies) in enumerate(formulas)
        if not (repeats_an_earlier[k] or is_constant[k])
    ]


def _knots(ordered: F64) -> F64:
    """A line so goes on for the most extreme patients to be expected, and stops short of a mistyped value."""
    inner = ordered[(QUANTILES * len(ordered)).astype(np.int64)]
    below, above = inner[2] - inner[0], inner[-1] - inner[-3]
    lowest = max(ordered[0], inner[0] - below) - below
    highest = min(ordered[-1], inner[-1] + above) + above
    return np.array([lowest, *inner, highest])


def _logarithm(z: F64) -> F64:
    """For a covariate that is skewed to the right, log(z - origin); else z.

    The origin makes the logarithms of two opposite quantiles symmetric about that of the median, which for a
    log-normal covariate is its zero: (median - origin)^2 = (low - origin) (high - origin).
    """
    lowest, low, median, high = z[1], z[4], z[N_KNOTS // 2], z[-5]
    if median == low or high - median < constants.SKEWED * (median - low):
        return z
    origin = (low * high - median**2) / (low + high - 2 * median)
    origin = min(origin, lowest - 0.02 * (median - lowest))
    return np.asarray(np.log(np.maximum(z, lowest) - origin))


def standardised(tables: F64) -> F64:
    """Each row with mean 0 and standard deviation 1 over the patients; a constant row becomes 0."""
    centred = tables - (tables * SHARES).sum(axis=1, keepdims=True)
    spread = np.sqrt((centred**2 * SHARES).sum(axis=1, keepdims=True))
    return np.asarray(centred / np.maximum(spread, 1e-9))


class BasisTable(NamedTuple):
    """Basis functions as the kernels read them. Row 0 is the constant 1."""

    covariate: I32  # (functions,)
    knots: F32  # (functions, knots)
    values: F32  # (functions, knots)
    if_missing: F32  # (functions,)


CONSTANT = BasisFunction(0, "constant", np.zeros(N_KNOTS), np.ones(N_KNOTS), if_missing=1.0)


def tabulate(functions: list[BasisFunction]) -> BasisTable:
    functions = [CONSTANT, *functions]
    return BasisTable(
        np.array([function.covariate for function in functions], np.int32),
        np.array([function.knots for function in functions], np.float32),
        np.array([function.values for function in functions], np.float32),
        np.array([function.if_missing for function in functions], np.float32),
    )
