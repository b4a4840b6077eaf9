"""Datasets, models, the steps of a fit, aliases, keys and the audit trail."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

MOMENT = sa.DateTime(timezone=True)
CHOICE = sa.String(16)


def create_resource_table(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("created_at", MOMENT, nullable=False, index=True),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("request_digest", sa.Text),
        *columns,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        sa.UniqueConstraint("project", "idempotency_key", name=f"uq_{name}_project"),
    )


def upgrade() -> None:
    create_resource_table(
        "datasets",
        sa.Column("n_rows", sa.BigInteger, nullable=False),
        sa.Column("columns", sa.JSON, nullable=False),
    )
    create_resource_table(
        "models",
        sa.Column("dataset_id", sa.Text, index=True),
        sa.Column("description", sa.JSON, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("status", CHOICE, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("started_at", MOMENT),
        sa.Column("finished_at", MOMENT),
        sa.Column("summary", sa.JSON),
        sa.Column("heterogeneity_p_value", sa.Double),
        sa.Column("evidence_error", sa.Text),
    )
    op.create_table(
        "steps",
        sa.Column("model_id", sa.Text, nullable=False),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("kind", CHOICE, nullable=False),
        sa.Column("first_tree", sa.BigInteger, nullable=False),
        sa.Column("stop_tree", sa.BigInteger, nullable=False),
        sa.Column("state", CHOICE, nullable=False, index=True),
        sa.Column("turn", MOMENT, nullable=False),
        sa.Column("attempts", sa.BigInteger, nullable=False),
        sa.Column("leased_until", MOMENT),
        sa.Column("failure", sa.Text),
        sa.PrimaryKeyConstraint("model_id", "number", name="pk_steps"),
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name="fk_steps_model_id", ondelete="CASCADE"),
    )
    op.create_table(
        "aliases",
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("model_id", sa.Text, nullable=False, index=True),
        sa.Column("moved_at", MOMENT, nullable=False),
        sa.PrimaryKeyConstraint("project", "name", name="pk_aliases"),
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name="fk_aliases_model_id", ondelete="CASCADE"),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("role", CHOICE, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("revoked_at", MOMENT),
        sa.PrimaryKeyConstraint("id", name="pk_api_keys"),
        sa.UniqueConstraint("digest", name="uq_api_keys_digest"),
    )
    op.create_table(
        "audit_events",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), nullable=False),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("key_id", sa.Text),
        sa.Column("address", sa.Text),
        sa.Column("request_id", sa.Text),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("dataset_id", sa.Text),
        sa.Column("model_id", sa.Text),
        sa.Column("alias", sa.Text),
        sa.Column("n_patients", sa.BigInteger),
        sa.PrimaryKeyConstraint("id", name="pk_audit_events"),
        sa.Index("ix_audit_events_project", "project", "at"),
    )
