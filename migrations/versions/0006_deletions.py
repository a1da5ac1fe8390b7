"""A row for each run that was deleted."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "deletions",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("deleted_at", sa.Text, primary_key=True),
        sa.Column("summary", sa.JSON, nullable=False),
    )
