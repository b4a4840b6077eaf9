"""Give one column's cells the same type in every trial and, where the files settle it, the same coding."""

import re
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import polars as pl

from app.tables.difference import Difference
from app.tables.formats.columns import LARGEST_EXACT_WHOLE
from app.tables.pooling.comparisons import compare_values, has_levels
from app.tables.pooling.sentences import in_each, one_each
from rfit_engine.data.table.columns import LevelIndex
from rfit_engine.schema.levels import key_of, label_of, split_labelled
from rfit_engine.schema.wording import quote

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")
MOST_CHANGES_NAMED = 6


class Type(StrEnum):
    """The earlier a type, the more its cells say of their meaning."""

    LABELLED = "labelled codes"
    TEXT = "text"
    FACTOR = "nominal codes"
    NUMBER = "numbers"
    TRUTH = "true/false"
    DATE = "dates"


class Pooled(NamedTuple):
    parts: dict[str, pl.Series]  # by key, all of one dtype
    differences: list[Difference]


def pool_cells(name: str, parts: Mapping[str, pl.Series]) -> Pooled:
    parts, differences = dict(parts), []
    if changes := _recodings(parts):
        differences.append(_recoded(name, changes))
        for key, (new_of, dtype) in changes.items():
            old = parts[key].cast(pl.String) if parts[key].dtype == pl.Categorical else parts[key]
            parts[key] = pl.Series([None if cell is None else new_of[cell] for cell in old], dtype=dtype)
    types = {key: _type_of(cells) for key, cells in parts.items()}
    dtype = _common_dtype(list(parts.values()))
    if len(set(types.values())) > 1:
        message = (
            f"Column {quote(name)} holds {in_each(types)}. Every cell was kept, as text. "
            "To use the column, give it one type in the files."
        )
        differences.append(Difference(kind="type", column=name, datasets=one_each(types), message=message))
    parts = {key: _cast(cells, dtype) for key, cells in parts.items()}
    if Type.DATE not in types.values():
        differences += compare_values(name, parts)
    return Pooled(parts, differences)


def _type_of(cells: pl.Series) -> Type:
    if cells.dtype.is_numeric():
        return Type.NUMBER
    if cells.dtype == pl.Boolean:
        return Type.TRUTH
    if cells.dtype == pl.Categorical:
        return Type.FACTOR
    if cells.dtype.is_temporal():
        return Type.DATE
    text = cells.drop_nulls().cast(pl.String).unique()
    if all(map(ISO_DATE.fullmatch, text)):  # as a CSV file has them
        return Type.DATE
    return Type.LABELLED if all(map(split_labelled, text)) else Type.TEXT


class Recoding(NamedTuple):
    new_of: dict[Any, Any]
    dtype: pl.DataType


def _recodings(parts: Mapping[str, pl.Series]) -> dict[str, Recoding]:
    """Into the coding that says most, by the rules that match a new patient's levels with a model's."""
    if all(cells.dtype.is_numeric() for cells in parts.values()):
        return {}
    coded = {
        key: cells for key, cells in parts.items() if not cells.dtype.is_temporal() and has_levels(cells)
    }
    if len(coded) < 2:
        return {}
    values = {key: cells.drop_nulls().unique().sort().to_list() for key, cells in coded.items()}
    model = min(coded, key=lambda key: (list(Type).index(_type_of(coded[key])), -len(values[key])))
    index = LevelIndex([label_of(value) or "" for value in values[model]])
    recodings = {}
    for key in coded:
        places = [index.find(label_of(value) or "") for value in values[key]]
        found = [place for place in places if place is not None]
        # A partial match shows another coding: 0 and 1 are not "1 = Placebo" and "2 = Drug".
        if len(found) < len(places) or len(set(found)) < len(set(map(_level, values[key]))):
            continue
        new_of = {value: values[model][place] for value, place in zip(values[key], found, strict=True)}
        if any(_level(old) != _level(new) for old, new in new_of.items()):
            recodings[key] = Recoding(new_of, coded[model].dtype)
    return recodings


def _level(value: object) -> str:
    return key_of(label_of(value) or "")


def _recoded(name: str, changes: Mapping[str, Recoding]) -> Difference:
    pairs = {
        key: [f"{quote(label_of(old))} as {quote(label_of(new))}" for old, new in recoding.new_of.items()]
        for key, recoding in changes.items()
    }
    words = {
        key: ", ".join(some[:MOST_CHANGES_NAMED]) + " and so on" * (len(some) > MOST_CHANGES_NAMED)
        for key, some in pairs.items()
    }
    message = (
        f"Column {quote(name)} was given one coding, by reading {in_each(words)}. Check that this is so."
    )
    levels = {key: [label_of(old) or "" for old in recoding.new_of] for key, recoding in changes.items()}
    return Difference(kind="recoded", column=name, datasets=levels, message=message)


def _common_dtype(parts: list[pl.Series]) -> pl.DataType:
    """One that changes no value."""
    dtypes = [cells.dtype for cells in parts]
    if all(dtype == dtypes[0] for dtype in dtypes):
        return dtypes[0]
    if all(dtype.is_numeric() for dtype in dtypes):
        wholes = [cells for cells in parts if cells.dtype.is_integer()]
        if all(cells.is_between(-LARGEST_EXACT_WHOLE, LARGEST_EXACT_WHOLE).all() for cells in wholes):
            return pl.Float64()
    if all(dtype.is_temporal() and not getattr(dtype, "time_zone", None) for dtype in dtypes):
        return pl.Datetime("us")
    return pl.Categorical() if pl.Categorical in dtypes else pl.String()


def _cast(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    if cells.dtype == dtype or dtype not in (pl.String, pl.Categorical):
        return cells.cast(dtype)
    text = cells.cast(pl.String)
    return (text.str.strip_suffix(".0") if cells.dtype.is_float() else text).cast(dtype)
