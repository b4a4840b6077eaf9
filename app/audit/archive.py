"""Export the trail, and prune it. Both are an operator's, and reach over all projects unless given one."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, delete, select

from app.audit.events import Action, record
from app.audit.schemas import Event
from app.store.database.roles import Role
from app.store.database.rows import EventRow, KeyRow
from app.store.database.sessions import Database
from app.web.caller import Caller

EVENTS_AT_ONCE = 5000  # short transactions, which hold up no request
FIELDS = ("project", *Event.model_fields)


def exported(
    database: Database, project: str | None, before: datetime | None
) -> Iterator[list[dict[str, Any]]]:
    """The events in batches, in the order written."""
    named = select(EventRow, KeyRow.name).outerjoin(KeyRow, KeyRow.id == EventRow.key_id)
    query, last = named.where(*_chosen(project, before)).order_by(EventRow.id).limit(EVENTS_AT_ONCE), 0
    while True:
        with database.read() as session:
            batch = session.execute(query.where(EventRow.id > last)).all()
        if not batch:
            return
        last = batch[-1][0].id
        yield [
            {"project": row.project, **Event.model_validate(row).model_dump(mode="json"), "key_name": name}
            for row, name in batch
        ]


def prune(database: Database, project: str | None, before: datetime) -> int:
    """How many events went. Each project that loses any gets one that says so."""
    some = select(EventRow.id).where(*_chosen(project, before)).limit(EVENTS_AT_ONCE)
    n_pruned, told = 0, set[str]()
    while True:
        with database.write() as session:
            deletion = delete(EventRow).where(EventRow.id.in_(some)).returning(EventRow.project)
            projects = session.connection().scalars(deletion).all()
            for name in set(projects) - told:
                record(session, Caller(name, Role.ADMIN), Action.PRUNE_AUDIT)
        if not projects:
            return n_pruned
        n_pruned, told = n_pruned + len(projects), told.union(projects)


def _chosen(project: str | None, before: datetime | None) -> list[ColumnElement[bool]]:
    return [*([EventRow.project == project] if project else []), *([EventRow.at < before] if before else [])]
