"""Messages for the person at the terminal. They go to stderr, which leaves stdout to results."""

from typing import NoReturn

import typer


def say(message: str) -> None:
    typer.echo(message, err=True)


def fail(message: str) -> NoReturn:
    say(f"Error: {message}")
    raise typer.Exit(1)
