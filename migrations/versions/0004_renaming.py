"""A model's request as it was given, and how often its words have been changed."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("models", sa.Column("request", sa.JSON))
    op.add_column("models", sa.Column("n_renamings", sa.BigInteger, nullable=False, server_default="0"))
