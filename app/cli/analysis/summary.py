"""`rfit summary`: the evidence in a model file, as JSON."""

from pathlib import Path

from app.cli.analysis.files import STANDARD_STREAM, check_output, read_input, write_output
from app.cli.analysis.messages import short_errors
from app.cli.analysis.predict import ModelFile, Out
from app.cli.console import fail
from app.cli.startup.environment import read_settings
from app.limits import Limits
from rfit_engine import Model, Summary


def summary(model: ModelFile, *, out: Out = STANDARD_STREAM) -> None:
    with short_errors():
        check_output(out, model)
        write_output(out, [read_summary(model).model_dump_json(indent=2).encode(), b"\n"])


def read_summary(path: Path) -> Summary:
    if (found := Model.from_bytes(read_input(path, read_settings(Limits))).summary) is None:
        fail(
            f"{path} was saved without its evidence. Fit it again without --no-evidence, "
            "or download it again once the service has its summary."
        )
    return found
