"""The database's tables. Every change here needs a revision in migrations/versions."""

import secrets
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, DateTime, Dialect, Enum, ForeignKey, MetaData, Text, TypeDecorator
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column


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
    name: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)
    warnings: Mapped[list[str]] = mapped_column(JSON)
    idempotency_key: Mapped[str | None] = mapped_column(unique=True)
    request_digest: Mapped[str | None]


class DatasetRow(Resource):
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
    status: Mapped[Status] = mapped_column(default=Status.QUEUED)
    progress: Mapped[float] = mapped_column(default=0.0)
    error: Mapped[str | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]


class StepRow(Base):
    """A piece of an unfinished fit. The rows go when the fit ends."""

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
