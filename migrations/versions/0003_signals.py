"""Signals, their members, and the components of x. A result without `diagnostics` has none."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("results", sa.Column("diagnostics", sa.JSON))
    op.add_column("results", sa.Column("heritability", sa.Double))
    for table in ("runs", "study_cells"):
        op.add_column(table, sa.Column("components", sa.Text))
    op.create_table(
        "signals",
        *_keys("number"),
        *_variable(indexed=False),
        sa.Column("effect", sa.Double, nullable=False),
        sa.Column("se", sa.Double, nullable=False),
        sa.Column("p_value", sa.Double, nullable=False),
        sa.Column("support", sa.Double, nullable=False),
        sa.Column("resolved", sa.Boolean, nullable=False),
        *(sa.Column(f"odds_ratio{end}", sa.Double) for end in ("", "_low", "_high")),
    )
    op.create_table(
        "members",
        *_keys("signal", "rank"),
        *_variable(indexed=True),
        sa.Column("probability", sa.Double, nullable=False),
        sa.Column("pruned_for", sa.BigInteger),
    )


def _keys(*numbers: str) -> list[sa.Column]:
    run = sa.ForeignKey("runs.run_id", ondelete="CASCADE")
    return [
        sa.Column("run_id", sa.Text, run, primary_key=True),
        *(sa.Column(name, sa.Integer, primary_key=True, autoincrement=False) for name in numbers),
    ]


def _variable(indexed: bool) -> list[sa.Column]:
    return [
        sa.Column("variable_index", sa.BigInteger, nullable=False),
        sa.Column("name", sa.Text, nullable=False, index=indexed),
        sa.Column("chromosome", sa.Text),
        sa.Column("position", sa.BigInteger),
        sa.Column("counted_allele", sa.Text),
        sa.Column("other_allele", sa.Text),
    ]
