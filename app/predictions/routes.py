"""/v1/models/{id}/predict and /effects"""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from app.keys.gate import Admitted, caller_of
from app.predictions import logic
from app.predictions.answers import CSV, answer, prefers_csv
from app.predictions.schemas import (
    Answer,
    Effects,
    EffectsQuery,
    FileSettings,
    PredictRequest,
)
from app.service import Running, service_of
from app.swagger import examples, sections
from app.web.bodies import receive_table, table_body_docs
from app.web.problems import documented
from app.web.schemas import ModelId

router = APIRouter(
    prefix="/v1/models/{model_id}",
    tags=[sections.PREDICTIONS],
    responses={
        200: {"description": "JSON, or CSV by `Accept`.", "content": {CSV: {"schema": {"type": "string"}}}},
        **documented(
            {
                404: "No such model.",
                409: "The model is not ready, or was imported and so has no trial patients.",
                410: "The trial's patients were asked for, and its dataset was deleted.",
            }
        ),
    },
)


def _in_the_query(settings: type[BaseModel]) -> list[dict[str, Any]]:
    """Without their defaults: Swagger UI would send those along with a JSON body that has its own."""
    parameters = []
    for name, field in settings.model_json_schema()["properties"].items():
        # Of several types the last is text, which is all that a query can hold.
        *_, schema = (kind for kind in field.get("anyOf", [field]) if kind["type"] != "null")
        default = "" if field.get("default") in (None, False) else f" By default {field['default']}."
        parameters.append(
            {
                "name": name,
                "in": "query",
                "description": field["description"] + default,
                "schema": {
                    key: value
                    for key, value in schema.items()
                    if key not in ("default", "description", "title")
                },
            }
        )
    return parameters


@router.post(
    "/predict",
    response_model=Answer,
    openapi_extra=table_body_docs(PredictRequest, examples.new_patients())
    | {"parameters": _in_the_query(FileSettings)},
)
async def predict_for_new_patients(model_id: ModelId, request: Request) -> Response:
    """Each patient's treatment effect, with its standard error and interval.

    For patients who were in the trial, use `/effects`: here their own outcomes would shape their estimates.
    """
    # As dependencies, these three would take a tenth of the time of a request for one patient.
    service, caller, body = await service_of(request), await caller_of(request), await receive_table(request)
    as_csv = prefers_csv(request.headers.get("accept", ""))
    result = await logic.predict(service, caller, model_id, body, as_csv)
    return await answer(service.lanes, result, as_csv)


@router.get("/effects", response_model=Effects)
async def effects_for_the_trial_patients(
    service: Running,
    caller: Admitted,
    model_id: ModelId,
    query: Annotated[EffectsQuery, Query()],
    request: Request,
) -> Response:
    """Out-of-bag effects: each patient's comes from the trees that were grown without that patient."""
    result = await service.lanes.storage.run(logic.effects, service, caller, model_id, query)
    return await answer(service.lanes, result, prefers_csv(request.headers.get("accept", "")))
