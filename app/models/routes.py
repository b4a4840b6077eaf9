"""/v1/models"""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Response
from fastapi.concurrency import run_in_threadpool

from app.keys.gate import Admitted
from app.models import inputs, logic, renaming, transfer
from app.models.schemas import FitRequest, ImportSettings, Model, Renaming, WaitQuery
from app.service import Running
from app.store.database.rows import ModelRow
from app.swagger import examples, sections
from app.web.bodies import ReceivedTable
from app.web.problems import documented
from app.web.resources import fetch, fetch_page
from app.web.schemas import IdempotencyKey, ModelId, Page, PageQuery

router = APIRouter(prefix="/v1/models")
NOT_FOUND = documented({404: "No such model."})
BYTES = "application/octet-stream"
MODEL_FILE = {"type": "string", "format": "binary", "description": "A model file."}
# Not marked as required, or Swagger UI would not let the page send its example.
UPLOAD = {
    "content": {
        BYTES: {"schema": MODEL_FILE},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": MODEL_FILE}, "required": ["file"]}
        },
    }
}


@router.post("", status_code=202, tags=[sections.MODELS], responses=documented({404: "No such dataset."}))
async def fit_a_model(
    service: Running,
    caller: Admitted,
    request: Annotated[FitRequest, Body(examples=[examples.FIT])],
    query: Annotated[WaitQuery, Query()],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Model:
    """Checks the request against the data, then queues the fit. The **Schema** tab explains every option.

    List as `covariates` only what was known before treatment began.
    """
    row = await service.lanes.storage.run(
        logic.queue_fit, service.store, caller, service.limits, request, idempotency_key
    )
    service.sweeper.wake()
    response.headers["Location"] = f"{router.prefix}/{row.id}"
    return await logic.await_fit(service.store, caller, row, query.wait)


@router.get("", tags=[sections.MODELS])
def list_models(service: Running, caller: Admitted, page: Annotated[PageQuery, Query()]) -> Page[Model]:
    """All fits, finished or not, newest first."""
    rows, total = fetch_page(service.store.database, caller, ModelRow, page)
    return Page(items=logic.describe(service.store, caller, *rows), total=total, **page.model_dump())


@router.get("/{model_id}", tags=[sections.MODELS], responses=NOT_FOUND)
async def follow_a_fit(
    service: Running, caller: Admitted, model_id: ModelId, query: Annotated[WaitQuery, Query()]
) -> Model:
    """The fit's status and progress, the rows it left out, and its warnings."""
    row = await run_in_threadpool(fetch, service.store.database, caller, ModelRow, model_id)
    return await logic.await_fit(service.store, caller, row, query.wait)


@router.patch(
    "/{model_id}", tags=[sections.MODELS], responses=NOT_FOUND | documented({409: "The model is not ready."})
)
async def rename_a_model(
    service: Running,
    caller: Admitted,
    model_id: ModelId,
    changes: Annotated[Renaming, Body(examples=[examples.RENAMING])],
) -> Model:
    """Changes its `name`, its `about`, and what it calls columns, levels and arms. It changes no number.

    Statements, the report, the page and the model's file use the new words. Requests and answers keep the data's.
    """
    row = await service.lanes.storage.run(renaming.rename_model, service, caller, model_id, changes)
    return await logic.described(service.store, caller, row)


@router.get(
    "/{model_id}/inputs",
    tags=[sections.MODELS],
    responses=NOT_FOUND | documented({409: "The model is not ready."}),
)
async def describe_a_patient(service: Running, caller: Admitted, model_id: ModelId) -> dict[str, Any]:
    """A JSON Schema of one patient: each covariate's type, label, unit, levels and range in the trial."""
    return await inputs.patient_schema(service, caller, model_id)


@router.get(
    "/{model_id}/file",
    tags=[sections.MODEL_FILES],
    response_class=Response,
    responses={
        200: {"description": "The model file.", "content": {BYTES: {"schema": MODEL_FILE}}},
        **NOT_FOUND,
        **documented({409: "The model is not ready."}),
    },
)
async def download_a_model(service: Running, caller: Admitted, model_id: ModelId) -> Response:
    """For `rfit predict`, `RFIT.load` in Python, or another RFIT service. It holds the summary, once there is one."""
    model_id, content = await service.lanes.storage.run(transfer.export_model, service, caller, model_id)
    headers = {"Content-Disposition": f'attachment; filename="{model_id}.rfit"'}
    return Response(content, headers=headers, media_type=BYTES)


@router.post("/import", status_code=201, tags=[sections.MODEL_FILES], openapi_extra={"requestBody": UPLOAD})
async def import_a_model(
    service: Running,
    caller: Admitted,
    body: ReceivedTable,
    _settings: Annotated[ImportSettings, Query()],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Model:
    """A file from `rfit fit`, `RFIT.save` or a download. It predicts at once, but has no `/effects`.

    If you pick no file, this page sends that of the last model.
    """
    row = await service.lanes.storage.run(
        transfer.import_model, service.store, caller, service.limits, body, idempotency_key
    )
    response.headers["Location"] = f"{router.prefix}/{row.id}"
    return await logic.described(service.store, caller, row)


@router.post("/{model_id}/cancel", tags=[sections.CLEANING_UP], responses=NOT_FOUND)
async def cancel_a_fit(service: Running, caller: Admitted, model_id: ModelId) -> Model:
    """Stops a queued or running fit. One that has already ended stays as it is: see `status`."""
    row = await service.lanes.storage.run(logic.cancel_fit, service.store, caller, model_id)
    return await logic.described(service.store, caller, row)


@router.delete("/{model_id}", status_code=204, tags=[sections.CLEANING_UP], responses=NOT_FOUND)
async def delete_a_model(service: Running, caller: Admitted, model_id: ModelId) -> None:
    """Removes the model, its files and its aliases, stopping the fit if need be."""
    deleted = await service.lanes.storage.run(logic.delete_model, service.store, caller, model_id)
    service.models.forget(deleted)
    service.summaries.forget(deleted)
