"""The messages to workers. A nudge says "look in the database, there may be work": lost or doubled, it does no harm."""

from typing import Any
from urllib.parse import parse_qs, urlsplit

import structlog
from celery import Celery
from celery.loaders.app import AppLoader

from app.store.causes import broker_cause

WORK_TASK, CHECK_TASK = "rfit.work", "rfit.check"
SOCKET_SECONDS = 3

log = structlog.get_logger()


class _NoConfigModule(AppLoader):  # type: ignore[misc]
    def read_configuration(self, env: str = "") -> None:
        pass


class _OwnCelery(Celery):  # type: ignore[misc]
    """Celery lets CELERY_* variables, which may be another application's, overrule what it is told."""

    def connection_for_read(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_read(self.conf.own_broker_url, **options)

    def connection_for_write(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_write(self.conf.own_broker_url, **options)


class Broker:
    def __init__(self, url: str) -> None:
        url = _with_certificate_checked(url)
        self.celery = _OwnCelery("rfit", backend="disabled", loader=_NoConfigModule, set_as_current=False)
        self.celery.conf.update(
            own_broker_url=url,
            broker_url=url,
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
        except Exception as error:
            log.warning("broker_unreachable", cause=broker_cause(error), exc_info=True)

    def check(self) -> None:
        with self.celery.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)


def _with_certificate_checked(url: str) -> str:
    """By default kombu takes any certificate."""
    address = urlsplit(url)
    if address.scheme != "rediss" or "ssl_cert_reqs" in parse_qs(address.query):
        return url
    return f"{url}{'&' if address.query else '?'}ssl_cert_reqs=required"
