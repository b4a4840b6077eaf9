"""From the class's parameters to a request."""

from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel, ValidationError

from rfit_engine.data.table.columns import find_column, match_name
from rfit_engine.data.table.long import AT_BASELINE
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.faults import faults_in, refuse_broken_text
from rfit_engine.schema.parts import DesignSpec, OtherOutcomesSpec, OutcomeSpec
from rfit_engine.schema.roles import NamesColumn, roles_in
from rfit_engine.schema.values import Range, listed

Schema = TypeVar("Schema", bound=BaseModel)


def as_requested(params: dict[str, Any]) -> dict[str, Any]:
    """Python has numpy's numbers, and columns and levels that are called 0 and 1. A request has neither."""
    params = {
        name: value.item() if isinstance(value, np.generic) else value for name, value in params.items()
    }
    for name in ("covariates", "categorical", "modifiers", "strata"):
        if isinstance(names := params.get(name), Iterable) and not isinstance(names, str | Mapping):
            params[name] = sorted(map(str, names)) if isinstance(names, Set) else list(map(str, names))
    if isinstance(scores := params.get("scores"), Mapping):
        params["scores"] = {str(level): score for level, score in scores.items()}
    return params


def covariates_in(frame: pl.DataFrame, params: dict[str, Any], roles: dict[str, str], is_named: bool) -> Any:
    given = params["covariates"]
    if given is None:
        fixed = [
            find_column(name, frame.columns, field)
            for field in ("where", "baseline")
            for name, wanted in (params[field].items() if isinstance(params[field], Mapping) else ())
            if not isinstance(wanted, Mapping | Range) and len(listed(wanted)) < 2
        ]
        strata = validated(DesignSpec, {"strata": params["strata"]}).strata or ()
        fixed += [find_column(name, frame.columns, "strata") for name in strata]
        taken = {*roles.values(), *fixed, *_columns_of_other_outcomes(frame, params)}
        at_baseline = [roles["outcome"] + AT_BASELINE] if params["baseline"] and not _is_timed(params) else []
        return list(dict.fromkeys(name for name in (*frame.columns, *at_baseline) if name not in taken))
    if is_named or not isinstance(given, list):
        return given
    # An array is read by position, so its covariates keep its order.
    return sorted((find_column(name, frame.columns, "covariates") for name in given), key=frame.columns.index)


def _is_timed(params: dict[str, Any]) -> bool:
    """A time has no value at baseline."""
    return any(params[field] is not None for field in ("event", "censored", "start"))


def _columns_of_other_outcomes(frame: pl.DataFrame, params: dict[str, Any]) -> list[str]:
    others = validated(OtherOutcomesSpec, {"other_outcomes": params["other_outcomes"]}).other_outcomes or []
    named = (getattr(other, field) for other in others for field in roles_in(OutcomeSpec, NamesColumn))
    return [column for name in named if name for column in match_name(name, frame.columns)]


def without_none(given: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value is not None}


def validated(schema: type[Schema], fields: dict[str, Any]) -> Schema:
    try:
        refuse_broken_text(fields)
        return schema(**fields)
    except ValidationError as error:
        fault = faults_in(error, schema)[0]
        problem = fault.sentence(f"`{fault.field}`") if fault.field else fault.advice
        if fault.field == "other_outcomes" and fault.path[-1] in roles_in(OutcomeSpec, NamesColumn):
            problem += " It is the name of a column of X."
        raise InputError(problem, field=fault.field) from None
