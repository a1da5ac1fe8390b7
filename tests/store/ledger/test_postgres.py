"""A ledger that many folders, hosts and applications can reach."""

import json
import os
import shutil
import threading
from contextlib import contextmanager

import pytest
import sqlalchemy as sa
from cohort import Y, assert_right, bed, frame
from commands import (
    SLOW,
    STORE,
    as_json,
    carry_on,
    config,
    finish,
    kill,
    names,
    npy_data,
    refusal,
    run,
    sql,
    trexflow,
    under_way,
)

from trexflow.store.files import feather
from trexflow.store.ledger.database import Database


@pytest.mark.postgres
@pytest.mark.parametrize("copied", [False, True])
def test_a_fresh_heartbeat_wins_from_another_folder(copied):
    process = under_way("run", config(**SLOW), "--json")
    if copied:
        shutil.copytree(STORE, "elsewhere")
    try:
        assert as_json("list", "--store", "elsewhere")[0]["status"] == "running"
        for command in (("rm", "last", "--yes"), ("resume", "last")):
            assert "already running" in refusal(*command, "--store", "elsewhere", status=1)
    finally:
        carry_on()
    assert json.loads(finish(process)[0])["status"] == "finished"


@pytest.mark.postgres
def test_a_resume_from_another_folder_drops_no_saved_state():
    kill(under_way("run", config(**SLOW)))
    sql("UPDATE attempts SET heartbeat_at = '2020-01-01T00:00:00+00:00'")
    before = sql("SELECT path FROM checkpoints")
    assert "Go to the folder" in refusal("resume", "last", "--store", "elsewhere")
    assert sql("SELECT path FROM checkpoints") == before != []


def test_no_stored_file_is_read_or_written_within_a_transaction(monkeypatch):
    writing, start, write = Database.writing, feather.File.__init__, feather.write
    within, used = threading.local(), []

    @contextmanager
    def watched(self):
        with writing(self) as connection:
            within.now = True
            yield connection
            within.now = False

    def noting(function):
        return lambda *given, **more: (
            used.append(getattr(within, "now", False)),
            function(*given, **more),
        )[1]

    monkeypatch.setattr(Database, "writing", watched)
    monkeypatch.setattr(feather.File, "__init__", noting(start))
    monkeypatch.setattr(feather, "write", noting(write))
    assert_right(run(bed()))
    trexflow("reselect", "last", "--fdr", 0.2)
    trexflow("pack", "last", "--data", "-o", "run.zip")
    trexflow("rm", "last", "--yes")
    trexflow("unpack", "run.zip")
    trexflow("verify", "last", "--replay")
    assert set(used) == {False}


def test_a_nul_in_a_name_is_escaped():
    frame(y=Y).rename(columns={"v3": "v\0three", "v11": "基因"}).to_parquet("x.parquet")
    frame(**{"a\0ge": [None, *range(119)]})[["a\0ge"]].to_parquet("c.parquet")
    result = run({"x": "x.parquet", "y": {"column": "y"}, "covariates": "c.parquet"})
    assert {"v\\x00three", "基因"} <= set(names(result))
    assert any("NUL" in note for note in result["notes"])
    trexflow("verify", "last")


@contextmanager
def another_database(monkeypatch, options=""):
    url = sa.make_url(os.environ["TREXFLOW_LEDGER"]).set(drivername="postgresql+psycopg")
    other = url.set(database=f"{url.database}_other")
    with sa.create_engine(
        url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    ).connect() as server:
        server.exec_driver_sql(f"CREATE DATABASE {other.database} {options}")
        monkeypatch.setenv("TREXFLOW_LEDGER", other.render_as_string(False))
        yield sa.create_engine(other, poolclass=sa.NullPool, client_encoding="utf8")
        server.exec_driver_sql(f"DROP DATABASE {other.database} WITH (FORCE)")


@pytest.mark.postgres
@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_is_not_utf8_is_refused_before_any_work(encoding, monkeypatch):
    with another_database(
        monkeypatch, f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0"
    ) as engine:
        for command in (("run", config(data=npy_data())), ("list",)):
            assert f"has the encoding {encoding}" in refusal(*command)
        assert sa.inspect(engine).get_table_names() == []
    assert not STORE.exists()


@pytest.mark.parametrize(
    "statements",
    [
        ["CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num"],
        [
            "CREATE TABLE alembic_version AS SELECT '0002' AS version_num",
            "CREATE TABLE runs (id int)",
        ],
        ["CREATE TABLE alembic_version (version_num text)"],
        ["CREATE TABLE events (id int)"],
    ],
)
def test_another_applications_tables_are_left_alone(statements):
    STORE.mkdir()
    address = os.environ.get("TREXFLOW_LEDGER", f"sqlite:///{STORE}/ledger.sqlite")
    engine = sa.create_engine(
        address.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool
    )
    with engine.begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
    before = sa.inspect(engine).get_table_names()
    assert "belongs to another application" in refusal("run", config(data=npy_data()))
    assert sa.inspect(engine).get_table_names() == before
