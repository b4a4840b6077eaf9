"""What must be said of a model that an earlier release fitted. It keeps its numbers, right or wrong."""

from rfit_engine.outcomes.families.links import Log
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.options import Method


def refit_warnings(description: TrialDescription, method: Method) -> list[str]:
    version = description.stored_format
    if version == 1 and description.outcome_kind != "continuous":
        fault = "risks are pulled towards the trial's average, and its effects are too large for patients at low risk"
        if description.outcome_kind == "time_to_event":
            fault = "effects on survival can be far too small, or made up for the sickest patients"
        return [
            f"This model is of format 1, which did not fit its outcome on the outcome's own scale: its {fault}. "
            "Fit it again, with the default method."
        ]
    if version == 2 and method == "adjusted" and isinstance(description.outcome_family().link, Log):
        return [
            "This model is of format 2, whose expected counts and amounts can be far too large for a patient with "
            "a rare or extreme value, and so can its effects. Fit it again."
        ]
    return []
