"""The one message there is: "look in the database, there may be work". Lost or doubled, it does no harm."""

import structlog
from celery import Celery

WORK_TASK = "rfit.work"
SOCKET_SECONDS = 3

log = structlog.get_logger()


class Broker:
    def __init__(self, url: str) -> None:
        self.celery = Celery("rfit", broker=url, set_as_current=False)
        self.celery.conf.update(
            task_default_queue="rfit",
            task_ignore_result=True,
            task_publish_retry=False,  # the sweep sends again
            broker_connection_timeout=SOCKET_SECONDS,
            broker_transport_options={
                # An acknowledgement that meets a dead Redis would use up the worker's credit for good,
                # leaving it deaf. We need none: the sweep replaces lost messages.
                "ack_emulation": False,
                # Without these, publishing to a frozen Redis blocks for ever.
                "socket_timeout": SOCKET_SECONDS,
                "socket_connect_timeout": SOCKET_SECONDS,
                "max_retries": 0,
            },
        )

    def nudge(self) -> None:
        """Wake one worker process. Never raises, since the work is safe in the database."""
        try:
            self.celery.send_task(WORK_TASK)
        except Exception:
            log.warning("broker_unreachable", exc_info=True)

    def check(self) -> None:
        with self.celery.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
