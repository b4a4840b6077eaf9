"""Turn what Python users have, arrays and pandas objects, into polars."""

import sys
from collections import Counter
from itertools import chain, count
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rfit_engine.data.cells.codebook import Codebook
from rfit_engine.data.cells.durations import TIME_TYPES
from rfit_engine.data.cells.kinds import Conventions, Use, type_columns
from rfit_engine.data.cells.objects import series_of
from rfit_engine.data.table.columns import find_column, match_name
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.roles import NamesColumn, roles_in
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote


def has_names(table: Any) -> bool:
    return isinstance(table, pl.DataFrame) or hasattr(table, "items")


def array_width(table: Any) -> int | None:
    """None for a table with names, and for whatever has no rows and columns."""
    shape = () if has_names(table) else _as_matrix(table).shape
    return shape[1] if len(shape) == 2 else None


def _as_matrix(table: Any) -> NDArray[Any]:
    return table if isinstance(table, np.ndarray) else np.array(table, dtype=object)


def as_frame(table: Any, names: list[str] | None = None) -> pl.DataFrame:
    """The columns of an array take `names`, or else x1, x2 and so on."""
    if isinstance(table, pl.DataFrame):
        return table
    if hasattr(table, "items"):
        pairs = [(str(name), values) for name, values in table.items()]
    else:
        matrix = _as_matrix(table)
        if names and matrix.shape == (0,):
            matrix = matrix.reshape(0, len(names))
        if matrix.ndim != 2 or (names and matrix.shape[1] != len(names)):
            columns = f"{len(names)} columns" if names else "one column a covariate"
            problem = f"X has the shape {matrix.shape}, but needs one row a patient and {columns}."
            raise InputError(problem, field="X")
        pairs = list(zip(names or [f"x{j + 1}" for j in range(matrix.shape[1])], matrix.T, strict=True))
    for name, times in Counter(name for name, _ in pairs).items():
        if times > 1:
            raise InputError(
                f"X has {times} columns called {quote(name)}. Rename them.", field="X", column=name
            )
    series = [as_series(name, values) for name, values in pairs]
    if len(set(map(len, series))) > 1:
        raise InputError("The columns of X differ in length.", field="X")
    return pl.DataFrame(series)


def as_series(name: str, values: Any) -> pl.Series:
    """Needs no pyarrow, which polars' own conversion from pandas does."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(values, pandas.Series) and not _is_plain(values.dtype):
        series = series_of(values.astype(object).where(values.notna(), None).tolist()).alias(name)
        return series.cast(pl.String).cast(pl.Categorical) if values.dtype == "category" else series
    array = np.asarray(values) if hasattr(values, "dtype") else np.array(values, dtype=object)
    if array.ndim != 1:
        raise InputError(
            f"{quote(name)} needs one value a patient, but has the shape {array.shape}.", column=name
        )
    if array.dtype.kind == "m":  # polars takes only some of numpy's units
        array = array.astype("timedelta64[us]")
    return pl.Series(name, array) if _is_plain(array.dtype) else series_of(array.tolist()).alias(name)


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biufMm"


def with_roles(frame: pl.DataFrame, roles: dict[str, Any]) -> tuple[pl.DataFrame, dict[str, str]]:
    """The frame with a column for each role, given as a name or as values; and those columns' names."""
    names = {}
    for role, given in roles.items():
        if isinstance(given, str | int):
            names[role] = find_column(str(given), frame.columns, role)
            continue
        series = as_series(str(getattr(given, "name", None) or role), given)
        if len(series) != frame.height:
            raise InputError(f"`{role}` has {len(series)} values, but X has {frame.height} rows.", field=role)
        names[role] = name = _name_for(series, role, frame)
        if name not in frame.columns:
            frame = frame.with_columns(series.alias(name))
    return frame, names


def _name_for(series: pl.Series, role: str, frame: pl.DataFrame) -> str:
    """A name says little: polars and pandas keep a column's for what is computed from it."""
    if series.name not in frame.columns or _same_values(series, frame[series.name]):
        return series.name
    names = chain([role], (f"{role}_{number}" for number in count(2)))
    return next(name for name in names if not match_name(name, frame.columns))


def _same_values(one: pl.Series, other: pl.Series) -> bool:
    if one.dtype.is_numeric() and other.dtype.is_numeric():
        return one.cast(pl.Float64).fill_nan(None).equals(other.cast(pl.Float64).fill_nan(None))
    return one.to_list() == other.to_list()


def typed_frame(frame: pl.DataFrame, spec: TrialSpec) -> tuple[pl.DataFrame, Codebook]:
    """With its text and its durations read as a file's is."""
    texts = {cells.name: cells.alias("") for cells in frame.iter_columns() if cells.dtype == pl.String}
    uses = {name: Use.TEXT for given in spec.categorical for name in match_name(given, texts)}
    identifiers = (
        getattr(spec, field) for field, role in roles_in(TrialSpec, NamesColumn).items() if role.identifies
    )
    uses |= {name: Use.IGNORED for name in identifiers if name}
    warnings: list[str] = []
    times = {cells.name: cells.alias("") for cells in frame.iter_columns() if cells.dtype in TIME_TYPES}
    typed = type_columns(texts | times, Conventions(), uses, warnings)
    columns = {cells.name: typed.get(cells.name, cells) for cells in frame.iter_columns()}
    return pl.DataFrame(columns), Codebook(nominal=frozenset(texts), warnings=warnings)
