"""`rfit serve`: the whole service on one machine."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail
from app.cli.operation.options import DEFAULT_DATA_DIR, DEFAULT_HOST, DEFAULT_PORT, Concurrency, Host, Port

DataDir = Annotated[Path, typer.Option(help="Folder for the database, the datasets and the models.")]


def serve(
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    concurrency: Concurrency = None,
) -> None:
    """Run everything on this machine: API, worker, broker and a SQLite database."""
    if sys.platform == "win32":
        fail("the embedded broker does not run on Windows. Use WSL or Docker.")
    from app.cli.supervisor.standalone import run_standalone

    run_standalone(host, port, data_dir.expanduser().resolve(), concurrency)
