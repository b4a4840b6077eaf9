"""`rfit audit`: keep the trail elsewhere, and keep it short."""

import json
from datetime import datetime
from typing import Annotated, Literal

import typer

from app.cli.console import say
from app.cli.operation.database import DataDir, database_of
from app.cli.operation.dates import FORMS, moment_ago

audit = typer.Typer(help="Export and prune the audit trail.", no_args_is_help=True)

Project = Annotated[str | None, typer.Option(help="Only this project's events.", show_default="all")]
OLDER_THAN = typer.Option(parser=moment_ago, metavar="WHEN", help=f"Only events older than {FORMS}.")


@audit.command()
def export(
    older_than: Annotated[datetime | None, OLDER_THAN] = None,
    project: Project = None,
    format: Annotated[
        Literal["jsonl", "csv"], typer.Option(help="One JSON object a line, or a table.")
    ] = "jsonl",
    data_dir: DataDir = None,
) -> None:
    """Write the events to standard output, oldest first."""
    import polars as pl

    from app.audit.archive import FIELDS, exported
    from rfit_engine.data.table.writing import write_csv

    with database_of(data_dir) as database:
        if format == "csv":
            typer.echo(",".join(FIELDS))
        for events in exported(database, project, older_than):
            if format == "csv":
                table = pl.DataFrame(events, infer_schema_length=None).select(FIELDS)
                typer.echo(write_csv(table, header=False), nl=False)
            else:
                typer.echo("\n".join(map(json.dumps, events)))


@audit.command()
def prune(
    older_than: Annotated[datetime, OLDER_THAN], project: Project = None, data_dir: DataDir = None
) -> None:
    """Delete old events for good. Export them first."""
    from app.audit import archive

    with database_of(data_dir) as database:
        n_pruned = archive.prune(database, project, older_than)
    say(f"Deleted {n_pruned:,} events from before {older_than:%Y-%m-%d %H:%M} UTC.")
