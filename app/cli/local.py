"""What `rfit fit` and `rfit predict` share."""

import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from app.cli.console import fail, say
from app.cli.flags import naming_flags
from app.cli.kernels import compile_lock, load_kernels
from app.tables import ReadOptions
from rfit_engine import InputError, ModelFileError, Options, TrialSpec
from rfit_engine.options import Method

WAITING = "Waiting for another RFIT process, which is loading or compiling the numerical kernels."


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


def prepare_kernels(method: Method = "adjusted") -> None:
    # The compiler can swallow the exception of a handler, so meanwhile these signals just end the process.
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    with compile_lock(on_wait=lambda: say(WAITING)):
        load_kernels(say, method)
    for number, handler in handlers.items():
        signal.signal(number, handler)


def for_the_terminal(message: str) -> str:
    return naming_flags(message, TrialSpec, Options, ReadOptions)
