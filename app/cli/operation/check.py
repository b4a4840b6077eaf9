"""`rfit check`: try each part of the service, with the service's own settings."""

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail
from app.cli.operation.database import DataDir
from app.cli.operation.options import DEFAULT_DATA_DIR


def check(
    data_dir: DataDir = None,
    wait: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for a worker's answer.")] = 10,
) -> None:
    """Try the database, the broker, the storage and a worker, and say what is wrong with each."""
    from app.cli.startup.environment import database_errors, read_settings
    from app.settings import Settings
    from app.store.connections import Store
    from app.store.diagnosis.faults import PARTS
    from app.store.diagnosis.worker_check import worker_fault

    if data_dir or ("RFIT_DATABASE_URL" not in os.environ and DEFAULT_DATA_DIR.is_dir()):
        _adopt_settings((data_dir or DEFAULT_DATA_DIR).expanduser().resolve())
    with database_errors("use"), closing(Store(read_settings(Settings))) as store:
        faults = [_report(part, fault_of(store)) for part, fault_of in PARTS.items()]
        if any(faults):
            typer.echo("worker: not tried, since it needs the other three")
        if any(faults) or _report("worker", worker_fault(store, wait)):
            raise typer.Exit(1)


def _report(part: str, fault: str | None) -> bool:
    typer.echo(f"{part}: FAILED. {fault}" if fault else f"{part}: ok")
    return fault is not None


def _adopt_settings(data_dir: Path) -> None:
    from app.cli.supervisor.data_folder import broker_url_of, settings_of

    if not (broker_url := broker_url_of(data_dir)):
        fail(f"no `rfit serve` is running on {data_dir}. Start it, or give its --data-dir.")
    os.environ.update(settings_of(data_dir, broker_url))
