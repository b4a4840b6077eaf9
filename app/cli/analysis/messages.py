"""The engine's refusals and warnings, as the terminal shows them."""

import json
import re
import shlex
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from app.cli.analysis.flags import naming_flags
from app.cli.console import fail, say
from app.tables import ReadOptions
from rfit_engine import InputError, ModelFileError, Options, TrialSpec

# An example of a long file's request: its conditions are objects, and may hold a range.
REQUEST = re.compile(r'\{"(?:id_column|where)": (?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}')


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
    message = message.replace('{"column": ..., "cuts": [...]}', "its cuts after its name, as in age=65,75")
    return REQUEST.sub(_as_flags, naming_flags(message, TrialSpec, Options, ReadOptions))


def _as_flags(request: re.Match[str]) -> str:
    try:
        fields = json.loads(request[0])
    except ValueError:  # a cell's own braces cut it short
        return request[0]
    words = []
    for name, value in fields.items():
        written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        words += [f"--{name.replace('_', '-')}", written]
    return shlex.join(words)
