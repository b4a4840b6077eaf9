"""What a process needs in order to serve."""

from collections.abc import Callable

import structlog

from app.health.stopping import STOPPING
from app.store.connections import Store
from app.store.diagnosis.faults import logged_fault

log = structlog.get_logger()


def why_not_ready(store: Store) -> str | None:
    if STOPPING.is_set():
        return "This process is stopping."
    return logged_fault(store, "database") or logged_fault(store, "storage")


def works(part: str, check: Callable[[], object]) -> bool:
    try:
        check()
    except Exception:
        log.warning("check_failed", part=part, exc_info=True)
        return False
    return True
