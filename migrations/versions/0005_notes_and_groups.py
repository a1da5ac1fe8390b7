"""Loci and groups, events' private parts, and further kinds of estimate. Older rows keep a null."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("events", sa.Column("private", sa.JSON))
    for end in ("", "_low", "_high"):
        op.add_column("signals", sa.Column(f"hazard_ratio{end}", sa.Double))
    op.add_column("signals", sa.Column("other_estimates", sa.JSON))
    op.add_column("signals", sa.Column("group", sa.Text))
    run = sa.ForeignKey("runs.run_id", ondelete="CASCADE")
    op.create_table(
        "groups",
        sa.Column("run_id", sa.Text, run, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("variable_index", sa.BigInteger, nullable=False),
        sa.Column("lead", sa.Text, nullable=False),
        sa.Column("p_value", sa.Double, nullable=False),
        sa.Column("signals", sa.JSON, nullable=False),
        sa.Column("chromosome", sa.Text),
        sa.Column("start", sa.BigInteger),
        sa.Column("end", sa.BigInteger),
    )
