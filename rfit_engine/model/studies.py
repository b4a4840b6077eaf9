"""Which of a model's pooled trials gives a patient their baseline."""

import numpy as np

from rfit_engine.data.encoding.patients import EncodedPatients, Patients, studies_named
from rfit_engine.data.table.columns import LevelIndex
from rfit_engine.methods.protocol import NEW_STUDY
from rfit_engine.model.cases import Cases
from rfit_engine.runtime.arrays import I32
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.levels import label_of, means_missing
from rfit_engine.schema.values import Cell
from rfit_engine.schema.wording import quote, quote_some


def find_study(trial: TrialDescription, name: Cell) -> int:
    if not trial.studies:
        raise InputError(
            "This model is of one trial, so there is none to choose. Leave `study` out.", field="study"
        )
    if (place := LevelIndex(trial.studies, yes_no=False).find(label_of(name) or "")) is None:
        raise InputError(
            f"This model has no trial {quote(name)}. It has {quote_some(trial.studies, 20)}. For patients of "
            "another setting, leave `study` out.",
            field="study",
        )
    return place


def with_studies(
    encoded: EncodedPatients, patients: Patients, trial: TrialDescription, chosen: int | None
) -> EncodedPatients:
    """The one that the request has `chosen`, or else each patient's own if they name it."""
    if not (trial.studies and trial.spec.study):
        return encoded
    if chosen is not None:
        return encoded._replace(study=np.full(len(encoded.x), chosen, np.int32))
    names, of_patient = studies_named(patients, trial.spec.study)
    study = _places(names, trial.studies)[of_patient]
    is_named = np.array([not means_missing(name) for name in names], np.bool_)[of_patient]
    warnings = list(encoded.reading_warnings)
    if count := int((is_named & (study == NEW_STUDY)).sum()):
        warnings.append(
            f"For {count:,} of these patients, {quote(trial.spec.study)} is none of the model's trials. They get "
            "the mean baseline."
        )
    return encoded._replace(study=study, reading_warnings=warnings)


def for_another_outcome(cases: Cases, main: TrialDescription, other: TrialDescription) -> Cases:
    """Some of the trials may not have measured it."""
    if cases.study is None or not other.studies:
        return cases._replace(study=None)
    return cases._replace(study=_places([*(main.studies or ()), None], other.studies)[cases.study])


def names_of(study: I32, trial: TrialDescription) -> list[str | None]:
    names = [*(trial.studies or ()), None]
    return [names[place] for place in study.tolist()]


def whose_baseline(names: list[str | None] | None, trial: TrialDescription) -> str | None:
    """In words, of all the patients of an answer."""
    if names is None:
        return None
    named, n_studies = set(names), len(trial.studies or ())
    own = "its effect drawn towards the other trials'"
    new = f"the mean baseline of the {n_studies} trials, and intervals that allow for a setting unlike any of them"
    if named <= {None}:
        return f"These patients get {new}. To use one trial's, name it in `study`."
    if len(named) == 1:
        return f"These patients get the baseline of trial {quote(names[0])}, and {own}."
    return f"Each patient gets the baseline of their `study`, and {own}." + f" The others get {new}." * (
        None in named
    )


def _places(names: list[str | None], studies: list[str]) -> I32:
    index = LevelIndex(studies, yes_no=False)
    places = (None if name is None else index.find(name) for name in names)
    return np.array([NEW_STUDY if place is None else place for place in places], np.int32)
