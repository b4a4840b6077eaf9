"""/healthz and /readyz"""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from app.service import Running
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
async def readiness(service: Running) -> Health:
    """Checks that the database has this version's tables and takes writes, and that the storage takes a file.

    Without the broker it is `degraded`: fits wait, but all else works. Workers show in `/metrics`.
    """
    reason, of_the_broker = await service.checks.faults()
    if reason:
        raise ApiError(503, reason, headers=RETRY_SOON)
    if of_the_broker:
        return Health(status="degraded", detail=f"{of_the_broker} New fits wait until it is back.")
    return Health()
