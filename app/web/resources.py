"""Finding, listing and creating datasets and models. Every look-up by a client passes through here."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar, cast

from sqlalchemy import Select, bindparam, func, select
from sqlalchemy.exc import IntegrityError, SQLAlchemyError
from sqlalchemy.orm import Session

from app.store.connections import Store
from app.store.database.rows import UNFINISHED, AliasRow, EventRow, ModelRow, Resource, Status, ValidationRow
from app.store.database.sessions import Database
from app.store.models import Edition
from app.store.storage.files import StorageError
from app.web.caller import Caller
from app.web.problems import RETRY_SOON, ApiError
from app.web.schemas import ID_OR_ALIAS, Item, PageQuery

Row = TypeVar("Row", bound=Resource)

# Built once, and without the ORM: every prediction runs it.
_ALIASED = select(AliasRow.model_id).filter_by(project=bindparam("project"), name=bindparam("name"))
_MODEL_STATE = select(
    ModelRow.id, ModelRow.status, ModelRow.error, ModelRow.heterogeneity_p_value, ModelRow.n_renamings
).filter_by(project=bindparam("project"), id=func.coalesce(_ALIASED.scalar_subquery(), bindparam("name")))


def find(session: Session, caller: Caller, kind: type[Row], name: str, *, lock: bool = False) -> Row:
    """By id or, for a model, by alias. Another project's row is answered exactly as a missing one."""
    row_id = func.coalesce(_ALIASED.scalar_subquery(), name) if kind is ModelRow else name
    query = select(kind).filter_by(project=caller.project, id=row_id)
    row = session.scalar(query.with_for_update() if lock else query, _naming(caller, kind, name))
    if row is None:
        raise not_found(kind, name)
    return row


def fetch(database: Database, caller: Caller, kind: type[Row], name: str) -> Row:
    with database.read() as session:
        return find(session, caller, kind, name)


class ReadyModel(NamedTuple):
    id: str
    heterogeneity_p_value: float | None
    n_renamings: int

    @property
    def edition(self) -> Edition:
        return Edition(self.id, self.n_renamings)


ModelState = tuple[str, Status, str | None, float | None, int]


def ready_model(database: Database, caller: Caller, name: str) -> ReadyModel:
    return if_ready(caller, model_state(database, caller, name))


def model_state(database: Database, caller: Caller, name: str) -> ModelState:
    """The same for every caller of a project."""
    with database.connect() as connection:
        state = connection.execute(_MODEL_STATE, _naming(caller, ModelRow, name)).first()
    if state is None:
        raise not_found(ModelRow, name)
    return cast(ModelState, tuple(state))


def if_ready(caller: Caller, state: ModelState) -> ReadyModel:
    model_id, status, error, p_value, n_renamings = state
    check_ready(caller, model_id, status, error)
    return ReadyModel(model_id, p_value, n_renamings)


def check_ready(caller: Caller, model_id: str, status: Status, error: str | None) -> None:
    if status in UNFINISHED:
        detail = f"The model is still {status}. Wait for it with GET /v1/models/{model_id}?wait=60."
        raise ApiError(409, detail, headers=RETRY_SOON)
    if status is not Status.READY:
        cause = error if error and caller.sees_trial_data else "Fit again."  # an error can quote a cell
        raise ApiError(409, f"The fit ended as {status}, so there is no model. {cause}")


def _naming(caller: Caller, kind: type[Resource], name: str) -> dict[str, str]:
    if not ID_OR_ALIAS.fullmatch(
        name
    ):  # PostgreSQL raises on some text, such as NUL, rather than find nothing
        raise not_found(kind, name)
    return {"project": caller.project, "name": name}


def not_found(kind: type[Resource], name: str) -> ApiError:
    what = "id or alias" if kind is ModelRow else "id"
    route = "/v1/models/{id}/validations" if kind is ValidationRow else f"/v1/{kind.noun}s"
    advice = f"Use the id that POST {route} returned; GET {route} lists them."
    return ApiError(404, f"No {kind.noun} has the {what} {name[:64]!r}. {advice}", field=f"{kind.noun}_id")


def fetch_page(
    database: Database, caller: Caller, kind: type[Row], page: PageQuery
) -> tuple[Sequence[Row], int]:
    rows = select(kind).filter_by(project=caller.project)
    with database.read() as session:
        return read_page(session, rows.order_by(kind.created_at.desc(), kind.id), page)


def read_page(session: Session, query: Select[Item], page: PageQuery) -> tuple[Sequence[Item], int]:
    """The rows of one page, and how many there are in all."""
    # A few at a time, so that their memory is claimed before all are fetched.
    rows = list(session.scalars(query.limit(page.limit).offset(page.offset).execution_options(yield_per=10)))
    count = select(func.count()).select_from(query.order_by(None).subquery())
    return rows, session.execute(count).scalar_one()


def lock_project(session: Session, caller: Caller) -> None:
    """Until the transaction ends. A write to SQLite already excludes all others."""
    if session.get_bind().dialect.name == "postgresql":
        session.execute(select(func.pg_advisory_xact_lock(func.hashtext(caller.project))))


class Receipt(NamedTuple):
    """What a row remembers of the request that made it: whose it is, and how to recognise a repeat."""

    project: str
    idempotency_key: str | None = None
    request_digest: str | None = None


def create_once(
    database: Database,
    caller: Caller,
    kind: type[Row],
    key: str | None,
    request: list[bytes],
    create: Callable[[Receipt], Row],
) -> Row:
    """Call `create`, unless a request with this Idempotency-Key already has."""
    if key is None:
        return create(Receipt(caller.project))
    digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in request)).hexdigest()

    def earlier() -> Row | None:
        with database.read() as session:
            return session.scalar(select(kind).filter_by(project=caller.project, idempotency_key=key))

    try:
        row = earlier() or create(Receipt(caller.project, key, digest))
    except IntegrityError:  # the same key, sent twice at once
        if (winner := earlier()) is None:
            raise
        row = winner
    if row.request_digest != digest:
        detail = "This Idempotency-Key was used for a different request. Use a new key for each new request."
        raise ApiError(422, detail, field="Idempotency-Key")
    return row


def add_with_file(store: Store, row: Resource, event: EventRow) -> None:
    """Commit a row whose file is already stored, so that no row lacks its file. Failing that, remove it."""
    try:
        with store.database.write() as session:
            session.add_all([row, event])
    finally:
        # A commit that raised may still have happened, so the database decides: now, or in the sweep.
        with suppress(SQLAlchemyError, StorageError):
            store.orphans.settle(row.id)


def name_from(filename: str | None) -> str | None:
    return "".join(filter(str.isprintable, filename or ""))[:200] or None
