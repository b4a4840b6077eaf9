"""Have the engine's kernels ready before any request: compiled once, and never in silence."""

import fcntl
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

import rfit_engine
from app.cli.console import say
from rfit_engine.schema.options import Method

COMPILING = "Compiling the numerical kernels. This takes 10 to 30 seconds; later starts reuse them."
WAITING = "Waiting for another RFIT process, which is loading or compiling the numerical kernels."


@contextmanager
def compile_lock(on_wait: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Let one process of this installation compile, so that the others find numba's cache filled."""
    folder = os.open(Path(rfit_engine.__file__).parent, os.O_RDONLY)
    try:
        with suppress(OSError):  # A file system without locks only costs a second compilation.
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                on_wait()
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def load_kernels(announce: Callable[[str], object], method: Method = "adjusted") -> None:
    """Load the default method's kernels and this one's. Call `announce` once if any is missing from the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        rfit_engine.warm_up(dict.fromkeys(("adjusted", method)))


def prepare_kernels(method: Method = "adjusted") -> None:
    """For a command at the terminal."""
    # The compiler can swallow the exception of a handler, so meanwhile these signals just end the process.
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    with compile_lock(on_wait=lambda: say(WAITING)):
        load_kernels(say, method)
    for number, handler in handlers.items():
        signal.signal(number, handler)


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[str], object]) -> None:
        self._announce = announce
        self._announced = False

    def on_start(self, event: object) -> None:
        if not self._announced:
            self._announced = True
            self._announce(COMPILING)

    def on_end(self, event: object) -> None:
        pass
