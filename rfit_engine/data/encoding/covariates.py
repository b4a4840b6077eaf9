"""Learn how to encode each covariate from the trial, and encode any patient in that way."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
import polars as pl
from pydantic import Field, FiniteFloat

from rfit_engine.data.cells.kinds import Use
from rfit_engine.data.encoding.text import DATE_ADVICE, check_text
from rfit_engine.data.table.columns import Column, LevelIndex, read_labels, read_levels, read_numbers
from rfit_engine.runtime import memory
from rfit_engine.runtime.arrays import F32, F64, I32
from rfit_engine.runtime.kernels.rows import padded
from rfit_engine.schema.levels import MOST_LEVELS, means_missing, number_of, reading_order
from rfit_engine.schema.values import Frozen
from rfit_engine.schema.wording import quote

CELLS_AT_ONCE = 200_000
MOST_VALUES_LISTED, PATIENTS_FOR_EACH = 12, 10
LARGEST_ENCODED = 1e15  # its square still fits a float32

PatientWarnings = defaultdict[int, list[str]]


class Numeric(Frozen):
    kind: Literal["numeric"] = "numeric"
    name: str
    had_missing: bool
    low: FiniteFloat
    high: FiniteFloat
    centre: FiniteFloat
    scale: FiniteFloat = Field(gt=0)
    # Of a few that many patients share, as stages are. Formats 1 and 2 do not list them.
    values: list[FiniteFloat] | None = Field(default=None, max_length=MOST_VALUES_LISTED)

    @property
    def listed_values(self) -> list[float] | None:
        return [self.low, self.high] if self.has_two_values else self.values

    @property
    def use(self) -> Use:
        return Use.NUMBER

    @property
    def has_two_values(self) -> bool:
        """Only then is the whole range its scale: any other's is half a deviation from the median."""
        return self.scale == self.high - self.low

    def encode_ends(self) -> tuple[float, float]:
        return (self.low - self.centre) / self.scale, (self.high - self.centre) / self.scale

    def decode(self, encoded: float) -> float:
        return float(self.centre + self.scale * encoded)

    def warning_for(self, number: float) -> str:
        if math.isnan(number):
            return _new_gap(self.name)
        return (
            f"{quote(self.name)} is {number:.10g}, outside the trial's range of {self.low:.10g} to "
            f"{self.high:.10g}. The trial holds no evidence on such patients."
        )


class Nominal(Frozen):
    kind: Literal["nominal"] = "nominal"
    name: str
    had_missing: bool
    levels: list[str]

    @cached_property
    def _index(self) -> LevelIndex:
        return LevelIndex(self.levels)

    @cached_property
    def use(self) -> Use:
        return Use.TEXT if None in map(number_of, self.levels) else Use.CODE

    def commonest(self, codes: F32 | F64, most: int) -> list[int]:
        """Of the levels among these codes, that many, in the order in which people expect them."""
        sizes = np.bincount(codes.astype(np.int64), minlength=len(self.levels))
        return sorted(
            np.argsort(-sizes, kind="stable")[:most].tolist(),
            key=lambda code: reading_order(self.levels[code]),
        )

    def encode(self, column: Column, warnings: PatientWarnings) -> F64:
        labels = read_labels(column)
        codes = np.full(len(labels.distinct), np.nan)
        notes = np.full(len(codes), "", object)
        for i, label in enumerate(labels.distinct):
            if label is None or means_missing(label):
                notes[i] = "" if self.had_missing else _new_gap(self.name)
            elif (code := self._index.find(label)) is not None:
                codes[i] = code
            else:
                notes[i] = (
                    f"{quote(self.name)} is {quote(label)}, a level that the trial did not have. "
                    "It was treated as missing."
                )
        unusual = np.flatnonzero((notes != "")[labels.of_cell])
        memory.claim(len(unusual) * memory.PER_WARNING)
        for position in unusual.tolist():
            warnings[position].append(notes[labels.of_cell[position]])
        return codes[labels.of_cell]


Covariate = Annotated[Numeric | Nominal, Field(discriminator="kind")]


def _new_gap(name: str) -> str:
    return (
        f"{quote(name)} is missing, but no patient of the trial lacked it. "
        "The estimate is that of a patient with a typical value."
    )


class Learnt(NamedTuple):
    covariate: Covariate
    values: F64  # the trial's numbers or level codes; NaN where missing
    warnings: list[str]


def learn_covariate(column: Column, categorical: bool) -> Learnt:
    numeric, warnings = (False, []) if categorical else _holds_numbers(column)
    covariate, values, more = _learn_numeric(column) if numeric else _learn_nominal(column)
    if np.isnan(values).all() or (values == values[0]).all():
        more.append(f"Covariate {quote(column.name)} has the same value, or none, for every patient.")
    return Learnt(covariate, values, warnings + more)


def _holds_numbers(column: Column) -> tuple[bool, list[str]]:
    dtype = column.cells.dtype if isinstance(column.cells, pl.Series) else pl.String()
    if dtype.is_temporal():
        raise column.error(DATE_ADVICE)
    if dtype.is_numeric() or dtype in (pl.Categorical, pl.Enum):
        return dtype.is_numeric(), []
    return False, check_text(column)


def _learn_nominal(column: Column) -> Learnt:
    levels = read_levels(column)
    if len(levels.names) > MOST_LEVELS:
        raise column.error(
            f"has {len(levels.names)} different values; a nominal covariate may have {MOST_LEVELS}. "
            "Group the rare ones, or leave it out."
        )
    covariate = Nominal(name=column.name, had_missing=bool((levels.code < 0).any()), levels=levels.names)
    return Learnt(covariate, np.where(levels.code < 0, np.nan, levels.code), levels.warnings)


def _learn_numeric(column: Column) -> Learnt:
    """Centre and scale by medians, so that neither an offset nor an outlier eats the digits of a float32."""
    numbers = read_numbers(column)
    observed = numbers[~np.isnan(numbers)]
    had_missing = len(observed) < len(numbers)
    observed = observed if len(observed) else np.zeros(1)
    centre = _lower_median(observed)
    deviations = np.abs(observed / 2 - centre / 2)  # halved, so that the difference cannot overflow
    scale = _lower_median(deviations[deviations > 0]) if deviations.any() else 1.0
    low, high = float(observed.min()), float(observed.max())
    if low < high and ((observed == low) | (observed == high)).all():  # 0 and 1, just as two levels are coded
        centre, scale = low, min(high - low, 1e308)
    covariate = Numeric(
        name=column.name,
        had_missing=had_missing,
        low=low,
        high=high,
        centre=centre,
        scale=scale,
        values=_few_values(observed),
    )
    return Learnt(covariate, numbers, [])


def _few_values(observed: F64) -> list[float] | None:
    most = min(MOST_VALUES_LISTED, len(observed) // PATIENTS_FOR_EACH)
    if len(np.unique(observed[: 10 * MOST_VALUES_LISTED])) > most:  # spares a measurement the sorting
        return None
    return values.tolist() if len(values := np.unique(observed)) <= most else None


def _lower_median(numbers: F64) -> float:
    middle = (len(numbers) - 1) // 2
    return float(np.partition(numbers, middle)[middle])


def encode(covariates: list[Covariate], columns: list[Column]) -> tuple[F32, PatientWarnings]:
    """The matrix that the kernels read (see `Sample.x`), and the warnings of each patient by position."""
    x = np.zeros((len(columns[0].rows), padded(len(columns))), np.float32)
    warnings: PatientWarnings = defaultdict(list)
    numeric = [(j, covariate) for j, covariate in enumerate(covariates) if isinstance(covariate, Numeric)]
    at_once = max(CELLS_AT_ONCE // max(len(x), 1), 1)  # numpy's cost for each call outweighs one patient's
    for start in range(0, len(numeric), at_once):
        places, block = zip(*numeric[start : start + at_once], strict=True)
        x[:, places] = _encode_numbers(block, [columns[j] for j in places], warnings)
    for j, covariate in enumerate(covariates):
        if isinstance(covariate, Nominal):
            x[:, j] = covariate.encode(columns[j], warnings)
    return x, warnings


def _encode_numbers(covariates: Sequence[Numeric], columns: list[Column], warnings: PatientWarnings) -> F64:
    pairs = zip(covariates, columns, strict=True)
    numbers = np.array([read_numbers(column, yes_no=(c.low, c.high) == (0, 1)) for c, column in pairs]).T
    low, high, centre, scale, had_missing = np.array(
        [(c.low, c.high, c.centre, c.scale, c.had_missing) for c in covariates]
    ).T
    unusual = (numbers < low) | (numbers > high) | (np.isnan(numbers) & (had_missing == 0))
    memory.claim(unusual.sum() * memory.PER_WARNING)
    for position, j in np.argwhere(unusual).tolist():
        warnings[position].append(covariates[j].warning_for(numbers[position, j]))
    with np.errstate(over="ignore"):
        return np.asarray(((numbers - centre) / scale).clip(-LARGEST_ENCODED, LARGEST_ENCODED))


def level_counts(covariates: list[Covariate]) -> I32:
    """See `Sample.n_levels`. Two levels have only one order, so the kernels take them for numbers."""
    counts = [len(c.levels) if isinstance(c, Nominal) else 0 for c in covariates]
    return np.array([count if count > 2 else 0 for count in counts], np.int32)
