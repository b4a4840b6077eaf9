"""The task behind every nudge: claim a step, run it, record it, and go on while there are more."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

import structlog
from sqlalchemy.exc import DBAPIError, OperationalError

from app.store.connections import Store
from app.store.database.rows import StepKind
from app.store.queue.fits import BESIDE_FITS, FITTING, Claim
from app.store.queue.repeater import Repeater
from app.store.storage.files import DamagedFileError, MissingFileError, StorageError
from rfit_engine import InputError, ModelFileError
from worker.steps import StepRunner

HEARTBEATS_PER_LEASE = 4
LOOKOUT_SECONDS = 0.05
DATABASE_PATIENCE_SECONDS, DATABASE_PAUSE_SECONDS = 60, 0.25
FAILURES = {
    MemoryError: "the worker ran out of memory",
    MissingFileError: "a file was missing: check that the API and the workers share one RFIT_STORAGE_URL",
    DamagedFileError: "the dataset's file was damaged: upload it again",
    ModelFileError: "a stored file was damaged",
}

log = structlog.get_logger()


def work(store: Store, should_stop: Callable[[], bool] = lambda: False) -> None:
    """The steps of evidence and of validations can be long, so they run in a thread while this one goes on with fits.

    One begins when no fit is waiting, or when it has itself waited too long.
    """
    if not store.knows_its_tables():
        return
    runner, fits = StepRunner(store.files), store.fits
    fits.release_expired()
    evidence: Future[None] | None = None
    call_for_help = True
    with ThreadPoolExecutor(1, "evidence") as thread:

        def begin_evidence() -> Future[None] | None:
            if (claim := fits.claim(BESIDE_FITS)) is None:
                return None
            begun = thread.submit(_attempt, store, runner, claim)
            if fits.next_waiting():
                store.broker.nudge()
            return begun

        while not should_stop() and store.knows_its_tables():
            if evidence and evidence.done():
                evidence.result()
                evidence = None
            if not evidence and fits.any_is_overdue():
                evidence = begin_evidence()
            if claim := fits.claim():
                # Each process that finds work wakes one more, until all are busy or none is needed.
                if call_for_help and fits.next_waiting(FITTING):
                    store.broker.nudge()
                _attempt(store, runner, claim)
                call_for_help = claim.step.kind is StepKind.PREPARE
            elif evidence := evidence or begin_evidence():
                call_for_help = True
                wait([evidence], LOOKOUT_SECONDS)
            else:
                break
    if evidence:
        evidence.result()


def _attempt(store: Store, runner: StepRunner, claim: Claim) -> None:
    fits, step = store.fits, claim.step
    step_log = log.bind(model_id=step.model_id, step=step.number, kind=step.kind, attempt=step.attempts)
    step_log = step_log.bind(pid=os.getpid())
    step_log.info("step_started")
    started = time.perf_counter()
    try:
        pause = fits.lease.total_seconds() / HEARTBEATS_PER_LEASE
        with Repeater("heartbeat", pause, lambda: fits.renew(claim)):
            findings = runner.run(claim)
    except InputError as error:
        step_log.warning("step_refused")
        fits.fail(claim, str(error))
    except Exception as error:
        if fits.retry(claim, _failure_of(error)):
            step_log.exception("step_failed")
        else:  # such as a cancelled fit, whose files went from under the step
            step_log.info("step_discarded")
    else:
        outcome = "step_done" if _patiently(lambda: fits.finish(claim, findings)) else "step_discarded"
        step_log.info(outcome, seconds=round(time.perf_counter() - started, 3))


def _failure_of(error: Exception) -> str:
    if type(error) is StorageError:
        return f"the worker could not use the storage. {str(error).removesuffix('.')}"
    unforeseen = f"the worker met an unexpected {type(error).__name__}, which its log locates"
    return FAILURES.get(type(error), unforeseen)


def _patiently(record: Callable[[], bool]) -> bool:
    """Outwait a restart of the database, so that a step whose work is done need not run again."""
    deadline = time.monotonic() + DATABASE_PATIENCE_SECONDS
    while True:
        try:
            return record()
        except DBAPIError as error:
            is_outage = isinstance(error, OperationalError) or error.connection_invalidated
            if not is_outage or time.monotonic() > deadline:
                raise
        time.sleep(DATABASE_PAUSE_SECONDS)
