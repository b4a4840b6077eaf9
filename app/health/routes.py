"""/healthz and /readyz"""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from app.health.checks import why_not_ready
from app.service import Running
from app.store.diagnosis.faults import logged_fault
from app.swagger import sections
from app.web.problems import RETRY_SOON, ApiError, documented

router = APIRouter(tags=[sections.HEALTH])


class Health(BaseModel):
    status: Literal["ok", "degraded"] = "ok"
    detail: str | None = Field(None, description="What is degraded.")


@router.get("/healthz", response_model_exclude_none=True)
async def liveness() -> Health:
    """Answers as long as the process does, however busy its threads are."""
    return Health()


@router.get("/readyz", response_model_exclude_none=True, responses=documented({503: "Not ready."}))
def readiness(service: Running) -> Health:
    """Checks that the database has this version's tables and takes writes, and that the storage takes a file.

    Without the broker it is `degraded`: fits wait, but all else works. Workers show in `/metrics`.
    """
    if reason := why_not_ready(service.store):
        raise ApiError(503, reason, headers=RETRY_SOON)
    if fault := logged_fault(service.store, "broker"):
        return Health(status="degraded", detail=f"{fault} New fits wait until it is back.")
    return Health()
