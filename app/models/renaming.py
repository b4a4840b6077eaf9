"""Change what a model calls things. Its file stays as it is, and its row has the new words."""

from typing import Any

from sqlalchemy import select

from app.audit.events import Action, alias_used, record
from app.cds.services import check_they_suit, services_of
from app.models.schemas import Renaming
from app.service import Service
from app.store.database.rows import AliasRow, ModelRow
from app.web.caller import Caller
from app.web.resources import fetch, find, ready_model
from rfit_engine import Model, TrialDescription, TrialSpec
from rfit_engine.data.table.columns import match_name
from rfit_engine.model.naming import changed_labels, renamed


def rename_model(service: Service, caller: Caller, name: str, changes: Renaming) -> ModelRow:
    database, given = service.store.database, changes.model_fields_set
    # The end of a fit writes its description anew, so only the name can change before that.
    ready = ready_model(database, caller, name) if given & {"labels", "about"} else None
    model = ready and service.models.get(ready.edition)
    with database.write() as session:
        row = find(session, caller, ModelRow, ready.id if ready else name, lock=True)
        if "name" in given:
            row.name = changes.name
        if model:
            before = TrialDescription.model_validate(row.description)
            trial = _changed(before, model, changes)
            names = [row.id, *session.scalars(select(AliasRow.name).filter_by(model_id=row.id))]
            if followers := services_of(session, caller, names):  # a unit may have changed
                check_they_suit(followers, model.renamed(trial.spec.labels, trial.spec.about))
            row.request = row.request and _in_the_new_words(row.request, before.spec, trial.spec)
            row.description, row.n_renamings = trial.model_dump(mode="json"), row.n_renamings + 1
        record(session, caller, Action.RENAME, model_id=row.id, alias=alias_used(name, row.id))
    return fetch(database, caller, ModelRow, row.id)


def _changed(trial: TrialDescription, model: Model, changes: Renaming) -> TrialDescription:
    patch, spec = changes.model_dump(exclude_unset=True), trial.spec
    by_column = patch.get("labels", {})
    labels = changed_labels(
        model.header, spec, dict.fromkeys(spec.labels or ()) if by_column is None else by_column
    )
    return renamed(trial, labels, patch.get("about", spec.about))


def _in_the_new_words(request: dict[str, Any], before: TrialSpec, after: TrialSpec) -> dict[str, Any]:
    """So that a refit has them. What the file gave and nobody changed stays out, since other rows may give another."""
    labels = dict(request.get("labels") or {})
    for column in (before.labels or {}) | (after.labels or {}):
        if (label := after.label_of_column(column)) != before.label_of_column(column):
            labels = {name: one for name, one in labels.items() if not match_name(name, [column])}
            labels[column] = label.model_dump(mode="json")
    return request | {"labels": labels or None, "about": after.about}
