"""How each input was understood; each response's whole result; and each run's seal.

A run that has no seal gets it when resumed.
"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("inputs", sa.Column("description", sa.JSON))
    op.add_column("runs", sa.Column("seal", sa.JSON))
    op.add_column("runs", sa.Column("salt", sa.Text))
    op.add_column("runs", sa.Column("unpacked", sa.Text))
    op.add_column("study_cells", sa.Column("account", sa.JSON))
    op.add_column("trials", sa.Column("result", sa.JSON))
