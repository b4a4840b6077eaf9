"""The `rfit` command.

Each module defines commands and imports what they need inside them, so that `rfit --help`
does not wait for numba, FastAPI or Celery.
"""

import typer

from app.cli import keys, lazy, parts, serve

cli = typer.Typer(
    cls=lazy.LazyGroup,
    help="Individualized treatment effects from randomized trials, with standard errors.",
    no_args_is_help=True,
    add_completion=False,
    # Typer's tracebacks can print local variables, which may hold patient values.
    pretty_exceptions_enable=False,
)
cli.command()(serve.serve)
cli.command()(parts.api)
cli.command()(parts.worker)
cli.command()(parts.migrate)
cli.add_typer(keys.keys, name="keys")
lazy.announce(cli)


def main() -> None:
    cli(prog_name="rfit")
