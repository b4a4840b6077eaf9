"""`rfit report`: the evidence in a model file, as an HTML page."""

from app.cli.analysis.files import STANDARD_STREAM, check_output, write_output
from app.cli.analysis.messages import short_errors
from app.cli.analysis.predict import ModelFile, Out
from app.cli.analysis.summary import read_summary
from rfit_engine import render_report


def report(model: ModelFile, *, out: Out = STANDARD_STREAM) -> None:
    with short_errors():
        check_output(out, model)
        write_output(out, [render_report(read_summary(model)).encode()])
