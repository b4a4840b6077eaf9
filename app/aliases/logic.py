"""Set, find and remove a project's aliases."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.aliases.schemas import Alias, MovedAlias
from app.audit.events import Action, record
from app.cds.services import check_they_suit, services_of
from app.service import Service
from app.store.database.rows import AliasRow, ModelRow, now
from app.store.database.sessions import Database
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import check_ready, find, lock_project, read_page, ready_model
from app.web.schemas import Page, PageQuery
from rfit_engine import TrialSpec
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.roles import Role, roles_in
from rfit_engine.schema.wording import quote


def set_alias(service: Service, caller: Caller, name: str, model_id: str) -> MovedAlias:
    """One transaction, so a prediction meets the old model or the new and never neither."""
    database = service.store.database
    with database.read() as session:
        followers = services_of(session, caller, [name])
    if followers:
        check_they_suit(followers, service.models.get(ready_model(database, caller, model_id).edition))
    with database.write() as session:
        lock_project(session, caller)
        model = find(session, caller, ModelRow, model_id, lock=True)
        check_ready(caller, model.id, model.status, model.error)
        earlier = session.get(AliasRow, (caller.project, name), with_for_update=True)
        previous = session.get(ModelRow, earlier.model_id) if earlier else None
        row = session.merge(AliasRow(project=caller.project, name=name, model_id=model.id, moved_at=now()))
        record(session, caller, Action.SET_ALIAS, model_id=model.id, alias=name)
    return MovedAlias(
        **Alias.model_validate(row).model_dump(),
        previous_model_id=previous.id if previous else None,
        warnings=_differences(previous, model) if previous else [],
    )


def fetch_alias(database: Database, caller: Caller, name: str) -> Alias:
    with database.read() as session:
        return Alias.model_validate(_find_alias(session, caller, name))


def list_aliases(database: Database, caller: Caller, page: PageQuery) -> Page[Alias]:
    aliases = select(AliasRow).filter_by(project=caller.project)
    with database.read() as session:
        rows, total = read_page(session, aliases.order_by(AliasRow.moved_at.desc(), AliasRow.name), page)
    return Page(items=[Alias.model_validate(row) for row in rows], total=total, **page.model_dump())


def delete_alias(database: Database, caller: Caller, name: str) -> None:
    with database.write() as session:
        lock_project(session, caller)
        row = _find_alias(session, caller, name)
        session.delete(row)
        record(session, caller, Action.DELETE_ALIAS, model_id=row.model_id, alias=name)


def aliases_of(database: Database, model_ids: Sequence[str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = defaultdict(list)
    aliases = select(AliasRow).where(AliasRow.model_id.in_(model_ids)).order_by(AliasRow.name)
    with database.read() as session:
        for row in session.scalars(aliases):
            names[row.model_id].append(row.name)
    return names


def _find_alias(session: Session, caller: Caller, name: str) -> AliasRow:
    if (row := session.get(AliasRow, (caller.project, name))) is None:
        raise ApiError(404, f"There is no alias {name!r}. GET /v1/aliases lists them.", field="alias")
    return row


def _differences(old: ModelRow, new: ModelRow) -> list[str]:
    before, after = _meaning(old), _meaning(new)
    changes = [(f"`{name}`", before[name], after[name]) for name in before]
    old_labels, new_labels = (model.description["spec"].get("labels") or {} for model in (old, new))
    for column in old_labels | new_labels:
        was, now = old_labels.get(column, {}), new_labels.get(column, {})
        changes.append((f"`units` for {quote(column)}", was.get("unit"), now.get("unit")))
        if was.get("levels") and now.get("levels"):  # a code may now stand for something else
            changes.append((f"`levels` for {quote(column)}", was["levels"], now["levels"]))
    return [
        f"Apps that use this alias meet a change of {what}, from {was!r} to {now!r}."
        for what, was, now in changes
        if was != now
    ]


def _meaning(model: ModelRow) -> dict[str, Any]:
    description, spec = model.description, model.description["spec"]
    is_stated = TrialDescription.model_validate(description).stated_direction is not None
    return {
        "direction": "stated" if is_stated else "not stated",  # without one, no arm is recommended
        "contrast": description["contrast"],
        "scale": description["scale"],
        "covariates": sorted(spec["covariates"]),
        "studies": description.get("studies"),
        **{field: spec.get(field) for field, role in roles_in(TrialSpec, Role).items() if role.concerns_apps},
    }
