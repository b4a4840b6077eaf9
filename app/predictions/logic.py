"""Ask a fitted model about new patients, or about the trial's own."""

from collections.abc import Sequence
from typing import NamedTuple

from app.predictions.schemas import EffectsQuery, Heading, PredictRequest, PredictSettings
from app.store.files import dataset_key
from app.store.rows import UNFINISHED, DatasetRow, ModelRow, Status
from app.tables import read_table
from app.web.bodies import TableBody
from app.web.problems import RETRY_SOON, ApiError
from app.web.resources import fetch
from app.web.service import Service
from rfit_engine import Model, Predictions, read_trial


class Result(NamedTuple):
    heading: Heading
    predictions: Predictions


def predict(service: Service, model_id: str, body: TableBody) -> Result:
    row, model = _ready_model(service, model_id)
    if body.is_json:
        request = body.json(PredictRequest, PredictSettings)
        predictions = model.predict(request.patients, level=request.level)
        return _result(row, model, predictions, request.level, len(predictions))
    level, table = body.settings(PredictSettings).level, read_table(body.content)
    predictions = model.predict(table.frame, level=level)
    return _result(row, model, predictions, level, len(predictions), table.warnings)


def effects(service: Service, model_id: str, query: EffectsQuery) -> Result:
    row, model = _ready_model(service, model_id)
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
    row = fetch(service.store.database, ModelRow, model_id)
    if row.status in UNFINISHED:
        detail = f"The model is still {row.status}. Wait for it with GET /v1/models/{row.id}?wait=60."
        raise ApiError(409, detail, headers=RETRY_SOON)
    if row.status is not Status.READY:
        raise ApiError(
            409, f"The fit ended as {row.status}, so there is no model. {row.error or 'Fit again.'}"
        )
    return row, service.models.get(row.id)


def _result(
    row: ModelRow,
    model: Model,
    predictions: Predictions,
    level: float,
    total: int,
    warnings: Sequence[str] = (),
) -> Result:
    heading = Heading(
        model_id=row.id,
        estimate_kind=predictions.estimate_kind,
        contrast=model.description.contrast,
        scale=model.description.scale,
        level=level,
        total=total,
        warnings=[*model.warnings, *warnings],
    )
    return Result(heading, predictions)
