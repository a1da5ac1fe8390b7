"""A row for each trait that a study tests in its own window."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    run = sa.ForeignKey("runs.run_id", ondelete="CASCADE")
    numbers = "tss", "start", "end", "first_index", "last_index", "variables", "independent"
    op.create_table(
        "traits",
        sa.Column("run_id", sa.Text, run, primary_key=True),
        sa.Column("cell", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("trait", sa.Text, nullable=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in numbers),
        sa.Column("p_value", sa.Double, nullable=False),
        sa.Column("variable_index", sa.BigInteger, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("chromosome", sa.Text),
        sa.Column("position", sa.BigInteger),
        sa.Column("counted_allele", sa.Text),
        sa.Column("other_allele", sa.Text),
        sa.Column("effect", sa.Double, nullable=False),
        sa.Column("best_p_value", sa.Double, nullable=False),
        sa.Column("variances", sa.JSON(none_as_null=True)),
    )
