"""The engine's refusals and warnings, as the terminal shows them."""

import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from app.cli.analysis.flags import naming_flags
from app.cli.console import fail, say
from app.tables import ReadOptions
from rfit_engine import InputError, ModelFileError, Options, TrialSpec


@contextmanager
def short_errors() -> Iterator[None]:
    """A refusal is a line and exit code 1. SIGTERM unwinds as Ctrl-C does, which removes a draft."""

    def terminate(number: int, _frame: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except (InputError, ModelFileError) as error:
        fail(for_the_terminal(str(error)))
    except MemoryError:
        fail("there is not enough memory. Use fewer rows, covariates or trees.")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {for_the_terminal(warning)}")


def for_the_terminal(message: str) -> str:
    message = message.replace("`column`", "--stack-column").replace("`rename`", "--stack-rename")
    return naming_flags(message, TrialSpec, Options, ReadOptions)
