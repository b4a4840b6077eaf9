"""/v1/models/{id}/summary and /report"""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from app.keys.gate import Admitted
from app.models.schemas import WaitQuery
from app.reports import logic
from app.reports.schemas import ModelSummary, Pending
from app.service import Running
from app.swagger import sections
from app.web.problems import RETRY_SOON, documented
from app.web.schemas import ModelId
from rfit_engine import render_report

JSON = "application/json"

router = APIRouter(
    prefix="/v1/models/{model_id}",
    tags=[sections.EVIDENCE],
    responses={
        202: {"model": Pending, "description": "Not there yet. Ask again after `Retry-After` seconds."},
        **documented(
            {
                404: "No such model.",
                409: "The fit or its evidence failed, or the model was imported without a summary.",
                410: "The dataset was deleted before the evidence was worked out.",
            }
        ),
    },
)


@router.get("/summary", response_model=ModelSummary)
async def summarise_the_evidence(
    service: Running, caller: Admitted, model_id: ModelId, query: Annotated[WaitQuery, Query()]
) -> Response:
    """The average effect, whether patients really differ in theirs, and what drives that.

    It is worked out after the model is `ready`. Start with `verdict`.
    """
    answer = await logic.await_summary(service.store, caller, model_id, query.wait)
    if isinstance(answer, Pending):
        return _not_yet(answer)
    return Response(answer.model_dump_json(), media_type=JSON)


@router.get(
    "/report",
    response_class=Response,
    responses={200: {"description": "The report.", "content": {"text/html": {"schema": {"type": "string"}}}}},
)
async def read_the_report(
    service: Running, caller: Admitted, model_id: ModelId, query: Annotated[WaitQuery, Query()]
) -> Response:
    """The summary as one HTML page with plots, which needs no network. Open its URL, or save it."""
    answer = await logic.await_summary(service.store, caller, model_id, query.wait)
    if isinstance(answer, Pending):
        return _not_yet(answer)
    headers = {"Content-Disposition": f'inline; filename="{answer.model_id}.html"'}
    return HTMLResponse(await service.lanes.drawing.run(render_report, answer), headers=headers)


def _not_yet(pending: Pending) -> Response:
    return Response(pending.model_dump_json(), 202, RETRY_SOON, JSON)
