"""Stores on a disk that is full, that has no locks, or that someone else writes to."""

import errno
import fcntl
import os
import shutil
import sqlite3
from pathlib import Path

import pytest
from commands import (
    SLOW,
    STORE,
    as_json,
    carry_on,
    config,
    finish,
    npy_data,
    refusal,
    run,
    trexflow,
    under_way,
)

from trexflow.store.files import locks
from trexflow.store.store import Store

pytestmark = pytest.mark.sqlite


@pytest.mark.long
def test_rm_takes_several_runs_or_none():
    ids = [run(npy_data(), seed=seed)["run_id"] for seed in range(3)]
    assert "no run 'absent'" in refusal("rm", ids[0], "absent", "--yes")
    assert ids[0] in trexflow("rm", ids[0], "last", input="n\n", status=1).stderr
    trexflow("rm", ids[0], "last", ids[2], "--yes")
    assert [listed["run_id"] for listed in as_json("list")] == [ids[1]]


@pytest.mark.long
@pytest.mark.parametrize("made_by", ["this release", "this release, without its reserve", "1.0.0"])
def test_with_no_byte_free(made_by, small_disk):
    if made_by == "1.0.0":
        shutil.unpack_archive(Path(__file__).parents[1] / "stores/format-0002.zip", STORE)
    else:
        for seed in range(3):
            run(npy_data(seed=seed, p=1500))
    if "without" in made_by:
        (STORE / "reserve").unlink()
    small_disk()
    first, *others, last = [listed["run_id"] for listed in as_json("list")][::-1]
    assert "full" in refusal("run", config(data=npy_data()), status=1).replace("not enough", "full")
    for command in (("show", first), ("verify", first), ("gc",), ("rm", last, *others, "--yes")):
        small_disk()
        trexflow(*command)
    small_disk()
    as_json("gc")
    assert [listed["run_id"] for listed in as_json("list")] == [first]
    (STORE / "ballast").unlink()
    trexflow("verify", first)
    assert sqlite3.connect(STORE / "ledger.sqlite").execute(
        "PRAGMA integrity_check"
    ).fetchall() == [("ok",)]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_locks_a_store_can_be_read_and_a_write_is_refused(number, monkeypatch):
    expected = run(npy_data())

    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    locks.require_locks.cache_clear()
    assert as_json("show", "last") == expected
    trexflow("verify", "last")
    for command in (
        ("run", "config.yaml"),
        ("run", "config.yaml", "--store", "new"),
        ("gc",),
        ("rm", "last", "-y"),
    ):
        assert "no file locks" in refusal(*command, status=1)


@pytest.mark.parametrize("journal", ["wal", "delete"])
@pytest.mark.long
def test_one_who_may_only_read_sees_what_a_live_writer_has_committed(journal, monkeypatch):
    prelude = (
        "from trexflow.store.ledger import sqlite\nsqlite.is_on_network = lambda path: "
        f"{journal == 'delete'}\n"
    )
    run(npy_data())
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with Store() as early:
        assert len(early.ledger.runs()) == 1
        process = under_way("run", config(**SLOW), prelude=prelude)
        try:
            assert [row["status"] for row in early.ledger.runs()] == ["running", "finished"]
            trexflow("verify", "last")
        finally:
            carry_on()
        finish(process)
        assert [row["status"] for row in early.ledger.runs()] == ["finished", "finished"]
