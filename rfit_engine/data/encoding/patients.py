"""Encode the patients of a prediction request."""

import math
from collections.abc import Collection, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.durations import TIME_TYPES
from rfit_engine.data.cells.kinds import Conventions, type_columns
from rfit_engine.data.cells.objects import LONGEST_EXACT_FLOAT, series_of
from rfit_engine.data.encoding.covariates import Covariate, Nominal, PatientWarnings, encode
from rfit_engine.data.table.columns import Column, Labels, find_column, match_name, read_labels
from rfit_engine.data.table.values import without_codes
from rfit_engine.runtime.arrays import F32, I32
from rfit_engine.schema.parts import TableSpec
from rfit_engine.schema.values import listed

Patients = pl.DataFrame | Sequence[Mapping[str, Any]]


class EncodedPatients(NamedTuple):
    x: F32
    ids: list[Any]
    warnings: PatientWarnings
    reading_warnings: list[str]  # about whole columns, as a file's reader gives them
    study: I32 | None = None  # of a model of pooled trials


def encode_patients(patients: Patients, covariates: list[Covariate], spec: TableSpec) -> EncodedPatients:
    """Columns are found by name. Without an `id_column`, one called "id" is returned if it is there."""
    names = dict.fromkeys(covariate.name for covariate in covariates)
    id_name = spec.id_column or "id"
    cells: list[pl.Series | list[Any]]
    if isinstance(patients, pl.DataFrame):
        field, known = "file", dict.fromkeys(patients.columns)
        cells = [patients[find_column(name, known, field, taken=names)] for name in names]
        id_matches = match_name(id_name, known)
        ids = patients[id_matches[0]].to_list() if len(id_matches) == 1 else [None] * patients.height
    else:
        field = "patients"
        cells = [_values_of(name, patients, names) for name in names]
        ids = _values_if_given(id_name, patients)
    rows = np.arange(1, len(ids) + 1)
    columns = [Column(*pair, rows, field) for pair in zip(names, cells, strict=True)]
    said: list[str] = []
    codes = spec.missing_codes or {}
    columns = [
        without_codes(column, listed(codes[column.name])) if column.name in codes else column
        for column in _typed(columns, covariates, said)
    ]
    x, warnings = encode(covariates, columns)
    return EncodedPatients(x, plain_ids(ids), warnings, said)


def studies_named(patients: Patients, column: str) -> Labels:
    """Nobody needs to name one."""
    if isinstance(patients, pl.DataFrame):
        found = match_name(column, patients.columns)
        cells = patients[found[0]] if len(found) == 1 else pl.repeat(None, patients.height, eager=True)
        return read_labels(Column(column, cells, np.arange(1, len(cells) + 1), "file"))
    return read_labels(
        Column(column, _values_if_given(column, patients), np.arange(1, len(patients) + 1), "patients")
    )


def _typed(columns: list[Column], covariates: list[Covariate], warnings: list[str]) -> list[Column]:
    """Text is read as a file's is. Numbers and the model's own levels need no reading, which keeps JSON quick."""
    series = {}
    for column, covariate in zip(columns, covariates, strict=True):
        if isinstance(column.cells, pl.Series):
            if column.cells.dtype in (pl.String, *TIME_TYPES):
                series[column.name] = column.cells.alias("")
        elif not _are_plain(column.cells, covariate):
            read_labels(column)  # refuses a list or an object, with its row
            series[column.name] = series_of(column.cells)
    if not series:
        return columns
    typed = type_columns(series, Conventions(), {one.name: one.use for one in covariates}, warnings)
    return [column._replace(cells=typed.get(column.name, column.cells)) for column in columns]


def _are_plain(cells: list[Any], covariate: Covariate) -> bool:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {str}:
        return isinstance(covariate, Nominal) and set(cells) <= {None, *covariate.levels}
    return kinds <= {float} or (
        kinds <= {float, int} and max(map(abs, filter(None, cells)), default=0) < LONGEST_EXACT_FLOAT
    )


def _values_of(name: str, patients: Sequence[Mapping[str, Any]], taken: Collection[str]) -> list[Any]:
    try:
        return list(map(itemgetter(name), patients))
    except KeyError:
        spelling, values = name, []
        for row, patient in enumerate(patients, 1):
            if name in patient or spelling not in patient:
                spelling = find_column(name, patient, "patients", row=row, taken=taken)
            values.append(patient[spelling])
        return values


def _values_if_given(name: str, patients: Sequence[Mapping[str, Any]]) -> list[Any]:
    other_spellings = sorted(match_name(name, set().union(*(one for one in patients if name not in one))))
    if not other_spellings:
        return [patient.get(name) for patient in patients]
    return [
        next((one[field] for field in (name, *other_spellings) if field in one), None) for one in patients
    ]


def plain_ids(ids: list[Any]) -> list[Any]:
    """Identifiers as JSON can carry them. Statistics packages store 104 as 104.0."""
    return [one if one is None or isinstance(one, int | str) else _plain_id(one) for one in ids]


def _plain_id(one: object) -> object:
    if not isinstance(one, float):
        return str(one)
    if not math.isfinite(one):
        return None
    return int(one) if one.is_integer() else one
