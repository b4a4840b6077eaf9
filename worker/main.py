"""The Celery worker: a pool of forked processes that run the steps of fits."""

import ctypes
import functools
import multiprocessing
import os
import threading

import structlog
from celery import signals

from app.logs import configure_logging
from app.settings import Settings
from app.store.broker import WORK_TASK, Broker
from app.store.connections import Store
from app.store.repeater import Repeater
from rfit_engine import available_cores, warm_up
from worker.tasks import work

NICENESS = 10  # on a shared machine, a prediction goes before a fit

log = structlog.get_logger()


def run_worker(concurrency: int | None = None) -> None:
    """Work until told to stop, on `concurrency` processes (by default one a core)."""
    settings = Settings()
    configure_logging()
    warm_up()  # before the fork, so that the children share the compiled kernels
    os.nice(NICENESS)
    stopping = multiprocessing.RawValue(ctypes.c_bool, False)
    broker = Broker(settings.broker_url)
    broker.celery.conf.update(
        # Messages are acknowledged on receipt, since leases do the recovering and late
        # acknowledgement crashes a busy worker when Redis restarts.
        task_acks_late=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=True,  # only silences a warning here
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )

    @functools.cache
    def store_of_this_process() -> Store:
        return Store(settings)

    busy = threading.Lock()

    def start_sweeping(**_: object) -> None:
        """In each child, since the parent forks and so can have no threads. A busy one needs no nudge."""

        def sweep() -> None:
            store_of_this_process().sweep(nudge=not busy.locked())

        Repeater("sweep", settings.sweep_seconds, sweep).start()

    def work_task() -> None:
        try:
            with busy:
                work(store_of_this_process(), should_stop=lambda: stopping.value)
        except Exception:  # Celery would log the message, and die of a MemoryError
            log.exception("work_interrupted")

    def on_ready(**_: object) -> None:
        log.info("worker_ready")
        broker.nudge()  # for fits whose message was lost while no worker ran

    def on_shutdown(**_: object) -> None:
        stopping.value = True

    broker.celery.task(name=WORK_TASK, shared=False)(work_task)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # any receiver keeps Celery off our logging
    signals.worker_process_init.connect(start_sweeping)
    signals.worker_ready.connect(on_ready)
    signals.worker_shutting_down.connect(on_shutdown)
    worker = broker.celery.Worker(
        pool_cls="prefork",
        concurrency=concurrency or available_cores(),
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    if worker.exitcode:
        raise SystemExit(worker.exitcode)
