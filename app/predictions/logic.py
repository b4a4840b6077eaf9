"""Ask a fitted model about new patients, or about the trial's own."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import polars as pl
from fastapi.concurrency import run_in_threadpool

from app.audit.events import Action, Subject, alias_used
from app.predictions.output import Details, Heading
from app.predictions.schemas import (
    EffectsQuery,
    FileSettings,
    PredictRequest,
    PredictSettings,
    WantedDetails,
)
from app.service import Service
from app.store.database.evidence import stored_summary
from app.store.database.rows import ModelRow
from app.tables import read_patients
from app.web.bodies import TableBody
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import ReadyModel, check_ready, fetch, if_ready, model_state
from rfit_engine import Model, Predictions, Summary

MOST_DETAILED = 100  # patients in a request for details, each of whom costs milliseconds
QUICK_BYTES, QUICK_PATIENTS, QUICK_MODEL_BYTES = 8000, 4, 20_000_000


Patients = list[dict[str, Any]] | pl.DataFrame


class Result(NamedTuple):
    heading: Heading
    predictions: Predictions
    details: Details


async def _ready_to_predict(service: Service, caller: Caller, name: str) -> ReadyModel:
    """The database is asked even about a cached model: another API may have deleted it, or moved its alias."""
    query = partial(model_state, service.store.database, caller, name)
    return if_ready(caller, await service.model_states.answer((caller.project, name), query))


async def predict(service: Service, caller: Caller, name: str, body: TableBody, as_csv: bool) -> Result:
    """What takes a few milliseconds at most, and waits for nothing, stays on the event loop: a thread costs more."""
    ready = await _ready_to_predict(service, caller, name)
    request = _read_json(service, body) if body.is_json and len(body.content) <= QUICK_BYTES else None
    model = service.models.cached(ready.edition)
    if not (request and model and _is_quick(request, model)):
        return await run_in_threadpool(
            _predict_in_a_thread, service, caller, name, ready, request or body, as_csv
        )
    model = model.between(request.treated, request.control).in_study(request.study)
    patients = model.encode(request.patients)
    predictions = await service.predictions.predict(
        ready.id, model, patients, request.level, request.threshold
    )
    return _audited(service, caller, name, _result_of(ready, model, predictions, request.level, ()))


def _is_quick(request: PredictRequest, model: Model) -> bool:
    wants_details = any(
        [
            request.explain,
            request.figures,
            request.similar,
            request.statement,
            request.average,
            request.preferences is not None,
        ]
    )
    return not wants_details and len(request.patients) <= QUICK_PATIENTS and model.nbytes < QUICK_MODEL_BYTES


def _predict_in_a_thread(
    service: Service,
    caller: Caller,
    name: str,
    ready: ReadyModel,
    body: PredictRequest | TableBody,
    as_csv: bool,
) -> Result:
    model_id = ready.id
    model = service.models.get(ready.edition)
    settings, patients, warnings = _read(service, model, body)
    model = model.between(settings.treated, settings.control).in_study(settings.study)
    if settings.similar and not caller.sees_trial_data:
        service.trail.record_soon(caller, Action.REFUSE, model_id=model_id, alias=alias_used(name, model_id))
        raise ApiError(
            403, "Similar patients are the trial's data, so they need an analyst's key.", field="similar"
        )
    _check_details(settings, len(patients), as_csv)
    summary = _summary_for(service, ready, settings.statement or settings.figures)
    predictions = model.predict(
        patients,
        settings.level,
        settings.threshold,
        statement=settings.statement,
        summary=summary,
        preferences=settings.preferences,
        average=settings.average,
    )
    result = _result_of(ready, model, predictions, settings.level, warnings)
    if settings.explain:
        result.details["explanation"] = model.explain(patients)
    if settings.figures:
        result.details["figures"] = model.figures(
            patients, settings.level, settings.threshold, summary=summary, preferences=settings.preferences
        )
    if settings.similar:
        row = fetch(service.store.database, caller, ModelRow, model_id)
        result.details["similar_patients"] = service.patients.neighbours(row).nearest(
            patients, settings.similar
        )
        service.trail.record_now(caller, Action.READ_SIMILAR, **_subject(name, result, row.dataset_id))
    return _audited(service, caller, name, result)


def _check_details(settings: WantedDetails, n_patients: int, as_csv: bool) -> None:
    for field in (name for name in WantedDetails.model_fields if getattr(settings, name)):
        if as_csv:
            raise ApiError(
                422, f"CSV has no place for what `{field}` adds. Accept application/json.", field=field
            )
        if n_patients > MOST_DETAILED:
            detail = f"`{field}` is for at most {MOST_DETAILED} patients at a time. Send fewer."
            raise ApiError(422, detail, field=field)


def _summary_for(service: Service, ready: ReadyModel, has_statement: bool) -> Summary | None:
    """A statement follows the evidence, which is in the model's row: but only any that the heading knows of too."""
    is_needed = has_statement and ready.heterogeneity_p_value is not None
    return stored_summary(service.store.database, ready.id) if is_needed else None


def _result_of(
    ready: ReadyModel, model: Model, predictions: Predictions, level: float, warnings: Sequence[str]
) -> Result:
    model_id, p_value, _ = ready
    return Result(
        Heading.of(model_id, model, predictions, level, len(predictions), warnings, p_value), predictions, {}
    )


def _audited(service: Service, caller: Caller, name: str, result: Result) -> Result:
    service.trail.record_soon(caller, Action.PREDICT, **_subject(name, result))
    return result


def _read_json(service: Service, body: TableBody) -> PredictRequest:
    request = body.json(PredictRequest, PredictSettings, service.limits)
    service.limits.check_batch(len(request.patients), "patients")
    return request


def _read(
    service: Service, model: Model, body: PredictRequest | TableBody
) -> tuple[PredictSettings, Patients, list[str]]:
    if isinstance(body, PredictRequest) or body.is_json:
        request = body if isinstance(body, PredictRequest) else _read_json(service, body)
        return request, request.patients, []
    settings = body.settings(FileSettings)
    table = read_patients(body.content, model, settings, service.limits)
    return settings, table.frame, table.warnings


def effects(service: Service, caller: Caller, name: str, query: EffectsQuery) -> Result:
    row = fetch(service.store.database, caller, ModelRow, name)
    check_ready(caller, row.id, row.status, row.error)
    ready = ReadyModel(row.id, row.heterogeneity_p_value, row.n_renamings)
    model = service.models.get(ready.edition).between(query.treated, query.control)
    page = slice(query.offset, query.offset + query.limit if query.limit else None)
    total, p_value = model.description.n_patients, row.heterogeneity_p_value
    summary = _summary_for(service, ready, query.statement)
    predictions = model.effects(
        service.patients.trial(row),
        query.level,
        page,
        query.threshold,
        statement=query.statement,
        summary=summary,
        preferences=query.preferences,
    )
    result = Result(Heading.of(row.id, model, predictions, query.level, total, (), p_value), predictions, {})
    service.trail.record_now(caller, Action.READ_EFFECTS, **_subject(name, result, row.dataset_id))
    return result


def _subject(name: str, result: Result, dataset_id: str | None = None) -> Subject:
    model_id = result.heading.model_id
    return Subject(
        dataset_id=dataset_id,
        model_id=model_id,
        alias=alias_used(name, model_id),
        n_patients=len(result.predictions),
    )
