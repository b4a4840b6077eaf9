"""A process that `rfit serve` keeps running, and that cannot outlive it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Self

from app.cli.console import say
from app.cli.supervisor import tether

# A process that ends this often, each time this soon after its start, is not going to work.
MAX_EARLY_ENDS = 3
EARLY_SECONDS = 30


class Child:
    def __init__(self, name: str, command: list[str]) -> None:
        self.name = name
        self._command = command
        self._early_ends = 0

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop()

    def keep_running(self) -> bool:
        """Start the process again if it has ended. False once that has proved hopeless."""
        if self._tether.poll() is None:
            return True
        ended_early = time.monotonic() - self._started_at < EARLY_SECONDS
        self._early_ends = self._early_ends + 1 if ended_early else 0
        if self._early_ends >= MAX_EARLY_ENDS:
            return False
        say(f"The {self.name} stopped; starting it again.")
        self._stop()
        self._start()
        return True

    def _start(self) -> None:
        self._started_at = time.monotonic()
        # A session of its own keeps Ctrl-C from it: we stop the parts ourselves, in order.
        self._tether = subprocess.Popen(
            [sys.executable, "-I", tether.__file__, *self._command],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )

    def _stop(self) -> None:
        assert self._tether.stdin is not None
        self._tether.stdin.close()
        self._tether.wait()
        # A tether that was killed has left its group running. macOS raises the second for a group of zombies.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._tether.pid, signal.SIGKILL)
