"""A migration keeps every row, or is undone."""

import shutil
import sqlite3
from pathlib import Path

import pytest
from commands import STORE, as_json, config, npy_data, run, sql, trexflow

from trexflow.errors import TrexflowError
from trexflow.shipped import shipped
from trexflow.store.ledger import migrating, schema
from trexflow.store.store import Store

REBUILD = """
    with op.batch_alter_table("runs") as table:  # SQLite copies the table, and drops the old one
        table.alter_column("name", nullable=True)
"""


@pytest.fixture
def migrate(monkeypatch):
    """Fills a store, and gives a function that applies one more revision to it."""
    run(npy_data())
    trexflow("check", config(data=npy_data(), compute={"threads": 1}), "--trials", 2)
    folder = Path(shutil.copytree(shipped("migrations"), "migrations")).absolute()
    monkeypatch.setattr(migrating, "shipped", lambda name: folder)

    def apply(body):
        head = f'from alembic import op\nrevision, down_revision = "next", "{schema.REVISION}"\n'
        (folder / "versions" / "next_test.py").write_text(f"{head}def upgrade():{body}")
        with Store() as store:
            migrating.migrate(store.ledger.database, "next")
            monkeypatch.setattr(schema, "REVISION", "next")
            with store.ledger.database.writing() as connection:
                connection.exec_driver_sql("DELETE FROM runs WHERE name = 'doomed'")

    return apply


def everything():
    return {
        table: sorted(sql(f"SELECT * FROM {table}"), key=str) for table in schema.metadata.tables
    }


def test_rebuilding_runs_keeps_every_row_and_deletions_still_cascade(migrate):
    before = everything()
    assert all(before[table] for table in ("experiments", "selections", "trials"))
    doomed = run(npy_data())["run_id"]
    sql("UPDATE runs SET name = 'doomed' WHERE run_id = :id", id=doomed)
    migrate(REBUILD)
    assert sql("SELECT version_num FROM alembic_version") == [("next",)]
    assert everything() == before
    for listed in as_json("list"):
        trexflow("verify", listed["run_id"])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (" op.execute('DELETE FROM experiments WHERE k = 2')", "experiments would have"),
        (" op.drop_table('trials')", "trials would have 0 rows instead of 2"),
        pytest.param(
            """ op.execute("UPDATE runs SET run_id = run_id || 'x'")""",
            "rows of selections would lose their run",
            marks=pytest.mark.sqlite,  # PostgreSQL refuses the statement itself
        ),
    ],
)
@pytest.mark.long
def test_a_migration_that_loses_anything_is_undone(body, message, migrate):
    before = everything()
    with pytest.raises(TrexflowError, match=message):
        migrate(body)
    assert sql("SELECT version_num FROM alembic_version") == [(schema.REVISION,)]
    assert everything() == before


@pytest.mark.sqlite
def test_rows_orphaned_by_hand_do_not_bar_a_migration(migrate):
    shell = sqlite3.connect(STORE / "ledger.sqlite", isolation_level=None)
    shell.execute("DELETE FROM runs WHERE kind = 'check'")
    shell.close()
    migrate(REBUILD)
    assert sql("SELECT count(*) FROM trials") == [(2,)]
