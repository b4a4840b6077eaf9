"""Background chores: the sweep, and a lease's heartbeat."""

import threading
from collections.abc import Callable
from typing import Self

import structlog

log = structlog.get_logger()


class Repeater:
    """Runs a chore in a thread at an interval, for the length of a `with` block, outliving its errors."""

    def __init__(self, name: str, seconds: float, chore: Callable[[], None]) -> None:
        self._seconds = seconds
        self._chore = chore
        self._woken = threading.Event()
        self._stopped = False
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)

    def wake(self) -> None:
        """Run the chore now, without waiting for it."""
        self._woken.set()

    def start(self) -> None:
        """Without a `with` block, it runs until the process ends."""
        self._thread.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self.wake()
        self._thread.join()

    def _repeat(self) -> None:
        while True:
            self._woken.wait(self._seconds)
            self._woken.clear()
            if self._stopped:
                return
            try:
                self._chore()
            except Exception:
                log.exception("chore_failed", chore=self._thread.name)
