"""Finding, listing and creating datasets and models. Every look-up by a client passes through here."""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.store.connections import Store
from app.store.database import Database
from app.store.rows import Resource
from app.web.problems import ApiError
from app.web.schemas import PageQuery

Row = TypeVar("Row", bound=Resource)


def find(session: Session, kind: type[Row], row_id: str, *, lock: bool = False) -> Row:
    # PostgreSQL raises on some text, such as NUL, rather than find nothing.
    row = session.get(kind, row_id, with_for_update=lock or None) if row_id.isalnum() else None
    if row is None:
        advice = f"Use the id that POST /v1/{kind.noun}s returned; GET /v1/{kind.noun}s lists them."
        raise ApiError(404, f"No {kind.noun} has the id {row_id[:64]!r}. {advice}", field=f"{kind.noun}_id")
    return row


def fetch(database: Database, kind: type[Row], row_id: str) -> Row:
    with database.read() as session:
        return find(session, kind, row_id)


def fetch_page(database: Database, kind: type[Row], page: PageQuery) -> tuple[Sequence[Row], int]:
    """The rows of one page, and how many there are in all."""
    newest_first = select(kind).order_by(kind.created_at.desc(), kind.id)
    with database.read() as session:
        rows = session.scalars(newest_first.limit(page.limit).offset(page.offset)).all()
        return rows, session.execute(select(func.count()).select_from(kind)).scalar_one()


class Receipt(NamedTuple):
    """What a row remembers of the request that made it, to recognise a repeat."""

    idempotency_key: str | None = None
    request_digest: str | None = None


def create_once(
    database: Database,
    kind: type[Row],
    key: str | None,
    request: list[bytes],
    create: Callable[[Receipt], Row],
) -> Row:
    """Call `create`, unless a request with this Idempotency-Key already has."""
    if key is None:
        return create(Receipt())
    digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in request)).hexdigest()

    def earlier() -> Row | None:
        with database.read() as session:
            return session.scalar(select(kind).filter_by(idempotency_key=key))

    try:
        row = earlier() or create(Receipt(key, digest))
    except IntegrityError:  # the same key, sent twice at once
        if (winner := earlier()) is None:
            raise
        row = winner
    if row.request_digest != digest:
        detail = "This Idempotency-Key was used for a different request. Use a new key for each new request."
        raise ApiError(422, detail, field="Idempotency-Key")
    return row


def add_with_file(store: Store, row: Resource, key: str) -> None:
    """Commit a row whose file is already stored, so that no row lacks its file. Failing that, remove it."""
    try:
        with store.database.write() as session:
            session.add(row)
    except Exception:
        store.files.delete(key)
        raise


def name_from(filename: str | None) -> str | None:
    return "".join(filter(str.isprintable, filename or ""))[:200] or None
