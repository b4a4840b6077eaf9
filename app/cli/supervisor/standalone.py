"""What `rfit serve` does: the API in this process, the broker and the worker as its children."""

import os
import shlex
import signal
import socket
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from app.cli.console import fail, say
from app.cli.startup.environment import upgrade_database
from app.cli.startup.http import ApiServer, bind, url_of
from app.cli.supervisor.broker import private_broker
from app.cli.supervisor.child import Child
from app.cli.supervisor.data_folder import claim, settings_of
from app.hosts import is_loopback


def run_standalone(host: str, port: int, data_dir: Path, concurrency: int | None) -> None:
    with ExitStack() as stack:
        _close_and_exit_on_signal(stack)
        listener = stack.enter_context(bind(host, port))
        lock = stack.enter_context(claim(data_dir))
        # Not in the data folder: a socket's path may have only about 100 bytes.
        socket_dir = Path(stack.enter_context(TemporaryDirectory(prefix="rfit-")))
        broker_command, broker_url = private_broker(socket_dir, log=data_dir / "broker.log")
        print(broker_url, file=lock, flush=True)
        os.environ.update(settings_of(data_dir, broker_url))
        broker = stack.enter_context(Child("broker", broker_command))

        from app.cli.startup.kernels import compile_lock, load_kernels

        upgrade_database()
        with compile_lock():  # The worker does its imports meanwhile, then finds the kernels cached.
            worker = stack.enter_context(Child("worker", _worker_command(concurrency)))
            load_kernels(announce=say)

        url = url_of(listener)
        banner = (
            f"RFIT is ready at {url} (open {url}/ui, or {url}/docs for the API). "
            f"Data are in {data_dir}. Ctrl-C stops it."
        )
        if not is_loopback(listener.getsockname()[0]):
            banner += f"\nClients need a key. Make one with: rfit keys create --data-dir {shlex.quote(str(data_dir))}"
        server = _SupervisingServer(listener, [broker, worker], banner)
        server.run([listener])
        if server.broken:
            fail(f"the {server.broken.name} keeps stopping. Look above, and in {data_dir}/broker.log.")


def _close_and_exit_on_signal(stack: ExitStack) -> None:
    """While uvicorn serves it takes these signals first, and passes them on once its requests are done."""
    stop_signals = (signal.SIGINT, signal.SIGTERM)

    def close_and_exit(*_: object) -> None:
        for stop_signal in stop_signals:
            signal.signal(stop_signal, signal.SIG_DFL)  # A second Ctrl-C does not wait.
        stack.close()
        os._exit(0)  # An exception would be lost whenever it met one of the compiler's callbacks.

    for stop_signal in stop_signals:
        signal.signal(stop_signal, close_and_exit)


def _worker_command(concurrency: int | None) -> list[str]:
    # -P: a package named `app` or `worker` in the current folder must not replace ours.
    command = [sys.executable, "-P", "-m", "app.cli", "worker"]
    return command if concurrency is None else [*command, "--concurrency", str(concurrency)]


class _SupervisingServer(ApiServer):
    def __init__(self, listener: socket.socket, children: list[Child], banner: str) -> None:
        super().__init__(listener)
        self._children = children
        self._banner = banner
        self.broken: Child | None = None

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            say(self._banner)

    async def on_tick(self, counter: int) -> bool:
        self.broken = next((child for child in self._children if not child.keep_running()), None)
        return self.broken is not None or await super().on_tick(counter)
