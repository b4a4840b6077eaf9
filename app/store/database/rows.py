"""The database's tables. Every change here needs a revision in migrations/versions."""

import secrets
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, ClassVar

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    Enum,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Text,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, declared_attr, mapped_column

from app.projects import DEFAULT_PROJECT
from app.store.database.roles import Role


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    READY = "ready"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)


class StepKind(StrEnum):
    """In the order they run: all steps of one kind finish before the next kind starts."""

    PREPARE = "prepare"
    GROW = "grow"
    ASSEMBLE = "assemble"
    FOLD = "fold"  # of a large trial's evidence
    EVIDENCE = "evidence"  # added, with any folds, when the model is ready
    VALIDATE = "validate"  # one for each validation of a ready model


class StepState(StrEnum):
    BLOCKED = "blocked"
    WAITING = "waiting"
    LEASED = "leased"
    DONE = "done"


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    return secrets.token_hex(12)


class UtcDateTime(TypeDecorator[datetime]):
    """SQLite forgets the time zone, and PostgreSQL answers in the server's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    # Named constraints, so that later revisions can alter them on SQLite too.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        int: BigInteger,
        datetime: UtcDateTime,
        StrEnum: Enum(StrEnum, native_enum=False, length=16, values_callable=lambda kind: [*map(str, kind)]),
    }


class Resource(Base):
    """What a client creates, lists and deletes."""

    __abstract__ = True
    noun: ClassVar[str]

    id: Mapped[str] = mapped_column(primary_key=True)
    project: Mapped[str] = mapped_column(default=DEFAULT_PROJECT)
    name: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)
    warnings: Mapped[list[str]] = mapped_column(JSON)
    idempotency_key: Mapped[str | None]
    request_digest: Mapped[str | None]

    @declared_attr.directive
    def __table_args__(cls) -> tuple[UniqueConstraint]:
        return (UniqueConstraint("project", "idempotency_key"),)


class DatasetRow(Resource):
    """Its name, columns and warnings lie in the storage, where deleting erases. RFIT 0.1.0 kept them here."""

    __tablename__ = "datasets"
    noun = "dataset"

    n_rows: Mapped[int]
    columns: Mapped[list[dict[str, Any]]] = mapped_column(JSON)


class ModelRow(Resource):
    __tablename__ = "models"
    noun = "model"

    # No foreign key: a model outlives its dataset. An imported one has none.
    dataset_id: Mapped[str | None] = mapped_column(index=True)
    description: Mapped[dict[str, Any]] = mapped_column(JSON)
    options: Mapped[dict[str, Any]] = mapped_column(JSON)
    request: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    # Above 0, the labels and the `about` in `description` go before those in the model's file.
    n_renamings: Mapped[int] = mapped_column(default=0, server_default="0")
    status: Mapped[Status] = mapped_column(default=Status.QUEUED)
    progress: Mapped[float] = mapped_column(default=0.0)
    error: Mapped[str | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    # The evidence. The p-value is set with the summary, and stands apart because every prediction reads it.
    summary: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    heterogeneity_p_value: Mapped[float | None]
    evidence_error: Mapped[str | None]


class ValidationRow(Resource):
    __tablename__ = "validations"
    noun = "validation"

    model_id: Mapped[str] = mapped_column(ForeignKey("models.id", ondelete="CASCADE"), index=True)
    dataset_id: Mapped[str] = mapped_column(index=True)  # no foreign key: a validation outlives its dataset
    step_number: Mapped[int]  # of its step, among the model's
    setting: Mapped[dict[str, Any]] = mapped_column(JSON)
    status: Mapped[Status] = mapped_column(default=Status.QUEUED)
    error: Mapped[str | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    result: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))


class StepRow(Base):
    """A piece of an unfinished fit, a ready model's evidence, or a validation. The rows go when that work ends."""

    __tablename__ = "steps"

    model_id: Mapped[str] = mapped_column(ForeignKey("models.id", ondelete="CASCADE"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[StepKind]
    first_tree: Mapped[int]
    stop_tree: Mapped[int]
    state: Mapped[StepState] = mapped_column(index=True)
    turn: Mapped[datetime]  # of the waiting steps, the earliest turn runs first
    attempts: Mapped[int] = mapped_column(default=0)
    leased_until: Mapped[datetime | None]
    failure: Mapped[str | None]


class AliasRow(Base):
    __tablename__ = "aliases"

    project: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(ForeignKey("models.id", ondelete="CASCADE"), index=True)
    moved_at: Mapped[datetime]


class CdsServiceRow(Base):
    __tablename__ = "cds_services"

    project: Mapped[str] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(primary_key=True)
    model: Mapped[str]  # an id or an alias. No foreign key: a definition outlives its model
    definition: Mapped[dict[str, Any]] = mapped_column(JSON)
    defined_at: Mapped[datetime]
    n_accepted: Mapped[int] = mapped_column(default=0)
    n_overridden: Mapped[int] = mapped_column(default=0)


class UsedTokenRow(Base):
    """A record system's token, which no API may take a second time."""

    __tablename__ = "used_tokens"

    digest: Mapped[str] = mapped_column(primary_key=True)  # of its issuer and its `jti`
    expires_at: Mapped[datetime] = mapped_column(index=True)


class KeyRow(Base):
    """Never deleted: the audit trail names it, and a service that has had a key stays closed."""

    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(unique=True)
    project: Mapped[str]
    role: Mapped[Role]
    name: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    revoked_at: Mapped[datetime | None]
    expires_at: Mapped[datetime | None]


class EventRow(Base):
    """A line of the audit trail. No foreign keys: it outlives what it names."""

    __tablename__ = "audit_events"
    __table_args__ = (Index("ix_audit_events_project", "project", "at"),)

    # SQLite numbers rows by itself only in a column declared as INTEGER.
    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    at: Mapped[datetime]
    project: Mapped[str]
    key_id: Mapped[str | None]
    address: Mapped[str | None]
    request_id: Mapped[str | None]
    action: Mapped[str]
    dataset_id: Mapped[str | None]
    model_id: Mapped[str | None]
    alias: Mapped[str | None]
    n_patients: Mapped[int | None]
    person: Mapped[str | None]
    cds_service: Mapped[str | None]


class ErasureRow(Base):
    """A table whose files may still hold text that was deleted from it."""

    __tablename__ = "erasures"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    table_name: Mapped[str]


class CheckRow(Base):
    """While `rfit check` runs: a worker that finds it shares this database."""

    __tablename__ = "checks"

    id: Mapped[str] = mapped_column(primary_key=True)
