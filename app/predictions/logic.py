"""Ask a fitted model about new patients, or about the trial's own."""

from collections.abc import Sequence
from typing import NamedTuple

from app.models.logic import ready_row
from app.predictions.output import Heading
from app.predictions.schemas import EffectsQuery, FileSettings, PredictRequest, PredictSettings
from app.store.files import dataset_key
from app.store.rows import DatasetRow, ModelRow
from app.tables import read_patients
from app.web.bodies import TableBody
from app.web.problems import ApiError
from app.web.resources import fetch
from app.web.service import Service
from rfit_engine import Model, Predictions, read_trial


class Result(NamedTuple):
    heading: Heading
    predictions: Predictions


def predict(service: Service, model_id: str, body: TableBody) -> Result:
    row, model = _ready_model(service, model_id)
    if body.is_json:
        request = body.json(PredictRequest, PredictSettings, service.limits)
        service.limits.check_batch(len(request.patients), "patients")
        predictions = model.predict(request.patients, level=request.level)
        return _result(row, model, predictions, request.level, len(predictions))
    settings = body.settings(FileSettings)
    level, table = settings.level, read_patients(body.content, model, settings, service.limits)
    predictions = model.predict(table.frame, level=level)
    return _result(row, model, predictions, level, len(predictions), table.warnings)


def effects(service: Service, model_id: str, query: EffectsQuery) -> Result:
    row, model = _ready_model(service, model_id)
    if row.dataset_id is None:
        detail = (
            "This model was imported, so the service does not have its patients. "
            "Run `rfit predict --out-of-bag` on the model and the trial's file."
        )
        raise ApiError(409, detail)
    try:
        dataset = fetch(service.store.database, DatasetRow, row.dataset_id)
    except ApiError:
        detail = "The model's dataset was deleted, and its patients with it. The model can still predict."
        raise ApiError(410, detail) from None
    trial = read_trial(service.store.files.get_frame(dataset_key(dataset.id)), model.description.spec)
    page = slice(query.offset, query.offset + query.limit if query.limit else None)
    predictions = model.effects(trial, level=query.level, rows=page)
    return _result(row, model, predictions, query.level, model.description.n_patients)


def _ready_model(service: Service, model_id: str) -> tuple[ModelRow, Model]:
    # The row is read even for a cached model, which another API process may have deleted.
    row = ready_row(service.store, model_id)
    return row, service.models.get(row.id)


def _result(
    row: ModelRow,
    model: Model,
    predictions: Predictions,
    level: float,
    total: int,
    warnings: Sequence[str] = (),
) -> Result:
    return Result(Heading.of(row.id, model, predictions, level, total, warnings), predictions)
