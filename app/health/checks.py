"""What a process needs in order to serve."""

from collections.abc import Callable

import structlog

from app.health.stopping import STOPPING
from app.store.connections import Store
from app.store.files import Files
from app.store.migrate import schema_fault
from app.store.rows import new_id

log = structlog.get_logger()


def why_not_ready(store: Store) -> str | None:
    if STOPPING.is_set():
        return "This process is stopping."
    try:
        if fault := schema_fault(store.database):
            return fault
    except Exception:
        log.warning("check_failed", part="database", exc_info=True)
        return "The database is unreachable."
    if not works("storage", lambda: _write_and_remove(store.files)):
        return "The file storage is full, read-only or unreachable."
    return None


def works(part: str, check: Callable[[], object]) -> bool:
    try:
        check()
    except Exception:
        log.warning("check_failed", part=part, exc_info=True)
        return False
    return True


def _write_and_remove(files: Files) -> None:
    key = f"steps/{new_id()}.probe"  # where the sweep removes what a crash leaves
    files.put(key, b"ready")  # not empty: a full disk still takes an empty file
    files.delete(key)
