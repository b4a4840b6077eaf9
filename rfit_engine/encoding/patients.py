"""Encode the patients of a prediction request."""

import math
from collections.abc import Collection, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rfit_engine.arrays import F32
from rfit_engine.encoding.columns import Column, find_column, match_name
from rfit_engine.encoding.covariates import Covariate, PatientWarnings, encode

Patients = pl.DataFrame | Sequence[Mapping[str, Any]]


class EncodedPatients(NamedTuple):
    x: F32
    ids: list[Any]
    warnings: PatientWarnings


def encode_patients(
    patients: Patients, covariates: list[Covariate], id_column: str | None
) -> EncodedPatients:
    """Columns are found by name. Without an `id_column`, one called "id" is returned if it is there."""
    names = dict.fromkeys(covariate.name for covariate in covariates)
    id_name = id_column or "id"
    cells: list[pl.Series | list[Any]]
    if isinstance(patients, pl.DataFrame):
        field, known = "file", dict.fromkeys(patients.columns)
        cells = [patients[find_column(name, known, field, taken=names)] for name in names]
        id_matches = match_name(id_name, known)
        ids = patients[id_matches[0]].to_list() if len(id_matches) == 1 else [None] * patients.height
    else:
        field = "patients"
        cells = [_values_of(name, patients, names) for name in names]
        fields = {name for patient in patients if id_name not in patient for name in patient}
        spellings = [id_name, *sorted(match_name(id_name, fields))]
        ids = [next((patient[name] for name in spellings if name in patient), None) for patient in patients]
    rows = np.arange(1, len(ids) + 1)
    x, warnings = encode(covariates, [Column(*pair, rows, field) for pair in zip(names, cells, strict=True)])
    return EncodedPatients(x, plain_ids(ids), warnings)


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


def plain_ids(ids: list[Any]) -> list[Any]:
    """Identifiers as JSON can carry them. Statistics packages store 104 as 104.0."""
    return [one if one is None or isinstance(one, int | str) else _plain_id(one) for one in ids]


def _plain_id(one: object) -> object:
    if not isinstance(one, float):
        return str(one)
    if not math.isfinite(one):
        return None
    return int(one) if one.is_integer() else one
