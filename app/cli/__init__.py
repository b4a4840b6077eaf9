"""The `rfit` command.

Each module defines commands and imports what they need inside them, so that `rfit --help`
does not wait for numba, FastAPI or Celery.
"""

import warnings
from typing import Annotated

import typer

from app.cli import lazy
from app.cli.console import fail
from app.cli.operation import audit, check, keys, serve, services
from app.cli.startup.garbage import collect_seldom

cli = typer.Typer(
    cls=lazy.LazyGroup,
    help="Individualized treatment effects from randomized trials, with standard errors.",
    no_args_is_help=True,
    add_completion=False,
    # Typer's tracebacks can print local variables, which may hold patient values.
    pretty_exceptions_enable=False,
)
cli.command()(serve.serve)
cli.command()(services.api)
cli.command()(services.worker)
cli.command()(services.migrate)
cli.command()(check.check)
cli.add_typer(keys.keys, name="keys")
cli.add_typer(audit.audit, name="audit")
lazy.announce(cli)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        typer.echo(f"RFIT {metadata.version('rfit')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # After this warning polars dies of an illegal instruction, in whichever command first imports it.
    warnings.filterwarnings("error", "Missing required CPU features", RuntimeWarning)
    collect_seldom()
    try:
        cli(prog_name="rfit")
    except (RuntimeWarning, ImportError) as error:
        if "rtcompat" not in str(error):
            raise
        fail(
            "this processor lacks instructions, such as AVX2, that polars needs. Install 'polars[rtcompat]' too."
        )
