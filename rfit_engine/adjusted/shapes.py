"""Functions of one covariate. Each is a table read by linear interpolation, and flat beyond its ends."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rfit_engine.adjusted import constants
from rfit_engine.arrays import F32, F64, I32

N_KNOTS = 33
QUANTILES = np.linspace(0.004, 0.996, N_KNOTS)
NEARLY_THE_SAME = 0.99  # correlation


class Shape(NamedTuple):
    covariate: int
    knots: F64  # (N_KNOTS,) never decreasing
    values: F64  # (N_KNOTS,) with mean 0 over the trial
    if_missing: float
    odds: float
    is_line: bool = False
    is_curve: bool = False
    multiplies: bool = False  # whether it enters curved products


def shapes_of(x: F32, covariate: int, n_levels: int) -> list[Shape]:
    """The shapes that the covariate's values can tell apart."""
    column = x[:, covariate]
    observed = np.sort(column[~np.isnan(column)]).astype(np.float64)
    shapes = _levels(covariate, observed, n_levels) if n_levels else _curves(covariate, observed)
    gaps = 1 - len(observed) / len(column)
    if 0 < gaps < 1:
        flat = np.zeros(N_KNOTS)
        shapes.append(Shape(covariate, flat, flat - 2 * gaps, 2 - 2 * gaps, constants.INDICATOR_ODDS))
    return shapes


def _levels(covariate: int, observed: F64, n_levels: int) -> list[Shape]:
    steps = np.minimum(np.arange(N_KNOTS) - 1.0, 1)  # -1, 0, 1, 1, ...
    shares = np.bincount(observed.astype(np.int64), minlength=n_levels) / max(len(observed), 1)
    return [
        Shape(covariate, level + steps, 2 * ((steps == 0) - share), 0.0, constants.INDICATOR_ODDS)
        for level, share in enumerate(shares)
        if 0 < share < 1
    ]


def _curves(covariate: int, observed: F64) -> list[Shape]:
    """A line, and curves in the value z and in the rank u, with standard deviation 1."""
    if len(observed) == 0:
        return []
    knots = observed[(QUANTILES * len(observed)).astype(np.int64)]
    if knots[0] == knots[-1]:
        return []
    z = (knots - knots.mean()) / knots.std()
    u = (observed.searchsorted(knots, "left") + observed.searchsorted(knots, "right")) / (2 * len(observed))
    middle = z[N_KNOTS // 2]
    multiplying = [z, z * z, expit(14 * (u - 0.5))]
    others = [u, np.maximum(z, middle), np.minimum(z, middle), expit(14 * (u - 0.3)), expit(14 * (u - 0.7))]
    tables = np.array([*multiplying, *others, np.sin(2 * np.pi * u), np.cos(3 * np.pi * u)])

    # The knots are evenly spaced quantiles, so a mean over them is nearly one over the patients.
    tables -= tables.mean(axis=1, keepdims=True)
    spread = tables.std(axis=1)
    tables /= np.maximum(spread, 1e-9)[:, None]
    alike = np.abs((tables[:, None] * tables).mean(axis=2)) > NEARLY_THE_SAME
    kept = np.flatnonzero((spread > 1e-9) & ~np.tril(alike, -1).any(axis=1))
    return [
        Shape(
            covariate,
            knots,
            tables[k],
            if_missing=0.0,
            odds=constants.CURVE_ODDS if k else constants.LINE_ODDS,
            is_line=k == 0,
            is_curve=k > 0,
            multiplies=k < len(multiplying),
        )
        for k in kept.tolist()
    ]


class ShapeTable(NamedTuple):
    """Shapes as the kernels read them. Row 0 is the constant 1."""

    covariate: I32  # (shapes,)
    knots: F32  # (shapes, N_KNOTS)
    values: F32  # (shapes, N_KNOTS)
    if_missing: F32  # (shapes,)


def tabulate(shapes: list[Shape]) -> ShapeTable:
    shapes = [Shape(0, np.zeros(N_KNOTS), np.ones(N_KNOTS), 1.0, 1.0), *shapes]
    return ShapeTable(
        np.array([shape.covariate for shape in shapes], np.int32),
        np.array([shape.knots for shape in shapes], np.float32),
        np.array([shape.values for shape in shapes], np.float32),
        np.array([shape.if_missing for shape in shapes], np.float32),
    )
