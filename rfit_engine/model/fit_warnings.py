"""What a model says of its own fit."""

from rfit_engine.data.other_outcomes import about
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.options import DEFAULT_TREES, Method
from rfit_engine.storage.header import Header
from rfit_engine.storage.outdated import refit_warnings

ENOUGH_TREES = {"adjusted": 400, "classic": 1000}
ENOUGH_PATIENTS = 50


def standing_warnings(description: TrialDescription, method: Method) -> list[str]:
    """What every answer must say, whichever release fitted the model."""
    return [*refit_warnings(description, method), *direction_warnings(description)]


def direction_warnings(description: TrialDescription) -> list[str]:
    """For each outcome whose direction was assumed. One that was left open has its warning from the checks."""
    warnings = []
    if description.spec.higher_is_better and description.stated_direction is None:
        assumption = description.direction or "A higher outcome is taken to be better, perhaps by default."
        advice = "`favours` and `best` name" if description.spec.arms else "`favours` names"
        warnings.append(
            f"{assumption} If that is wrong, {advice} the worse arm, and patients are ranked in reverse. "
            "Fit again with `higher_is_better` true, or with `higher_is_better` false."
        )
    for name, other in description.others_by_name.items():
        warnings += [about(name, warning) for warning in direction_warnings(other)]
    return warnings


def fit_warnings(header: Header, is_flat: bool) -> list[str]:
    warnings = []
    if header.options.n_trees < ENOUGH_TREES[header.options.method]:
        warnings.append(
            f"With {header.options.n_trees} trees the standard errors are noisy, and mostly too large. "
            f"More trees are needed: {DEFAULT_TREES[header.options.method]:,} is the default."
        )
    if is_flat:
        warnings.append(
            "Nothing could be split: there are too few patients or events, or no covariate varies enough. "
            "Every patient gets the average effect, on the scale on which the outcome is modelled."
        )
    elif header.description.n_patients < ENOUGH_PATIENTS:
        warnings.append(
            f"With {header.description.n_patients} patients next to nothing could be split. "
            "Differences between patients' effects are noise."
        )
    return warnings
