"""CDS Hooks services, the tokens that have been used, and the person and the service in an audit event."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("audit_events", sa.Column("person", sa.Text))
    op.add_column("audit_events", sa.Column("cds_service", sa.Text))
    op.create_table(
        "cds_services",
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("definition", sa.JSON, nullable=False),
        sa.Column("defined_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("n_accepted", sa.BigInteger, nullable=False),
        sa.Column("n_overridden", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("project", "id", name="pk_cds_services"),
    )
    op.create_table(
        "used_tokens",
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_used_tokens"),
    )
    op.create_index("ix_used_tokens_expires_at", "used_tokens", ["expires_at"])
