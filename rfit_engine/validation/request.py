"""Where a second trial's table has what the model's had."""

from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.encoding.covariates import Covariate
from rfit_engine.data.table.columns import Column, find_column, match_name
from rfit_engine.data.table.dates import holds_dates
from rfit_engine.data.table.long import AT_BASELINE, with_baseline_copies
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import Values
from rfit_engine.methods.protocol import FIRST_PAIR, Pair
from rfit_engine.model.choice import find_pair
from rfit_engine.model.model import Model
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import label_of, number_of
from rfit_engine.schema.parts import CODED_FIELDS, DesignSpec, OutcomeSpec, TableSpec
from rfit_engine.schema.roles import NamesColumn, NamesColumns, Role, roles_in
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.validation_request import ValidationSpec
from rfit_engine.schema.values import listed, named_values
from rfit_engine.schema.wording import quote, quote_some

CODING = ("positive", "negative", "scores")


def renamed_covariates(model: Model, request: ValidationSpec) -> list[Covariate]:
    names, given = model.description.spec.covariates, request.covariates or {}
    if isinstance(given, dict):
        given = {find_column(name, names, "covariates"): there for name, there in given.items()}
        given = [given.get(name, name) for name in names]
    elif len(given) != len(names):
        problem = (
            f"The model has {len(names)} covariates, {quote_some(names)}. List as many, or map their names."
        )
        raise InputError(problem, field="covariates")
    elif any(name in names and name != own for name, own in zip(given, names, strict=True)):
        if set(given) != set(names):
            raise InputError(
                f"List `covariates` in the model's order: {quote_some(names, 20)}.", field="covariates"
            )
        given = names
    return [
        one.model_copy(update={"name": name})
        for one, name in zip(model.header.covariates, given, strict=True)
    ]


def fields_of_others(model: Model, request: ValidationSpec) -> dict[str, dict[str, Any]]:
    """What the request says of the other outcomes, by the model's names for them."""
    known = model.description.others_by_name
    given: dict[str, dict[str, Any]] = {}
    for other in request.other_outcomes or ():
        if len(names := match_name(other.name, known)) != 1:
            problem = (
                f"This model has no other outcome {quote(other.name)}. It has {quote_some(known) or 'none'}."
            )
            raise InputError(problem, field="other_outcomes")
        if names[0] in given:
            raise InputError(f"`other_outcomes` names {quote(names[0])} twice.", field="other_outcomes")
        given[names[0]] = {field: getattr(other, field) for field in other.model_fields_set - {"name"}}
    return given


def spec_for(
    model: Model, request: ValidationSpec, frame: pl.DataFrame, warnings: list[str]
) -> tuple[TrialSpec, Pair]:
    """The two-arm request that reads the second trial, and which of the model's arms those are."""
    own = model.description.spec
    pair, arms = _arms(own, request, warnings)
    fields = {name: value for name, value in request if value is not None and name in TrialSpec.model_fields}
    fields |= arms | _outcome(own, request) | _design(own, request, frame.columns)
    # The scale's bounds may have been those of the first trial's data.
    fields |= {
        "family": model.family.name,
        "bounds": None,
        "categorical": [],
        "labels": None,
        "subgroups_by": None,
    }
    fields["other_outcomes"] = None  # each is read by itself
    fields["covariates"] = [one.name for one in renamed_covariates(model, request)]
    if own.modifiers:
        there = dict(zip(own.covariates, fields["covariates"], strict=True))
        fields["modifiers"] = [there[name] for name in own.modifiers]
    if request.where is None and own.where:
        fields["where"] = {name: rule for name, rule in own.where.items() if match_name(name, frame.columns)}
        if absent := own.where.keys() - fields["where"].keys():
            warnings.append(
                f"The model's rows were chosen by {quote_some(sorted(absent))}, which this table lacks. "
                "Check that its rows are of the same kind."
            )
    if request.baseline is None and not all(match_name(name, frame.columns) for name in own.baseline or ()):
        fields["baseline"] = None
        for name in (one for one in fields["covariates"] if one.endswith(AT_BASELINE)):
            if not match_name(name, frame.columns):
                raise InputError(
                    f"This table has no {quote(name)}. If it is a long file, say which are its `baseline` rows, and "
                    "the outcome's in `where`. Otherwise name that column in `covariates`.",
                    field="baseline",
                )
    spec = own.model_copy(update=fields)
    if "start" in request.model_fields_set or not _has_dates(frame, spec.outcome):
        spec = spec.model_copy(update={"start": request.start or None})
    frame = with_baseline_copies(frame, spec)
    return spec.model_copy(update=_inherited_values(own, spec, request, frame)), pair


def _has_dates(frame: pl.DataFrame, outcome: str) -> bool:
    rows = Rows(frame, np.arange(1, frame.height + 1))
    return any(holds_dates(rows.column(name, "outcome")) for name in match_name(outcome, frame.columns))


def _arms(own: TrialSpec, request: ValidationSpec, warnings: list[str]) -> tuple[Pair, dict[str, Any]]:
    if len(request.arms or own.arms or ()) != len(own.arms or ()):
        problem = f"The model has {len(own.arms or ())} `arms`. List as many, or leave it out."
        raise InputError(problem if own.arms else "The model has no `arms`. Leave it out.", field="arms")
    if not own.arms:
        if request.control is None and request.treated is None:
            return FIRST_PAIR, {}
        return FIRST_PAIR, {"control": request.control, "treated": request.treated} | _kept_arm(own, request)
    there = own.model_copy(update={"arms": request.arms or own.arms})
    if request.control is not None and str(request.control) not in map(str, there.arms or ()):
        there = there.model_copy(update={"control": request.control})
    pair = find_pair(there, request.treated, request.control)
    control, treated = (there.every_arm[place] for place in pair)
    warnings.append(
        f"Of the model's arms, only {quote(treated)} against {quote(control)} is validated here. "
        "For another, give `treated`."
    )
    return pair, {"arms": None, "control": control, "treated": treated}


def _kept_arm(own: TrialSpec, request: ValidationSpec) -> dict[str, Any]:
    """One arm was renamed. Swapped arms would turn every effect round, and fail a sound model."""
    for field, other in (("control", "treated"), ("treated", "control")):
        if getattr(request, field) is not None and getattr(request, other) is None:
            return (
                {}
                if str(getattr(request, field)) == str(getattr(own, other))
                else {other: getattr(own, other)}
            )
    return {}


def _outcome(own: TrialSpec, request: ValidationSpec) -> dict[str, Any]:
    """The second trial may code its outcome otherwise, but it must be of the same kind."""
    for field, role in roles_in(OutcomeSpec, Role).items():
        present = own.event_column if field in ("event", "censored") else getattr(own, field)
        if role.family and role.may_differ and getattr(request, field) not in (None, "") and present is None:
            raise InputError(
                f"The model was fitted without `{field}`, so its outcome is another.", field=field
            )
    fields: dict[str, Any] = {}
    if request.censored or (request.event and own.censored):
        fields = {"event": request.event, "censored": request.censored}
    is_renamed = not match_name(
        request.event or own.event or request.outcome or own.outcome, [own.coded_column]
    )
    # "dead" means the same in any column, but 1 does not.
    coding = own.negative if own.positive is None else own.positive
    are_codes = all(number_of(label_of(value) or "") is not None for value in named_values(coding))
    if fields or request.scores or (is_renamed and are_codes and coding is not None):
        fields |= {field: getattr(request, field) for field in CODING}
    elif request.positive is not None or request.negative is not None:
        fields["scores"] = None
    if "competing" in request.model_fields_set and request.competing in (None, ""):
        fields["competing"] = None
    return fields


def _design(own: TrialSpec, request: ValidationSpec, columns: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for field, role in (roles_in(DesignSpec, NamesColumn) | roles_in(TableSpec, NamesColumn)).items():
        if field in request.model_fields_set:
            fields[field] = getattr(request, field) or None
        elif (name := getattr(own, field)) and not match_name(name, columns):
            if not role.may_lapse:
                raise InputError(
                    f"The model's trial had the `{field}` {quote(name)}, and this table has no such column. "
                    f"Name it in `{field}`, or give that as empty text if this trial has none.",
                    field=field,
                )
            fields[field] = None
    for field in roles_in(DesignSpec, NamesColumns):
        present = [name for name in getattr(own, field) or () if match_name(name, columns)]
        fields[field] = (getattr(request, field) if field in request.model_fields_set else present) or None
    return fields


def _inherited_values(
    own: TrialSpec, spec: TrialSpec, request: ValidationSpec, frame: pl.DataFrame
) -> dict[str, Any]:
    """A value that the model's request listed need not occur in this trial."""

    def occurring(name: str, values: Any) -> list[Any]:
        column = find_column(name, frame.columns, "outcome" if name == coded else "covariates")
        there = Values(Column(column, frame[column], np.arange(1, frame.height + 1), "outcome"))
        return [value for value in listed(values) if there.equal_to(value).any()]

    coded = spec.coded_column
    updates: dict[str, Any] = {}
    for field in () if spec.censored else CODED_FIELDS:
        if getattr(request, field) is None and named_values(values := getattr(spec, field)):
            may_lapse = field == "competing" or (field == "negative" and request.positive is not None)
            updates[field] = occurring(coded, values) or (None if may_lapse else values)
    if request.scores is None and spec.scores:
        kept = occurring(coded, list(spec.scores))
        updates["scores"] = {level: spec.scores[level] for level in kept} or spec.scores
    renamed = {getattr(own, field): getattr(spec, field) for field in roles_in(OutcomeSpec, NamesColumn)}
    renamed[own.event_column] = spec.event_column  # one trial may have `event` and the other `censored`
    renamed.update(zip(own.covariates, spec.covariates, strict=True))
    codes = {}
    for name, values in (own.missing_codes or {}).items():
        if match_name(there := renamed.get(name) or name, frame.columns) and (
            found := occurring(there, values)
        ):
            codes[there] = found
    return updates | {"missing_codes": codes | (request.missing_codes or {})}
