"""The API under uvicorn."""

import socket
import sys

import structlog
import uvicorn

from app.cli.console import fail
from app.cli.startup.environment import read_settings
from app.cli.startup.garbage import keep_what_is_loaded
from app.health.stopping import STOPPING
from app.hosts import is_loopback
from app.settings import Settings

# A prediction must win the GIL back some ten times, and a large request would keep it for 5 ms each time.
SWITCH_SECONDS = 0.0005

log = structlog.get_logger()


def bind(host: str, port: int) -> socket.socket:
    """Take the port at once, so that a busy one is reported before the slow steps of a start."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        fail(f"cannot listen on {host}, port {port}: {error.strerror}. Choose another --host or --port.")
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class ApiServer(uvicorn.Server):
    def __init__(self, listener: socket.socket) -> None:
        from app.main import create_app

        settings = read_settings(Settings)
        config = uvicorn.Config(
            lambda: create_app(settings, on_loopback=is_loopback(listener.getsockname()[0])),
            factory=True,
            log_config=None,  # The app sets up logging.
            log_level="warning",
            access_log=False,
            timeout_keep_alive=settings.keep_alive_seconds,
            timeout_lame_duck=settings.drain_seconds,
            timeout_graceful_shutdown=settings.shutdown_seconds,
        )
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        sys.setswitchinterval(SWITCH_SECONDS)
        keep_what_is_loaded()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        STOPPING.set()
        log.info("api_stopping")
        await super().shutdown(sockets)
        log.info("api_stopped")
