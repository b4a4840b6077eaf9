"""The API under uvicorn."""

import socket

import uvicorn

from app.cli.console import fail

SHUTDOWN_GRACE_SECONDS = 5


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
    def __init__(self) -> None:
        config = uvicorn.Config(
            "app.main:create_app",
            factory=True,
            log_config=None,  # The app sets up logging.
            log_level="warning",
            access_log=False,
            timeout_graceful_shutdown=SHUTDOWN_GRACE_SECONDS,
        )
        super().__init__(config)
