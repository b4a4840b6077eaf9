"""Queue, await and delete fits."""

import asyncio
import time
from collections.abc import Callable

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.aliases.logic import aliases_of
from app.audit.events import Action, alias_used, record
from app.datasets.descriptions import stored_table
from app.health.stopping import STOPPING
from app.models.schemas import FitRequest, Model
from app.settings import Settings
from app.store.connections import Store
from app.store.database.rows import UNFINISHED, DatasetRow, ModelRow, ValidationRow, new_id
from app.store.queue.fits import add_steps
from app.store.storage.files import model_key
from app.tables import codebook_for
from app.web.caller import Caller
from app.web.fingerprints import fingerprint_of_fit
from app.web.problems import ApiError
from app.web.resources import Receipt, Row, create_once, fetch, find, lock_project
from rfit_engine import batch_ranges, read_trial
from rfit_engine.runtime import memory

MIN_POLL_SECONDS, MAX_POLL_SECONDS = 0.02, 0.25
NO_WORKER = "This fit is waiting for a worker, and none is at work. Start `rfit worker`; `rfit check` finds the cause."


def queue_fit(
    store: Store, caller: Caller, limits: Settings, request: FitRequest, idempotency_key: str | None
) -> ModelRow:
    """Check the request against the data, then commit the model and its steps together."""

    def create(receipt: Receipt) -> ModelRow:
        limits.check_trees(request.n_trees)
        with store.database.read() as session:
            dataset = find(session, caller, DatasetRow, request.dataset_id)
            check_room(session, caller, limits.max_queued_fits)  # before the work of reading the trial
        table = stored_table(store.files, dataset)
        spec = request.spec()
        trial = read_trial(table.frame, spec, codebook_for(spec, table))
        limits.check_levels(trial)
        options = request.options().resolve(trial)
        row = ModelRow(
            id=new_id(),
            name=request.name,
            dataset_id=dataset.id,
            description=trial.description.model_dump(mode="json"),
            options=options.model_dump(mode="json"),
            request=request.model_dump(mode="json", exclude_unset=True),
            warnings=list(trial.description.warnings),
            **receipt._asdict(),
        )
        with store.database.write() as session:
            lock_project(session, caller)
            check_room(session, caller, limits.max_queued_fits)
            find(session, caller, DatasetRow, dataset.id, lock=True)  # it may have been deleted meanwhile
            session.add(row)
            record(session, caller, Action.FIT, dataset_id=dataset.id, model_id=row.id)
            session.flush()
            add_steps(session, row.id, batch_ranges(trial.description, options))
        return row

    return create_once(
        store.database, caller, ModelRow, idempotency_key, [fingerprint_of_fit(request)], create
    )


def check_room(session: Session, caller: Caller, most: int) -> None:
    """A validation counts as a fit."""
    counts = (
        session.execute(
            select(func.count()).where(kind.project == caller.project, kind.status.in_(UNFINISHED))
        ).scalar_one()
        for kind in (ModelRow, ValidationRow)
    )
    if sum(counts) >= most:
        advice = "Wait for one, cancel one, or raise RFIT_MAX_QUEUED_FITS."
        detail = f"This project has reached its limit of {most:,} unfinished fits. {advice}"
        raise ApiError(429, detail, headers={"Retry-After": "10"})


def describe(store: Store, caller: Caller, *rows: ModelRow) -> list[Model]:
    aliases = aliases_of(store.database, [row.id for row in rows])
    models = [Model.of(row, caller, aliases[row.id]) for row in rows]
    left_waiting = store.fits.left_waiting(rows)
    return [
        model.model_copy(update={"warnings": [NO_WORKER, *model.warnings]})
        if model.id in left_waiting
        else model
        for model in models
    ]


async def await_fit(store: Store, caller: Caller, row: ModelRow, seconds: float) -> Model:
    row = await await_row(store, caller, row, seconds, lambda row: row.status in UNFINISHED)
    return await described(store, caller, row)


async def described(store: Store, caller: Caller, row: ModelRow) -> Model:
    return (await run_in_threadpool(describe, store, caller, row))[0]


async def await_row(
    store: Store, caller: Caller, row: Row, seconds: float, is_pending: Callable[[Row], bool]
) -> Row:
    """The row once it is no longer pending or the time is up. Holds no thread while it waits."""
    started = time.monotonic()
    while is_pending(row) and (waited := time.monotonic() - started) < seconds:
        if STOPPING.is_set():
            break  # the client asks again, of another process
        pause = min(max(waited / 50, MIN_POLL_SECONDS), MAX_POLL_SECONDS)
        await asyncio.sleep(min(pause, seconds - waited))
        with memory.claims_going_to(lambda _: None):  # it takes the place of the last
            row = await run_in_threadpool(fetch, store.database, caller, type(row), row.id)
    return row


def cancel_fit(store: Store, caller: Caller, name: str) -> ModelRow:
    with store.database.write() as session:
        row = find(session, caller, ModelRow, name)
        if row.status in UNFINISHED:
            record(session, caller, Action.CANCEL, model_id=row.id)
    store.fits.cancel(row.id)
    return fetch(store.database, caller, ModelRow, row.id)


def delete_model(store: Store, caller: Caller, name: str) -> str:
    """Its aliases and validations go with it. Returns its id."""
    with store.database.write() as session:
        row = find(session, caller, ModelRow, name, lock=True)
        session.delete(row)
        record(session, caller, Action.DELETE_MODEL, model_id=row.id, alias=alias_used(name, row.id))
        store.files.delete(model_key(row.id))  # before the commit, after which a crash would strand it
    store.fits.tidy(row.id)
    return row.id
