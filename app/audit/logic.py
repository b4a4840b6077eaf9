"""Read a project's trail."""

from sqlalchemy import select

from app.audit.schemas import AuditQuery, Event
from app.store.database.rows import EventRow, KeyRow
from app.store.database.sessions import Database
from app.web.caller import Caller
from app.web.resources import read_page
from app.web.schemas import Page, PageQuery


def read_trail(database: Database, caller: Caller, query: AuditQuery) -> Page[Event]:
    filters = query.model_dump(mode="json", exclude=set(PageQuery.model_fields), exclude_none=True)
    events = select(EventRow).filter_by(project=caller.project, **filters)
    with database.read() as session:
        rows, total = read_page(session, events.order_by(EventRow.at.desc(), EventRow.id.desc()), query)
        keys = session.scalars(select(KeyRow).filter_by(project=caller.project))
        names: dict[str | None, str | None] = {key.id: key.name for key in keys}
    items = [Event.model_validate(row).model_copy(update={"key_name": names.get(row.key_id)}) for row in rows]
    return Page(items=items, total=total, limit=query.limit, offset=query.offset)
