"""Make, list and revoke keys. Only a key's digest is stored."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import select

from app.audit.events import Action, record
from app.store.database.roles import Role
from app.store.database.rows import KeyRow, now
from app.store.database.sessions import Database
from app.web.caller import Caller

# An API may go on what it read of the keys this long ago, and no longer.
TRUSTED_SECONDS = 0.5


def digest_of(key: str) -> str:
    """A key holds 256 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(key.encode()).hexdigest()


def create_key(
    database: Database, project: str, role: Role, name: str | None = None, expires_at: datetime | None = None
) -> tuple[KeyRow, str]:
    """The stored row, and the key itself, which cannot be had again."""
    key_id = secrets.token_hex(6)
    key = f"rfit_{key_id}_{secrets.token_hex(32)}"
    row = KeyRow(
        id=key_id, digest=digest_of(key), project=project, role=role, name=name, expires_at=expires_at
    )
    with database.write() as session:
        session.add(row)
        record(session, Caller(project, role, key_id), Action.CREATE_KEY)
    return row, key


def list_keys(database: Database) -> Sequence[KeyRow]:
    with database.read() as session:
        return session.scalars(select(KeyRow).order_by(KeyRow.created_at)).all()


def revoke_key(database: Database, id_or_key: str) -> KeyRow | None:
    """None if there is no such key. Revoking twice changes nothing."""
    named = (KeyRow.id == id_or_key) | (KeyRow.digest == digest_of(id_or_key))
    with database.write() as session:
        row = session.scalar(select(KeyRow).where(named).with_for_update())
        if row is not None and row.revoked_at is None:
            row.revoked_at = now()
            record(session, Caller(row.project, row.role, row.id), Action.REVOKE_KEY)
        return row
