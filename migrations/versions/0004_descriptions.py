"""How each input was understood."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("inputs", sa.Column("description", sa.JSON))
