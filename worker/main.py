"""The Celery worker: a pool of processes that run the steps of fits."""

import os
import signal
from contextlib import suppress

import structlog
from celery import signals

from app.logs import configure_logging
from app.settings import Settings
from app.store.queue.broker import Broker
from rfit_engine import available_cores, warm_up
from worker import process

NICENESS = 10  # on a shared machine, a prediction goes before a fit

log = structlog.get_logger()


def run_worker(concurrency: int | None = None) -> None:
    """Work until told to stop, on `concurrency` processes (by default one a core)."""
    settings = Settings()
    configure_logging()
    # Before the fork, so that the children share the compiled kernels. `classic` waits until it is asked for.
    warm_up(["adjusted"])
    os.nice(NICENESS)
    signal.signal(process.TAKE_NO_MORE, signal.SIG_IGN)  # a child that is still starting inherits this
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # they are another application's
    broker = Broker(settings.broker_url)
    broker.celery.conf.update(
        imports=[process.__name__],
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

    def on_ready(**_: object) -> None:
        log.info("worker_ready")
        broker.nudge()  # for fits whose message was lost while no worker ran

    def on_shutdown(**_: object) -> None:
        for pid in worker.pool.info.get("processes", []) if worker.pool else []:
            with suppress(ProcessLookupError):
                os.kill(pid, process.TAKE_NO_MORE)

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
