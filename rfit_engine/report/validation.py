"""A validation's report."""

from rfit_engine.report.exhibits import calibration, decisions, patients, ranking
from rfit_engine.report.page import fill
from rfit_engine.report.pair import Pair, arm_names
from rfit_engine.schema.validation import Validation
from rfit_engine.statement.units import units_of

EXHIBITS = {"calibration": calibration, "decisions": decisions, "patients": patients, "ranking": ranking}


def render(found: Validation) -> str:
    """The outcome goes by the model's names for it, and the arms by the second trial's."""
    units = units_of(found.model_spec, found.average_effect, is_binary=found.trial.outcome_kind == "binary")
    control, treated = arm_names(found.trial.spec)
    pair = Pair(found.trial, units, treated, control)
    return fill("validation.html", found.model_spec, v=found, pair=pair, **EXHIBITS)
