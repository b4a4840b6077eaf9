"""Queue, await and delete fits."""

import asyncio
import time

from fastapi.concurrency import run_in_threadpool

from app.health.stopping import STOPPING
from app.limits import Limits
from app.models.schemas import FitRequest
from app.store.connections import Store
from app.store.files import dataset_key
from app.store.fits import add_steps
from app.store.rows import UNFINISHED, DatasetRow, ModelRow, Status, new_id
from app.web.problems import RETRY_SOON, ApiError
from app.web.resources import Receipt, create_once, fetch, find
from rfit_engine import batch_ranges, read_trial

MIN_POLL_SECONDS, MAX_POLL_SECONDS = 0.02, 0.25


def queue_fit(store: Store, limits: Limits, request: FitRequest, idempotency_key: str | None) -> ModelRow:
    """Check the request against the data, then commit the model and its steps together."""

    def create(receipt: Receipt) -> ModelRow:
        limits.check_trees(request.n_trees)
        dataset = fetch(store.database, DatasetRow, request.dataset_id)
        trial = read_trial(store.files.get_frame(dataset_key(dataset.id)), request.spec())
        limits.check_levels(trial)
        options = request.options().resolve(trial)
        row = ModelRow(
            id=new_id(),
            name=request.name,
            dataset_id=dataset.id,
            description=trial.description.model_dump(mode="json"),
            options=options.model_dump(mode="json"),
            warnings=list(trial.description.warnings),
            **receipt._asdict(),
        )
        with store.database.write() as session:
            find(session, DatasetRow, dataset.id, lock=True)  # it may have been deleted meanwhile
            session.add(row)
            session.flush()
            add_steps(session, row.id, batch_ranges(trial.description, options))
        return row

    return create_once(
        store.database, ModelRow, idempotency_key, [request.model_dump_json().encode()], create
    )


async def await_fit(store: Store, row: ModelRow, seconds: float) -> ModelRow:
    """The row once its fit has ended or the time is up. Holds no thread while it waits."""
    started = time.monotonic()
    while row.status in UNFINISHED and (waited := time.monotonic() - started) < seconds:
        if STOPPING.is_set():
            break  # the client asks again, of another process
        pause = min(max(waited / 50, MIN_POLL_SECONDS), MAX_POLL_SECONDS)
        await asyncio.sleep(min(pause, seconds - waited))
        row = await run_in_threadpool(fetch, store.database, ModelRow, row.id)
    return row


def ready_row(store: Store, model_id: str) -> ModelRow:
    row = fetch(store.database, ModelRow, model_id)
    if row.status in UNFINISHED:
        detail = f"The model is still {row.status}. Wait for it with GET /v1/models/{row.id}?wait=60."
        raise ApiError(409, detail, headers=RETRY_SOON)
    if row.status is not Status.READY:
        raise ApiError(
            409, f"The fit ended as {row.status}, so there is no model. {row.error or 'Fit again.'}"
        )
    return row


def cancel_fit(store: Store, model_id: str) -> ModelRow:
    store.fits.cancel(fetch(store.database, ModelRow, model_id).id)
    return fetch(store.database, ModelRow, model_id)


def delete_model(store: Store, model_id: str) -> None:
    with store.database.write() as session:
        session.delete(find(session, ModelRow, model_id, lock=True))
    store.fits.tidy(model_id)
