"""Ask a fitted model about new patients, or about the trial's own."""

from collections.abc import Sequence
from typing import NamedTuple

from app.audit.events import Action, Subject, alias_used
from app.keys.caller import Caller
from app.predictions.output import Heading
from app.predictions.schemas import EffectsQuery, FileSettings, PredictRequest, PredictSettings
from app.store.files import dataset_key
from app.store.rows import DatasetRow, ModelRow
from app.tables import read_patients
from app.web.bodies import TableBody
from app.web.problems import ApiError
from app.web.resources import check_ready, fetch, ready_model_id
from app.web.service import Service
from rfit_engine import Model, Predictions, read_trial


class Result(NamedTuple):
    heading: Heading
    predictions: Predictions


def predict(service: Service, caller: Caller, name: str, body: TableBody) -> Result:
    # The database is asked even about a cached model: another API may have deleted it, or moved its alias.
    model_id = ready_model_id(service.store.database, caller, name)
    result = _predict(service, model_id, body)
    service.trail.record_soon(caller, Action.PREDICT, **_subject(name, result))
    return result


def _predict(service: Service, model_id: str, body: TableBody) -> Result:
    model = service.models.get(model_id)
    if body.is_json:
        request = body.json(PredictRequest, PredictSettings, service.limits)
        service.limits.check_batch(len(request.patients), "patients")
        predictions = model.predict(request.patients, level=request.level)
        return _result(model_id, model, predictions, request.level, len(predictions))
    settings = body.settings(FileSettings)
    level, table = settings.level, read_patients(body.content, model, settings, service.limits)
    predictions = model.predict(table.frame, level=level)
    return _result(model_id, model, predictions, level, len(predictions), table.warnings)


def effects(service: Service, caller: Caller, name: str, query: EffectsQuery) -> Result:
    row = fetch(service.store.database, caller, ModelRow, name)
    check_ready(caller, row.id, row.status, row.error)
    model = service.models.get(row.id)
    if row.dataset_id is None:
        detail = (
            "This model was imported, so the service does not have its patients. "
            "Run `rfit predict --out-of-bag` on the model and the trial's file."
        )
        raise ApiError(409, detail)
    try:
        dataset = fetch(service.store.database, caller, DatasetRow, row.dataset_id)
    except ApiError:
        detail = "The model's dataset was deleted, and its patients with it. The model can still predict."
        raise ApiError(410, detail) from None
    trial = read_trial(service.store.files.get_frame(dataset_key(dataset.id)), model.description.spec)
    page = slice(query.offset, query.offset + query.limit if query.limit else None)
    predictions = model.effects(trial, level=query.level, rows=page)
    result = _result(row.id, model, predictions, query.level, model.description.n_patients)
    service.trail.record_now(caller, Action.READ_EFFECTS, **_subject(name, result, dataset.id))
    return result


def _subject(name: str, result: Result, dataset_id: str | None = None) -> Subject:
    model_id = result.heading.model_id
    return Subject(
        dataset_id=dataset_id,
        model_id=model_id,
        alias=alias_used(name, model_id),
        n_patients=len(result.predictions),
    )


def _result(
    model_id: str,
    model: Model,
    predictions: Predictions,
    level: float,
    total: int,
    warnings: Sequence[str] = (),
) -> Result:
    return Result(Heading.of(model_id, model, predictions, level, total, warnings), predictions)
