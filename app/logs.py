"""JSON logs, one object a line, that hold no patient values."""

import logging
import re
import secrets
import sys
import traceback

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

# UUIDs, W3C trace parents and the ids of common proxies.
SANE_REQUEST_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._:=-]{0,127}")


def choose_request_id(offered: str) -> str:
    """The caller's id, so that its logs and ours can be joined, unless it is unfit for a log or a header."""
    return offered if SANE_REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)


def describe_exception(_logger: WrappedLogger, _level: str, event: EventDict) -> EventDict:
    """Keep an exception's type and place. Its message may quote a patient's value, so it is dropped."""
    info = event.pop("exc_info", None)
    if info is True:
        info = sys.exc_info()
    error = info[1] if isinstance(info, tuple) else info
    if isinstance(error, BaseException):
        event["exception"] = type(error).__name__
        frames = traceback.extract_tb(error.__traceback__)
        event["traceback"] = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
    return event


def configure_logging() -> None:
    """Send our own and our libraries' records to stderr as JSON. Safe to call twice."""
    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso"),
        describe_exception,
    ]
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared, processor=structlog.processors.JSONRenderer()
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.INFO, force=True)
    logging.captureWarnings(True)
    # Uvicorn's access log prints query strings; app.web.middleware logs requests without them.
    for chatty in ("uvicorn.access", "celery", "alembic"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
