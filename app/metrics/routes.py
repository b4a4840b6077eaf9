"""/metrics"""

import asyncio

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, ProcessCollector, generate_latest

from app.metrics.state import State
from app.metrics.traffic import CountRequests
from app.service import Running
from app.swagger import sections

router = APIRouter(tags=[sections.HEALTH])


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: Running, request: Request) -> PlainTextResponse:
    """For Prometheus: this process's requests, and the fits and the queue of the whole service."""
    gauges, broker_fault = await asyncio.gather(service.state.finding(), service.checks.fault_of("broker"))
    state = State(gauges, broker_fault is None, service.budget.claimed)
    text = generate_latest(request.app.state.metrics) + generate_latest(state)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


def install_metrics(app: FastAPI) -> None:
    """Call it after adding all other middleware, so that their answers are counted too."""
    registry = app.state.metrics = CollectorRegistry()
    ProcessCollector(registry=registry)
    app.include_router(router)
    app.add_middleware(CountRequests, registry=registry)
