"""What this process has answered."""

import time
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.types import ASGIApp, Receive, Scope, Send

from app.web.middleware import WatchedSend

SECONDS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
METHODS = frozenset(map(str, HTTPMethod))
OTHER = "other"
CLIENT_LEFT = 499  # as nginx has it


class CountRequests:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self.app = app
        self._answers = Counter(
            "rfit_http_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "rfit_http_request_duration_seconds",
            "From a request's headers to the end of its answer.",
            ["method", "route"],
            buckets=SECONDS,
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started, watched = time.perf_counter(), WatchedSend(send)
        try:
            await self.app(scope, receive, watched)
        finally:
            # Both labels come from a fixed set, so that no client can add series without end.
            method = scope["method"] if scope["method"] in METHODS else OTHER
            route = getattr(scope.get("route"), "path", OTHER)
            self._answers.labels(method, route, watched.status or CLIENT_LEFT).inc()
            self._seconds.labels(method, route).observe(time.perf_counter() - started)
