"""Ask a worker whether it sees our database and our storage. The question and the answer go through the broker."""

from contextlib import suppress
from queue import Empty

from sqlalchemy import delete

from app.store.connections import Store
from app.store.database.rows import CheckRow, new_id
from app.store.diagnosis.faults import database_fault, probe_key, storage_fault
from app.store.queue.broker import CHECK_TASK
from app.store.storage.files import MissingFileError

NO_ANSWER = "No worker answered in {:g} s. Start `rfit worker`, with the same RFIT_BROKER_URL."
ELSEWHERE = "A worker uses another {}. Give it the same {}."


def worker_fault(store: Store, seconds: float) -> str | None:
    """A worker that is at work on a fit cannot answer, and need not."""
    if store.fits.any_is_held():
        return None
    token = new_id()
    with store.database.write() as session:
        session.add(CheckRow(id=token))
    try:
        store.files.put(probe_key(token), b"check")
        with store.broker.celery.connection_for_read() as connection:
            answers = connection.SimpleQueue(_queue_of(token), no_ack=True)
            store.broker.celery.send_task(CHECK_TASK, [token], expires=seconds)
            try:
                fault: str | None = answers.get(timeout=seconds).payload["fault"]
            except Empty:
                fault = None if store.fits.any_is_held() else NO_ANSWER.format(seconds)
            answers.queue.delete()
            return fault
    finally:
        store.files.delete(probe_key(token))
        with store.database.write() as session:
            session.execute(delete(CheckRow).filter_by(id=token))


def answer_check(store: Store, token: str) -> None:
    """In the worker."""
    own_fault = database_fault(store) or storage_fault(store)
    fault = f"At a worker: {own_fault}" if own_fault else _what_is_not_shared(store, token)
    with store.broker.celery.connection_for_write() as connection:
        connection.SimpleQueue(_queue_of(token), no_ack=True).put({"fault": fault})


def _what_is_not_shared(store: Store, token: str) -> str | None:
    with store.database.read() as session:
        if session.get(CheckRow, token) is None:
            return ELSEWHERE.format("database", "RFIT_DATABASE_URL")
    with suppress(MissingFileError):
        store.files.get(probe_key(token))
        return None
    return ELSEWHERE.format("storage", "RFIT_STORAGE_URL")


def _queue_of(token: str) -> str:
    return f"{CHECK_TASK}.{token}"
