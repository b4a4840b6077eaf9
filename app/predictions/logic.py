"""Ask a fitted model about new patients, or about the trial's own."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import polars as pl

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
from app.store.database.rows import ModelRow
from app.tables import needs_a_parser, read_patients
from app.web.bodies import TableBody
from app.web.caller import Caller
from app.web.lanes import Lane
from app.web.problems import ApiError
from app.web.resources import ReadyModel, check_ready, fetch, if_ready, model_state
from rfit_engine import Model, Predictions, Summary
from rfit_engine.runtime import memory

MOST_DETAILED = 100  # patients in a request for details, each of whom costs milliseconds
QUICK_BYTES, QUICK_PATIENTS, QUICK_MODEL_BYTES = 8000, 4, 20_000_000
FEW_BYTES = 100_000


Patients = list[dict[str, Any]] | pl.DataFrame


class Result(NamedTuple):
    heading: Heading
    predictions: Predictions
    details: Details


async def ready_to_predict(service: Service, caller: Caller, name: str) -> ReadyModel:
    """The database is asked even about a cached model: another API may have deleted it, or moved its alias."""
    query = partial(model_state, service.reader, caller, name)
    return if_ready(caller, await service.lookups.shared_answer((caller.project, name), query))


async def predict(service: Service, caller: Caller, name: str, body: TableBody, as_csv: bool) -> Result:
    """What takes a few milliseconds at most, and waits for nothing, stays on the event loop: a thread costs more."""
    ready = await ready_to_predict(service, caller, name)
    model = await service.models.awaited(ready.edition)
    if body.is_json and len(body.content) <= QUICK_BYTES:
        settings, patients, warnings = _read(service, model, body)
    else:
        reading = service.lanes.parsed_batches if needs_a_parser(body.content) else lane_for(service, body)
        settings, patients, warnings = await reading.run(_read, service, model, body)
    model = model.between(settings.treated, settings.control).in_study(settings.study)
    if len(body.content) <= QUICK_BYTES and body.is_json and _is_quick(settings, patients, model):
        predictions = await service.predictions.predict(
            ready.id, model, model.encode(patients), settings.level, settings.threshold
        )
        return _audited(service, caller, name, _result_of(ready, model, predictions, settings.level, ()))

    if settings.similar and not caller.sees_trial_data:
        service.trail.record_soon(caller, Action.REFUSE, model_id=ready.id, alias=alias_used(name, ready.id))
        raise ApiError(
            403, "Similar patients are the trial's data, so they need an analyst's key.", field="similar"
        )
    _check_details(settings, len(patients), as_csv)
    summary = await summary_for(service, ready) if settings.statement or settings.figures else None
    lane = service.lanes.batches if len(patients) > MOST_DETAILED else lane_for(service, body)
    result = await lane.run(_worked_out, ready, model, settings, patients, warnings, summary)
    if settings.similar:
        await service.lanes.storage.run(
            _add_similar, service, caller, name, result, patients, settings.similar
        )
    return _audited(service, caller, name, result)


def lane_for(service: Service, body: TableBody) -> Lane:
    return service.lanes.predictions if len(body.content) <= FEW_BYTES else service.lanes.batches


def _is_quick(settings: PredictSettings, patients: Patients, model: Model) -> bool:
    wants_details = any(
        [
            settings.explain,
            settings.figures,
            settings.similar,
            settings.statement,
            settings.average,
            settings.preferences is not None,
        ]
    )
    return not wants_details and len(patients) <= QUICK_PATIENTS and model.nbytes < QUICK_MODEL_BYTES


def _worked_out(
    ready: ReadyModel,
    model: Model,
    settings: PredictSettings,
    patients: Patients,
    warnings: list[str],
    summary: Summary | None,
) -> Result:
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
    return result


def _add_similar(
    service: Service, caller: Caller, name: str, result: Result, patients: Patients, count: int
) -> None:
    row = fetch(service.store.database, caller, ModelRow, result.heading.model_id)
    memory.claim(len(patients) * count * memory.PER_STATEMENT)
    result.details["similar_patients"] = service.patients.neighbours(row).nearest(patients, count)
    service.trail.record_now(caller, Action.READ_SIMILAR, **_subject(name, result, row.dataset_id))


def _check_details(settings: WantedDetails, n_patients: int, as_csv: bool) -> None:
    for field in (name for name in WantedDetails.model_fields if getattr(settings, name)):
        if as_csv:
            raise ApiError(
                422, f"CSV has no place for what `{field}` adds. Accept application/json.", field=field
            )
        if n_patients > MOST_DETAILED:
            detail = f"`{field}` is for at most {MOST_DETAILED} patients at a time. Send fewer."
            raise ApiError(422, detail, field=field)


async def summary_for(service: Service, ready: ReadyModel) -> Summary | None:
    """A statement follows the evidence: but only any that the heading knows of too."""
    return None if ready.heterogeneity_p_value is None else await service.summaries.awaited(ready.edition)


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


def _read(service: Service, model: Model, body: TableBody) -> tuple[PredictSettings, Patients, list[str]]:
    if body.is_json:
        request = body.json(PredictRequest, PredictSettings, service.limits)
        service.limits.check_batch(len(request.patients), "patients")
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
    summary = service.summaries.get(ready.edition) if query.statement and p_value is not None else None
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
