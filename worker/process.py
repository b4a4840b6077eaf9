"""One process of the pool. It may be forked, or spawned afresh as on macOS, so it inherits nothing but its settings.

A spawned one imports this module, which is what registers the tasks and the receivers.
"""

import functools
import signal
import threading

import structlog
from celery import shared_task, signals

from app.logs import configure_logging
from app.settings import Settings
from app.store.connections import Store
from app.store.diagnosis.faults import log_faults_soon
from app.store.diagnosis.worker_check import answer_check
from app.store.queue.broker import CHECK_TASK, WORK_TASK
from app.store.queue.repeater import Repeater
from worker.tasks import work

TAKE_NO_MORE = signal.SIGUSR2  # from the main process, when it is told to stop

_busy = threading.Lock()
_stopping = threading.Event()

log = structlog.get_logger()


@functools.cache
def _store() -> Store:
    return Store(Settings())


def _start(**_: object) -> None:
    """Each process sweeps, since the main one forks and so can have no threads. A busy one needs no nudge."""
    signal.signal(TAKE_NO_MORE, lambda *_: _stopping.set())
    configure_logging()
    store = _store()
    log_faults_soon(store)
    Repeater("sweep", Settings().sweep_seconds, lambda: store.sweep(nudge=not _busy.locked())).start()


def _work() -> None:
    try:
        with _busy:
            work(_store(), should_stop=_stopping.is_set)
    except Exception:  # Celery would log the message, and die of a MemoryError
        log.exception("work_interrupted")


def _check(token: str) -> None:
    try:
        answer_check(_store(), token)
    except Exception:
        log.exception("check_interrupted")


shared_task(name=WORK_TASK)(_work)
shared_task(name=CHECK_TASK)(_check)
signals.setup_logging.connect(lambda **_: None, weak=False)  # any receiver keeps Celery off our logging
signals.worker_process_init.connect(_start)
