"""/healthz and /readyz"""

from collections.abc import Callable
from typing import Literal

import structlog
from fastapi import APIRouter
from pydantic import BaseModel, Field

from app.store.rows import ModelRow
from app.swagger import sections
from app.web.problems import RETRY_SOON, ApiError, documented
from app.web.resources import fetch_page
from app.web.schemas import PageQuery
from app.web.service import Running

router = APIRouter(tags=[sections.HEALTH])
log = structlog.get_logger()


class Health(BaseModel):
    status: Literal["ok", "degraded"] = "ok"
    detail: str | None = Field(None, description="What is degraded.")


@router.get("/healthz", response_model_exclude_none=True)
async def liveness() -> Health:
    """Answers as long as the process does, however busy its threads are."""
    return Health()


@router.get("/readyz", response_model_exclude_none=True, responses=documented({503: "Not ready."}))
def readiness(service: Running) -> Health:
    """Checks the database, the storage and the broker. Without the broker, fits wait but all else works."""
    store = service.store
    if not _works(lambda: fetch_page(store.database, ModelRow, PageQuery(limit=1))):
        raise ApiError(503, "The database is unreachable, or needs `rfit migrate`.", headers=RETRY_SOON)
    if not _works(store.files.step_keys):
        raise ApiError(503, "The file storage is unreachable.", headers=RETRY_SOON)
    if not _works(store.broker.check):
        return Health(status="degraded", detail="The broker is unreachable. New fits wait until it is back.")
    return Health()


def _works(check: Callable[[], object]) -> bool:
    try:
        check()
    except Exception:
        log.warning("readiness_check_failed", exc_info=True)
        return False
    return True
