"""/v1/models/{id}/validations and /v1/validations"""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response
from fastapi.responses import HTMLResponse

import rfit_engine
from app.keys.gate import Admitted
from app.models.schemas import WaitQuery
from app.service import Running
from app.store.database.rows import UNFINISHED, Status
from app.swagger import examples, sections
from app.validations import logic
from app.validations.schemas import PendingValidation, Validation, ValidationRequest, findings_of
from app.web.problems import RETRY_SOON, ApiError, documented
from app.web.schemas import IdempotencyKey, ModelId, Page, PageQuery, ValidationId

router = APIRouter(prefix="/v1", responses=documented({404: "No such model, dataset or validation."}))
Waiting = Annotated[WaitQuery, Query()]


@router.post(
    "/models/{model_id}/validations",
    status_code=202,
    tags=[sections.VALIDATIONS],
    responses=documented({409: "The model is not ready."}),
)
async def validate_a_model(
    service: Running,
    caller: Admitted,
    model_id: ModelId,
    request: Annotated[ValidationRequest, Body(examples=[examples.VALIDATION])],
    query: Waiting,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Validation:
    """Judges the model, as it is, on another randomized trial. Name only what that trial calls otherwise.

    The example takes the patients whom the example's fit left aside.
    """
    row = await service.lanes.storage.run(
        logic.queue_validation, service, caller, model_id, request, idempotency_key
    )
    service.sweeper.wake()
    response.headers["Location"] = f"/v1/validations/{row.id}"
    return Validation.of(await logic.await_validation(service.store, caller, row.id, query.wait))


@router.get("/models/{model_id}/validations", tags=[sections.VALIDATIONS])
def list_validations(
    service: Running, caller: Admitted, model_id: ModelId, page: Annotated[PageQuery, Query()]
) -> Page[Validation]:
    """The model's validations, newest first."""
    items, total = logic.list_validations(service.store, caller, model_id, page)
    return Page(items=items, total=total, **page.model_dump())


@router.get("/validations/{validation_id}", tags=[sections.VALIDATIONS])
async def follow_a_validation(
    service: Running, caller: Admitted, validation_id: ValidationId, query: Waiting
) -> Validation:
    """Its status and, once that is `ready`, the result. Start with `verdict` and `reasons`."""
    return Validation.of(await logic.await_validation(service.store, caller, validation_id, query.wait))


@router.get(
    "/validations/{validation_id}/report",
    tags=[sections.VALIDATIONS],
    response_class=Response,
    responses={
        200: {"description": "The report.", "content": {"text/html": {"schema": {"type": "string"}}}},
        202: {
            "model": PendingValidation,
            "description": "Not there yet. Ask again after `Retry-After` seconds.",
        },
        **documented({409: "The validation failed."}),
    },
)
async def read_a_validations_report(
    service: Running, caller: Admitted, validation_id: ValidationId, query: Waiting
) -> Response:
    """The result as one HTML page with plots, which needs no network."""
    row = await logic.await_validation(service.store, caller, validation_id, query.wait)
    if row.status in UNFINISHED:
        pending = PendingValidation(id=row.id, status=row.status)
        return Response(pending.model_dump_json(), 202, RETRY_SOON, "application/json")
    if row.status is not Status.READY:
        raise ApiError(409, f"The validation failed, so there is no report. {row.error}")
    page = await service.lanes.drawing.run(
        rfit_engine.render_validation, rfit_engine.Validation(**findings_of(row))
    )
    return HTMLResponse(page, headers={"Content-Disposition": f'inline; filename="{row.id}.html"'})


@router.delete("/validations/{validation_id}", status_code=204, tags=[sections.CLEANING_UP])
def delete_a_validation(service: Running, caller: Admitted, validation_id: ValidationId) -> None:
    """Removes it, and stops it if need be."""
    logic.delete_validation(service.store, caller, validation_id)
