"""Around every request: an id, a limit on the body, a last resort for errors, and one line of log."""

import time

import structlog
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.logs import choose_request_id
from app.web.problems import ApiError, problem_response

PROBES = ("/healthz", "/readyz", "/metrics")

log = structlog.get_logger()


class RequestLog:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request_id = choose_request_id(Headers(scope=scope).get("x-request-id", ""))
        started, status = time.perf_counter(), None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            try:
                await self.app(scope, receive, send_with_id)
            except ClientDisconnect:
                pass
            except Exception as error:
                if status is not None:
                    raise  # the server breaks the connection, so half an answer cannot pass for a whole one
                await problem_response(error)(scope, receive, send_with_id)
            if status != 200 or scope["path"] not in PROBES:
                milliseconds = round(1000 * (time.perf_counter() - started), 1)
                log.info(
                    "request", method=scope["method"], path=scope["path"], status=status, ms=milliseconds
                )


class BodyLimit:
    """Starlette's own limit answers in plain text, and does not say what the limit is."""

    def __init__(self, app: ASGIApp, max_bytes: int) -> None:
        self.app = app
        self.max_bytes = max_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        if scope["type"] == "http":
            self._check(int(Headers(scope=scope).get("content-length", 0)))
        await self.app(scope, receive_within_limit, send)

    def _check(self, n_bytes: int) -> None:
        if n_bytes > self.max_bytes:
            advice = "Send fewer rows or columns, or raise RFIT_MAX_BODY_BYTES."
            raise ApiError(413, f"The request is larger than {self.max_bytes:,} bytes. {advice}")
