"""Encode the patients of a prediction request."""

import math
from collections.abc import Mapping, Sequence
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
        cells = [
            [
                patient[name if name in patient else find_column(name, patient, field, row=row, taken=names)]
                for row, patient in enumerate(patients, 1)
            ]
            for name in names
        ]
        ids = [p[found[0]] if len(found := match_name(id_name, p)) == 1 else None for p in patients]
    rows = np.arange(1, len(ids) + 1)
    x, warnings = encode(covariates, [Column(*pair, rows, field) for pair in zip(names, cells, strict=True)])
    return EncodedPatients(x, plain_ids(ids), warnings)


def plain_ids(ids: list[Any]) -> list[Any]:
    """Identifiers as JSON can carry them. Statistics packages store 104 as 104.0."""
    return [one if one is None or isinstance(one, int | str) else _plain_id(one) for one in ids]


def _plain_id(one: object) -> object:
    if not isinstance(one, float):
        return str(one)
    if not math.isfinite(one):
        return None
    return int(one) if one.is_integer() else one
