"""/v1/cds-services for the analyst, and /cds-services for the record system."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.cds import calls, services
from app.cds.definition import CdsService, Definition, ServiceId
from app.cds.protocol import Call, Cards, Discovery, Offer, Outcomes
from app.cds.queries import prefetch_of
from app.keys.gate import Admitted
from app.service import Running
from app.swagger import examples, sections
from app.web.bodies import receive_bytes
from app.web.problems import documented

router = APIRouter(tags=[sections.CDS_HOOKS])
NOT_FOUND = documented({404: "No such service."})


def _body_of_a_call() -> dict[str, Any]:
    schema = Call.model_json_schema()
    schema["properties"]["context"] = schema.pop("$defs")["Context"]
    return {
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": schema, "example": examples.CDS_CALL}},
        }
    }


@router.put(
    "/v1/cds-services/{service_id}",
    responses=documented({404: "No such model.", 409: "The model is not ready."}),
)
async def define_a_cds_service(
    service: Running,
    caller: Admitted,
    service_id: ServiceId,
    definition: Annotated[Definition, Body(examples=[examples.CDS_SERVICE])],
) -> CdsService:
    """Creates or replaces it: whom it applies to, and where in FHIR R4 each of the model's covariates is found."""
    return await service.lanes.storage.run(services.define, service, caller, service_id, definition)


@router.get("/v1/cds-services/{service_id}", responses=NOT_FOUND)
async def describe_a_cds_service(service: Running, caller: Admitted, service_id: ServiceId) -> CdsService:
    """Its definition, its feedback, and whether it still suits its model."""
    return await service.lanes.storage.run(services.describe, service, caller, service_id)


@router.get("/cds-services")
def discover_cds_services(service: Running, caller: Admitted) -> Discovery:
    """The project's services, each with the queries that the record system must prefetch."""
    offers = []
    for row in services.all_of(service.store.database, caller):
        own = Definition.model_validate(row.definition)
        offers.append(
            Offer(
                id=row.id,
                hook=own.hook,
                title=own.title,
                description=own.description or own.title,
                prefetch=prefetch_of(own),
            )
        )
    return Discovery(services=offers)


@router.post(
    "/cds-services/{service_id}",
    response_model=Cards,
    openapi_extra=_body_of_a_call(),
    responses=NOT_FOUND
    | documented({409: "It no longer suits its model.", 412: "A prefetch query was not answered."}),
)
async def call_a_cds_service(
    service: Running, caller: Admitted, service_id: ServiceId, request: Request
) -> Response:
    """A card with the patient's answer, or with what is missing; or none, if the service does not apply to them."""
    base_url = service.limits.public_url or f"{str(request.base_url).rstrip('/')}{service.limits.root_path}"
    cards = await calls.answer(
        service, caller, service_id, await receive_bytes(request), base_url.rstrip("/")
    )
    return Response(cards.model_dump_json(), media_type="application/json")


@router.post("/cds-services/{service_id}/feedback", responses=NOT_FOUND)
async def give_feedback_on_cards(
    service: Running,
    caller: Admitted,
    service_id: ServiceId,
    outcomes: Annotated[Outcomes, Body(examples=[examples.CDS_FEEDBACK])],
) -> dict[str, str]:
    """Only the number of each outcome is kept."""
    await run_in_threadpool(services.count_feedback, service.store.database, caller, service_id, outcomes)
    return {}


@router.delete("/v1/cds-services/{service_id}", status_code=204, responses=NOT_FOUND)
def delete_a_cds_service(service: Running, caller: Admitted, service_id: ServiceId) -> None:
    """Removes it, with its feedback. The model stays."""
    services.delete(service.store.database, caller, service_id)
