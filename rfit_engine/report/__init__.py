"""A summary or a validation as one HTML page that needs no network. Matplotlib is slow to import, so it waits."""

from rfit_engine.schema.summary import Summary
from rfit_engine.schema.validation import Validation


def render_report(summary: Summary) -> str:
    from rfit_engine.report.summary import render

    return render(summary)


def render_validation(validation: Validation) -> str:
    from rfit_engine.report.validation import render

    return render(validation)
