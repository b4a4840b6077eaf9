"""The folder of `rfit serve`. Its lock file shows that a service runs there, and names that one's broker."""

import fcntl
from pathlib import Path
from typing import IO

from app.cli.console import fail
from app.cli.startup.environment import database_url_in

LOCK_FILE = "serve.lock"


def claim(data_dir: Path) -> IO[str]:
    """Lock the folder. The lock ends with this process, so a crash leaves nothing to clean up."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (data_dir / LOCK_FILE).open("a")
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        lock.truncate(0)
    except BlockingIOError:
        fail(f"another `rfit serve` is using {data_dir}. Stop it, or choose another --data-dir.")
    except OSError as error:
        fail(f"cannot keep data in {data_dir}: {error.strerror}. Choose another --data-dir.")
    return lock


def broker_url_of(data_dir: Path) -> str | None:
    """None unless `rfit serve` runs there."""
    try:
        with (data_dir / LOCK_FILE).open() as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return lock.read().strip()
    except FileNotFoundError:
        pass
    return None


def settings_of(data_dir: Path, broker_url: str) -> dict[str, str]:
    return {
        "RFIT_DATABASE_URL": database_url_in(data_dir),
        "RFIT_BROKER_URL": broker_url,
        "RFIT_STORAGE_URL": str(data_dir / "files"),
    }
