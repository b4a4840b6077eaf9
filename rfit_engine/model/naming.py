"""Other words for a fitted model's columns, levels and purpose. They change no number."""

from typing import Any

from rfit_engine.data.encoding.covariates import Numeric
from rfit_engine.data.other_outcomes import labels_of
from rfit_engine.data.table.columns import LevelIndex, match_name
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.levels import label_of
from rfit_engine.schema.trial import COLUMN_FIELDS, TrialSpec
from rfit_engine.schema.values import Label, listed
from rfit_engine.schema.wording import quote, quote_some
from rfit_engine.storage.header import Header

LabelChanges = dict[str, dict[str, Any] | None]  # as in a JSON merge patch: None removes


def renamed(trial: TrialDescription, labels: dict[str, Label] | None, about: str | None) -> TrialDescription:
    pairs = zip(trial.spec.other_outcomes or (), trial.other_descriptions or (), strict=True)
    others = [renamed(own, labels_of(other, labels or {}), about) for other, own in pairs]
    spec = trial.spec.model_copy(update={"labels": labels, "about": about})
    return trial.model_copy(update={"spec": spec, "other_descriptions": others or None})


def renamed_header(header: Header, labels: dict[str, Label] | None, about: str | None) -> Header:
    """Without its summary, whose words would be the old ones."""
    description = renamed(header.description, labels, about)
    pairs = zip(header.others or (), description.other_descriptions or (), strict=True)
    others = [other.model_copy(update={"description": own}) for other, own in pairs]
    return header.model_copy(update={"description": description, "others": others or None, "summary": None})


def changed_labels(header: Header, spec: TrialSpec, changes: LabelChanges) -> dict[str, Label] | None:
    """Those of `spec`. Refuses a column that the model does not use, and a level that it knows not to exist."""
    labels, columns = dict(spec.labels or {}), _columns_used(header)
    for spelling, change in changes.items():
        if len(found := match_name(spelling, columns)) != 1:
            problem = f"This model uses no column {quote(spelling)}. It has {quote_some(columns, 20)}."
            raise InputError(problem, field="labels", column=spelling)
        (name,), old = found, labels.pop(found[0], Label())
        fields = dict(old) | change if change is not None else {}
        if change and change.get("levels") is not None:
            fields["levels"] = _changed_levels(header, name, old.levels or {}, change["levels"])
        if (new := Label(**fields)) != Label():
            labels[name] = new
        if spec.start and name == spec.outcome and new.unit != old.unit:
            problem = f"{quote(name)} is counted from {quote(spec.start)}, so its unit stays days."
            raise InputError(problem, field="labels", column=name)
    return labels or None


def _columns_used(header: Header) -> list[str]:
    columns: list[str | None] = []
    for spec in (one.description.spec for one in (header, *(header.others or ()))):
        columns += [
            *(getattr(spec, field) for field in COLUMN_FIELDS),
            *spec.covariates,
            *(spec.strata or ()),
        ]
        columns += [*(one.column for one in spec.subgroupings), *(spec.where or ()), *(spec.baseline or ())]
        columns += spec.labels or ()
    return list(dict.fromkeys(filter(None, columns)))


def _changed_levels(
    header: Header, column: str, old: dict[str, str], changes: dict[str, str | None]
) -> dict[str, str] | None:
    levels, known = dict(old), _known_levels(header, column)
    index = LevelIndex(known or [])
    for spelling, name in changes.items():
        label = label_of(spelling) or ""
        earlier = LevelIndex([label_of(key) or "" for key in old]).find(label)
        if earlier is not None:
            levels.pop([*old][earlier], None)
        elif known is not None and not index.find_all(label):
            problem = f"The model knows no value {quote(spelling)} of {quote(column)}. It has {quote_some(known, 20)}."
            raise InputError(problem, field="labels", column=column)
        if name is not None:
            levels[spelling] = name
    return levels or None


def _known_levels(header: Header, column: str) -> list[str] | None:
    """None where the model does not list them all."""
    cells: list[Any] | None = None
    for covariate in (one for one in header.covariates if one.name == column):
        cells = covariate.listed_values if isinstance(covariate, Numeric) else covariate.levels
    for trial in (one.description for one in (header, *(header.others or ()))):
        if column == trial.spec.treatment:
            cells = [cell for arm in trial.spec.every_arm for cell in listed(arm)]
        elif column == trial.spec.study:
            cells = trial.studies
        elif column == trial.spec.coded_column:
            cells = [*trial.spec.scores] if trial.spec.scores else trial.coded_values or trial.ordered_levels
    return None if cells is None else [label_of(cell) or "" for cell in cells]
