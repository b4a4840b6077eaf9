"""Commands whose flags come from the engine, and so are built only when one is called."""

from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

# Each is the function of that name in the module app.cli.analysis.<name>.
SUMMARIES = {
    "fit": "Fit a model to a trial's file, with no server.",
    "predict": "Give each patient's treatment effect from a model file, with no server.",
    "validate": "Judge a model file on a second trial, with no server.",
    "summary": "Give the evidence in a model file, as JSON.",
    "report": "Give the evidence in a model file, as an HTML page with plots.",
}


class LazyGroup(TyperGroup):
    """Lists the stand-ins of `announce`, and runs the real commands."""

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if name in SUMMARIES:
            # Plain help: in 80 columns, the boxes cut long flags short.
            real = typer.Typer(add_completion=False, rich_markup_mode=None)
            real.command(help=SUMMARIES[name])(getattr(import_module(f"app.cli.analysis.{name}"), name))
            command = typer.main.get_command(real)
        return name, command, rest


def announce(cli: typer.Typer) -> None:
    for name, summary in SUMMARIES.items():
        cli.command(name, help=summary)(lambda: None)
