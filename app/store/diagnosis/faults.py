"""Try each part of the store, and say what is wrong with it: for /readyz, `rfit check` and the log at start."""

import threading

import structlog
from sqlalchemy import delete, false

from app.store.causes import broker_cause, database_cause
from app.store.connections import Store
from app.store.database.migrate import schema_fault
from app.store.database.rows import CheckRow, new_id
from app.store.database.sessions import Database
from app.store.storage.files import StorageError

log = structlog.get_logger()


def database_fault(store: Store) -> str | None:
    return fault_of_database(store.database)


def fault_of_database(database: Database) -> str | None:
    try:
        if fault := schema_fault(database):
            return fault
        with database.write() as session:
            session.execute(delete(CheckRow).where(false()))  # a standby refuses even this
    except Exception as error:
        return database_cause(error) or f"The database met a {type(error).__name__}. Check RFIT_DATABASE_URL."
    return None


def storage_fault(store: Store) -> str | None:
    key = probe_key(new_id())
    try:
        store.files.put(key, b"ready")  # not empty: a full disk still takes an empty file
        store.files.delete(key)
    except StorageError as error:
        return str(error) or "The storage is not at the address in RFIT_STORAGE_URL or AWS_ENDPOINT_URL."
    return None


def broker_fault(store: Store) -> str | None:
    try:
        store.broker.check()
    except Exception as error:
        return broker_cause(error)
    return None


PARTS = {"database": database_fault, "broker": broker_fault, "storage": storage_fault}


def probe_key(token: str) -> str:
    return f"steps/{token}.probe"  # where the sweep removes what a crash leaves


def logged_fault(store: Store, part: str) -> str | None:
    if fault := PARTS[part](store):
        log.warning("check_failed", part=part, cause=fault)
    return fault


def log_faults_soon(store: Store) -> None:
    """In a thread, since a part that does not answer would hold up the start."""

    def log_faults() -> None:
        for part in PARTS:
            logged_fault(store, part)

    threading.Thread(target=log_faults, name="diagnosis", daemon=True).start()
