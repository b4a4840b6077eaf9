"""Run a command only for as long as our standard input stays open.

`rfit serve` holds the other end. The kernel closes it however `rfit serve` ends, kill -9 included,
so the command and all that it forked end too. Run as a script that leads a process group of its own;
it needs only the standard library.
"""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress

GRACE_SECONDS = 10
POLL_SECONDS = 0.2


def run_tethered(command: list[str]) -> None:
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    with suppress(KeyboardInterrupt):
        while child.poll() is None and not _input_closed():
            pass
    child.terminate()
    with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        child.wait(GRACE_SECONDS)
    child.kill()
    child.wait()
    os.killpg(os.getpid(), signal.SIGKILL)  # whatever it forked, and this process


def _input_closed() -> bool:
    # Nothing is ever written, so readable means closed.
    readable, _, _ = select.select([sys.stdin], [], [], POLL_SECONDS)
    return bool(readable)


if __name__ == "__main__":
    run_tethered(sys.argv[1:])
