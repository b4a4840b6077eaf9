"""Match a request's names and values with a table's, before any row is chosen."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.cells.codebook import Codebook
from rfit_engine.data.table.columns import Column, find_column
from rfit_engine.data.table.values import Values
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import label_of, means_missing
from rfit_engine.schema.parts import CODED_FIELDS, OutcomeSpec
from rfit_engine.schema.roles import KeyedByColumn, roles_in
from rfit_engine.schema.trial import COLUMN_FIELDS, TrialSpec
from rfit_engine.schema.values import Label, listed, named_values
from rfit_engine.schema.wording import quote

LONGEST_LABEL = 256


def with_names_resolved(spec: TrialSpec, names: list[str]) -> TrialSpec:
    known = dict.fromkeys(names)
    roles = {
        field: find_column(name, known, field)
        for field in COLUMN_FIELDS
        if (name := getattr(spec, field)) is not None
    }
    covariates = [find_column(name, known, "covariates") for name in spec.covariates]
    categorical = [find_column(name, known, "categorical") for name in spec.categorical]

    uses = [*roles.items(), *(("covariates", name) for name in covariates)]
    if roles.get("id_column") == roles.get("cluster"):  # a patient with several rows is their own cluster
        uses = [use for use in uses if use[0] != "id_column"]
    name, count = Counter(name for _, name in uses).most_common(1)[0]
    if count > 1:
        first, second, *_ = (field for field, other in uses if other == name)
        problem = f"Column {quote(name)} is named twice, in `{first}` and in `{second}`. Give it one role."
        raise InputError(problem, field=second, column=name)
    if strangers := sorted(set(categorical) - set(covariates)):
        problem = f"Column {quote(strangers[0])} is in `categorical` but not in `covariates`. Add it there."
        raise InputError(problem, field="categorical", column=strangers[0])
    by_column = {
        field: _keyed_by_column(getattr(spec, field), known, field)
        for field in roles_in(TrialSpec, KeyedByColumn)
    }
    lists = {
        "covariates": covariates,
        "categorical": categorical,
        "modifiers": None if spec.modifiers is None else _modifiers(spec.modifiers, covariates, known),
        "strata": _of_baseline(spec.strata or [], known, roles, "strata") or None,
    }
    columns = _of_baseline([one.column for one in spec.subgroupings], known, roles, "subgroups_by")
    subgroups = [
        one.model_copy(update={"column": name}) if one.cuts else name
        for one, name in zip(spec.subgroupings, columns, strict=True)
    ]
    return spec.model_copy(update=roles | by_column | lists | {"subgroups_by": subgroups or None})


def _of_baseline(given: list[str], known: Mapping[str, None], roles: dict[str, str], field: str) -> list[str]:
    """Columns that divide the patients, and so must have been known before they were randomized."""
    names = [find_column(name, known, field) for name in given]
    for role, name in roles.items():
        if name in names and (role == "treatment" or role in OutcomeSpec.model_fields):
            problem = (
                f"Column {quote(name)} is the `{role}`. `{field}` takes what was known before randomization."
            )
            raise InputError(problem, field=field, column=name)
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"`{field}` names column {quote(name)} twice.", field=field, column=name)
    return names


def _modifiers(given: list[str], covariates: list[str], known: Mapping[str, None]) -> list[str]:
    resolved: dict[str, None] = {}
    for spelling in given:
        if (name := find_column(spelling, known, "modifiers")) in resolved:
            raise InputError(f"`modifiers` names column {quote(name)} twice.", field="modifiers", column=name)
        if name not in covariates:
            problem = (
                f"Column {quote(name)} is in `modifiers` but not in `covariates`. Add it there, if it was "
                "measured before randomization."
            )
            raise InputError(problem, field="modifiers", column=name)
        resolved[name] = None
    return list(resolved)


def _keyed_by_column(given: dict[str, Any] | None, known: Mapping[str, None], field: str) -> Any:
    resolved: dict[str, Any] = {}
    for spelling, value in (given or {}).items():
        if (name := find_column(spelling, known, field)) in resolved:
            raise InputError(f"`{field}` names column {quote(name)} twice.", field=field, column=name)
        resolved[name] = value
    return resolved or None


def with_values_resolved(spec: TrialSpec, frame: pl.DataFrame) -> TrialSpec:
    """Every value must be somewhere in its column, though perhaps not in the rows that `where` keeps."""

    def found(name: str, wanted: list[Any], field: str) -> list[Any]:
        values = Values(Column(name, frame[name], np.arange(1, frame.height + 1), field))
        return [cell for value in wanted for cell in values.each_in_the_data(value, field)]

    for field in ("where", "baseline"):
        for name, condition in (getattr(spec, field) or {}).items():
            found(name, [None] if condition is None else named_values(condition), field)
    for field in CODED_FIELDS:
        found(spec.coded_column, named_values(getattr(spec, field)), field)
    found(spec.outcome, list(spec.scores or {}), "scores")
    for name, label in (spec.labels or {}).items():
        found(name, list(label.levels or {}), "labels")
    coded = spec.coded_column
    if coded in (spec.missing_codes or {}) and any(
        means_missing(label_of(value)) for value in named_values(spec.negative)
    ):
        raise InputError(
            f"A blank cell of {quote(coded)} counts as 0, so its `missing_codes` would too. Leave them out: a value "
            "that is neither `positive` nor `negative` is missing anyway.",
            field="missing_codes",
            column=coded,
        )
    codes = {
        name: found(name, listed(given), "missing_codes")
        for name, given in (spec.missing_codes or {}).items()
    }
    return spec.model_copy(update={"missing_codes": codes or None})


def with_labels(spec: TrialSpec, codebook: Codebook) -> TrialSpec:
    """The file's variable labels, for the columns used that the request gave none."""
    labels = dict(spec.labels or {})
    for name in (
        *filter(None, (getattr(spec, role) for role in COLUMN_FIELDS)),
        *spec.covariates,
        *(spec.strata or ()),
        *(one.column for one in spec.subgroupings),
        *(spec.where or {}),
        *(spec.baseline or {}),
    ):
        given = labels.get(name, Label())
        if not given.label and (text := codebook.labels.get(name)):
            labels[name] = given.model_copy(update={"label": text[:LONGEST_LABEL]})
    if spec.start:
        labels[spec.outcome] = Label(label=labels.get(spec.outcome, Label()).label, unit="days")
    return spec.model_copy(update={"labels": labels or None})


def like_their_originals(spec: TrialSpec, copies: Mapping[str, str]) -> TrialSpec:
    """An outcome at baseline has that outcome's codes for missing, its unit and its label."""
    labels, codes = dict(spec.labels or {}), dict(spec.missing_codes or {})
    for copy in copies.keys() & set(spec.covariates):
        if copies[copy] in codes:
            codes.setdefault(copy, codes[copies[copy]])
        if own := labels.get(copies[copy]):
            text = own.label and f"{own.label} at baseline"[:LONGEST_LABEL]
            labels.setdefault(copy, own.model_copy(update={"label": text}))
    return spec.model_copy(update={"labels": labels or None, "missing_codes": codes or None})
