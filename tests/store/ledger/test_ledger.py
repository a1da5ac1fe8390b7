"""The ledger's tables, migrations, journal and readers."""

import os
import sqlite3
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from commands import STORE, as_json, config, finish, npy_data, refusal, run, spawn, sql, trexflow

from trexflow.store.ledger import migrating, schema
from trexflow.store.ledger.postgres import Postgres
from trexflow.store.ledger.sqlite import Sqlite
from trexflow.store.store import Store

LEDGER = STORE / "ledger.sqlite"


def test_the_migrations_give_the_declared_tables():
    with Store(create=True) as store, store.ledger.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert migrating.revision_of(connection) == schema.REVISION


def test_the_ledger_records_provenance():
    import hashlib

    run(npy_data())
    digests = {hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("x.npy", "y.npy")}
    assert {row[0] for row in sql("SELECT sha256 FROM inputs")} == digests
    with Store() as store:
        (attempt,) = store.ledger.rows(schema.attempts, store.ledger.run("last")["run_id"])
    assert {"trexflow", "numpy", "python"} <= set(attempt["software"])
    assert {"import", "experiments"} <= set(attempt["timings"])
    assert (
        sql("SELECT count(*) FROM cells")[0][0] * 4
        == sql("SELECT count(*) FROM experiments")[0][0] * 3
    )


def test_an_older_ledger_is_backed_up_and_migrated():
    STORE.mkdir()
    address = os.environ.get("TREXFLOW_LEDGER")
    database = Postgres(address) if address else Sqlite(LEDGER)
    migrating.migrate(database, "0001")
    row = {
        "run_id": "0123456789ab",
        "kind": "run",
        "name": "old",
        "status": "interrupted",
        "attempt": 0,
    }
    row |= {"created_at": "2020", "fingerprint": "", "config": {"selector": {"fdr": 0.1}}}
    with database.writing() as connection:
        connection.execute(sa.insert(schema.runs), row)
    database.close()
    assert [listed["name"] for listed in as_json("list")] == ["old"]
    assert sql("SELECT count(*) FROM trials") == [(0,)]
    if address:
        assert sql("SELECT name FROM trexflow_backup_0001.runs") == [("old",)]
    else:
        backup = sqlite3.connect(f"{LEDGER}.backup-0001")
        assert backup.execute("SELECT name, version_num FROM runs, alembic_version").fetchall() == [
            ("old", "0001")
        ]


def test_a_newer_ledger_is_refused_untouched():
    run(npy_data())
    sql("UPDATE alembic_version SET version_num = '9999'")
    before = {path: path.read_bytes() for path in STORE.rglob("*") if path.is_file()}
    for command in (("list",), ("run", "config.yaml"), ("gc",), ("resume", "last")):
        assert "newer trexflow" in refusal(*command, status=1)
    assert {path: path.read_bytes() for path in STORE.rglob("*") if path.is_file()} == before


@pytest.mark.sqlite
def test_a_damaged_ledger_is_named():
    STORE.mkdir()
    LEDGER.write_bytes(b"not a database" * 100)
    assert "ledger.sqlite can't be used" in refusal("list", status=1)


@pytest.mark.sqlite
@pytest.mark.long
def test_a_reader_with_an_open_transaction_blocks_no_run():
    run(npy_data())
    reader = sqlite3.connect(LEDGER, timeout=0, isolation_level=None)
    reader.execute("BEGIN")
    assert reader.execute("SELECT count(*) FROM runs").fetchall() == [(1,)]
    finish(spawn("run", "config.yaml"))
    reader.execute("COMMIT")
    assert reader.execute("SELECT count(*) FROM runs").fetchall() == [(2,)]


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("system", "journal"), [("nfs4", "delete"), ("lustre", "delete"), ("apfs", "wal")]
)
@pytest.mark.long
def test_no_write_ahead_log_on_a_network_file_system(system, journal, monkeypatch):
    run(npy_data())
    mounts = [
        SimpleNamespace(mountpoint=str(place), fstype=kind, opts="rw")
        for place, kind in ((Path.cwd().anchor, "ext4"), (Path.cwd(), system))
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    run(npy_data())
    assert sqlite3.connect(LEDGER).execute("PRAGMA journal_mode").fetchall() == [(journal,)]


@pytest.mark.sqlite
def test_an_archived_store_is_audited_without_a_write(monkeypatch):
    expected = run(npy_data())
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    before = STORE.stat().st_mtime_ns
    assert as_json("resume", "last") == expected
    trexflow("verify", "last", "--replay")
    assert STORE.stat().st_mtime_ns == before


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("postgresql://me:hunter2@127.0.0.1:1/db", 1),
        ("postgresql://127.0.0.1:1/db?password=hunter2", 1),
        ("mysql://me:hunter2@127.0.0.1/db", 2),
        ("hunter2", 2),
    ],
)
def test_a_bad_ledger_address_is_explained_without_its_password(address, status, monkeypatch):
    monkeypatch.setenv("TREXFLOW_LEDGER", address)
    message = refusal("run", config(data=npy_data()), status=status)
    assert "TREXFLOW_LEDGER" in message
    assert "hunter2" not in message


@pytest.mark.postgres
def test_the_password_is_nowhere_and_gc_knows_whose_files_these_are(monkeypatch):
    password = sa.make_url(os.environ["TREXFLOW_LEDGER"]).password
    shown = trexflow("run", config(data=npy_data())).output + refusal("show", "nothing")
    trexflow("report", "last", "-o", "report.html")
    stored = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    rows = str([sql(f"SELECT * FROM {table}") for table in schema.metadata.tables])
    assert password not in shown + rows + stored.decode("latin-1")
    assert not LEDGER.exists()
    monkeypatch.delenv("TREXFLOW_LEDGER")
    trexflow("run", "config.yaml")
    assert "another ledger (postgresql)" in refusal("gc", status=1)
