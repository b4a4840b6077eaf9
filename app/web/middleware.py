"""Around every request: an id, limits on the body and the memory, a last resort for errors, and one line of log."""

import time

import structlog
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.limits import MEGABYTE
from app.logs import choose_request_id
from app.web.bodies import READS_ITS_OWN_BODY
from app.web.budget import LARGE_BYTES, return_freed_memory
from app.web.lanes import Lane
from app.web.problems import ApiError, problem_response
from rfit_engine.runtime import memory

PROBES = ("/healthz", "/readyz", "/metrics")
MOST_BYTES_OF_FIELDS = 2 * MEGABYTE
PER_REQUEST, PER_BODY_BYTE, PER_BYTE_OF_FIELDS = MEGABYTE // 4, 2, 200

log = structlog.get_logger()


class RequestId:
    """Every line that is logged within has the id, and so has the answer."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request_id = choose_request_id(Headers(scope=scope).get("x-request-id", ""))

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            await self.app(scope, receive, send_with_id)


class WatchedSend:
    """A `send` that notes the answer's status. That is None until the answer has begun."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self.status: int | None = None

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
        await self._send(message)


class RequestLog:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started, watched = time.perf_counter(), WatchedSend(send)
        try:
            await self.app(scope, receive, watched)
        except ClientDisconnect:
            pass
        except Exception as error:
            if watched.status is not None:
                raise  # the server breaks the connection, so half an answer cannot pass for a whole one
            await problem_response(error)(scope, receive, watched)
        if (status := watched.status) != 200 or scope["path"] not in PROBES:
            milliseconds = round(1000 * (time.perf_counter() - started), 1)
            log.info("request", method=scope["method"], path=scope["path"], status=status, ms=milliseconds)


class MemoryAccounts:
    """Outside `RequestLog`, so that an exception has been answered, and let go, before the account is closed."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._tidying = Lane(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        with scope["app"].state.service.budget.account() as account:
            await self.app(scope, receive, send)
            if account.claimed > LARGE_BYTES:
                await self._tidying.run(return_freed_memory)


class BodyLimit:
    """Starlette's own limit answers in plain text, and does not say what the limit is.

    The framework parses a JSON body on the event loop, so only a route that reads its own takes a large one.
    """

    def __init__(self, app: ASGIApp, max_bytes: int) -> None:
        self.app = app
        self.max_bytes = max_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += (n_bytes := len(message.get("body", b"")))
            self._check(received)
            if received > MOST_BYTES_OF_FIELDS and READS_ITS_OWN_BODY not in scope:
                detail = f"This route takes at most {MOST_BYTES_OF_FIELDS:,} bytes. A table goes to POST /v1/datasets."
                raise ApiError(413, detail)
            memory.claim(n_bytes * (PER_BODY_BYTE if READS_ITS_OWN_BODY in scope else PER_BYTE_OF_FIELDS))
            return message

        if scope["type"] == "http":
            self._check(int(Headers(scope=scope).get("content-length", 0)))
        if "caller" in scope:  # the probes are never refused
            memory.claim(PER_REQUEST)
        await self.app(scope, receive_within_limit, send)

    def _check(self, n_bytes: int) -> None:
        if n_bytes > self.max_bytes:
            advice = "Send fewer rows or columns, or raise RFIT_MAX_BODY_BYTES."
            raise ApiError(413, f"The request is larger than {self.max_bytes:,} bytes. {advice}")
