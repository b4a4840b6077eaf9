"""A validation's report."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from rfit_engine.report import plots
from rfit_engine.report.page import fill
from rfit_engine.schema.validation import Validation

SHIFT_ROWS = 15


def render(found: Validation) -> str:
    drawings: dict[str, Callable[[], Figure | None]] = {
        "ranking": partial(plots.ranking, found.calibration.groups, found.targeting, found.average_effect),
        "decisions": partial(plots.decisions, found.decision_curve),
        "outcomes": partial(plots.outcomes, found.outcome_calibration),
    }
    return fill("validation.html", found.model_spec, drawings, v=found, shift=found.shift[:SHIFT_ROWS])
