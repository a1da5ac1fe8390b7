"""`--resume` and `-o`: what a workflow engine needs of a command that it may kill and retry."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cohort import AGE, IDS, Y, bed, columns
from commands import (
    QUICK,
    SLOW,
    STORE,
    as_json,
    carry_on,
    config,
    finish,
    kill,
    npy_data,
    refusal,
    spawn,
    sql,
    trexflow,
    under_way,
)
from make_store_fixture import interrupted

import trexflow as package
from trexflow.store import ownership
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Data
from trexflow.workflow.config.loading import config_from
from trexflow.workflow.data.sources import inputs
from trexflow.workflow.runs import job, same_work

FILES = {"result.json", "signals.tsv", "groups.tsv", "report.html"}


def study_data():
    columns("p.tsv", id=IDS, a=Y, b=-Y + AGE / 50, age=AGE)
    return bed() | {"y": {"file": "p.tsv", "column": "a"}}


def again(*options, command="run", path="config.yaml"):
    """The run's id, and what was said."""
    done = trexflow(command, path, "--resume", "--json", *options)
    return json.loads(done.stdout)["run_id"], done.stderr


@pytest.mark.parametrize(
    ("command", "section"),
    [
        ("run", {}),
        ("check", {"check": {"trials": 2, "active": 2, "scenarios": "planted"}}),
        ("study", {"study": {"responses": ["a", "b"]}}),
        ("study", {"study": {"responses": "all"}}),
    ],
)
def test_finished_work_is_printed_and_not_done_again(command, section):
    config(data=study_data(), compute={"threads": 1}, **section)
    first, said = again(command=command)
    assert "new work" in said
    second, said = again("--set=compute.memory=50MB", "--set=name=other", command=command)
    assert (second, len(sql("SELECT * FROM attempts"))) == (first, 1)
    assert f"Run {first} has finished this work" in said


def test_unfinished_work_is_continued_though_another_run_is_newer():
    expected = as_json("run", config(**SLOW), "--set=compute.memory=1GB")
    trexflow("rm", "last", "--yes")
    stopped = interrupted("run", "config.yaml")
    as_json("run", config("other.yaml", data=npy_data()))
    result = package.run("config.yaml", resume=True, overrides={"compute.memory": "1GB"})
    assert (result.run_id, result.result_digest) == (stopped, expected["result_digest"])


def stopped_in(activity, monkeypatch):
    def stop(self, now, *_):
        if now.startswith(activity):
            raise SystemExit(137)

    with monkeypatch.context() as patch:
        patch.setattr(job.Job, "progress", stop)
        trexflow("run", "config.yaml", status=137)
    return as_json("list")[0]["run_id"]


def test_a_run_is_continued_in_its_import_unless_its_input_may_have_changed(monkeypatch):
    config(data=npy_data())
    stopped = stopped_in("Import", monkeypatch)
    assert sql("SELECT dataset FROM runs") == [(None,)]
    assert "--resume" in trexflow("run", "config.yaml", "--set=name=twin").stderr
    trexflow("rm", "last", "--yes")
    assert again()[0] == stopped

    config(data=npy_data(seed=1))
    stopped = stopped_in("Import", monkeypatch)
    Path("x.npy").touch()
    assert again()[0] != stopped


def test_a_touched_file_or_a_moved_project_is_the_same_work(monkeypatch):
    os.mkdir("here")
    monkeypatch.chdir("here")
    config(data=study_data())
    stopped = stopped_in("Preparing", monkeypatch)
    Path("g.bed").touch()
    assert again()[0] == stopped
    shutil.copytree(".", "../there")
    monkeypatch.chdir("../there")
    assert again()[0] == stopped
    trexflow("verify", stopped)


def test_an_edit_that_keeps_the_size_and_date_is_new_work():
    config(data=npy_data())
    first, before = again()[0], os.stat("y.npy")
    np.save("y.npy", np.load("y.npy")[::-1])
    os.utime("y.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    second, said = again()
    assert second != first
    assert f"differs from run {first}: y.npy has changed." in said
    assert again()[0] == second


@pytest.mark.parametrize(
    "change", ["selector.seed=1", "data.y.column=b", "data.filter.maf=0.01", "selector.version=1"]
)
def test_a_changed_key_is_new_work_and_is_named(change):
    config(data=study_data())
    first = again()[0]
    second, said = again("--set", change)
    assert second != first
    assert f"differs from run {first}: " in said
    assert change.replace("=", " is ") in said


def test_every_key_of_data_and_selector_is_compared():
    config = config_from({"data": npy_data()}, None)
    keys = same_work.Work("run", config, None, [], None)._keys
    for section, kind in (("data", Data), ("selector", type(config.selector))):
        compared = {key.split(".")[1] for key in keys if key.startswith(section)}
        assert compared == set(kind.model_fields)


def test_reuse_reads_no_input_unless_it_was_touched_and_then_only_once(monkeypatch):
    config(data=study_data())
    first, read = again()[0], []
    monkeypatch.setattr("trexflow.workflow.starting.make_plan", None)
    sha256_of = inputs.sha256_of
    monkeypatch.setattr(same_work, "sha256_of", lambda p, _: read.append(p.name) or sha256_of(p, _))
    assert (again()[0], read) == (first, [])
    Path("g.bed").touch()
    assert (again()[0], read) == (first, ["g.bed"])


def test_an_edited_run_is_not_reused():
    config(data=npy_data())
    first = again()[0]
    sql("UPDATE selections SET votes = 0.99")
    assert again()[0] != first


@pytest.mark.long
def test_two_commands_at_once_make_one_run():
    path = config(**SLOW | {"compute": {"memory": "50MB"}})
    processes = [spawn("run", path, "-o", "out", "--json") for _ in range(3)]
    ids = {json.loads(finish(process)[0])["run_id"] for process in processes}
    assert [run["run_id"] for run in as_json("list")] == list(ids)
    assert len(sql("SELECT * FROM attempts")) == 1


@pytest.mark.long
@pytest.mark.parametrize("end", [lambda process: carry_on(), kill])
def test_the_second_waits_and_takes_over_if_the_first_dies(end):
    first = under_way("run", config(**SLOW), "--resume")
    second = spawn("run", "config.yaml", "--resume", "--set=compute.memory=1GB")
    assert any("Waiting for process" in line for line in second.stderr)
    end(first)
    assert "Run digest" in finish(second)[0]
    assert [run["status"] for run in as_json("list")] == ["finished"]


@pytest.mark.long
def test_a_dead_owners_lease_is_waited_out(monkeypatch):
    stopped = interrupted("run", config(**SLOW))
    with Store() as store, store.ledger.transaction(stopped) as transaction:
        lease = {"host": "elsewhere", "ended_at": None, "heartbeat_at": transaction.now}
        transaction.update(ownership.schema.attempts, lease)
    monkeypatch.setattr(ownership, "LEASE_SECONDS", 1.5)
    run_id, said = again("--set=compute.memory=1GB")
    assert run_id == stopped
    assert "Waiting for process" in said


@pytest.mark.long
def test_the_folder_has_the_files_of_a_finished_run_and_of_no_other(monkeypatch):
    config(data=study_data())
    first = as_json("run", "config.yaml", "-o", "out/a")
    assert {path.name for path in Path("out/a").iterdir()} == FILES
    assert json.loads(Path("out/a/result.json").read_text()) == first
    for name in FILES - {"report.html"}:
        trexflow("verify", "last", "--file", f"out/a/{name}")

    page = Path("out/a/report.html").read_bytes()
    Path("out/a/report.html").write_text("spoilt")
    with monkeypatch.context() as patch:
        patch.setattr("trexflow.report.page.page_of", None)
        assert as_json("run", "config.yaml", "-o", "out/a") == first
    assert Path("out/a/report.html").read_bytes() == page

    Path("out/a/mine.txt").touch()
    with monkeypatch.context() as patch:
        patch.setattr(job.Job, "progress", lambda *_: sys.exit(137))
        trexflow("run", "config.yaml", "-o", "out/a", "--set=data.groups=false", status=137)
    assert os.listdir("out/a") == ["mine.txt"]
    trexflow("run", "config.yaml", "-o", "out/a", "--set=data.groups=false")
    assert set(os.listdir("out/a")) == FILES - {"groups.tsv"} | {"mine.txt"}


@pytest.mark.long
def test_a_studys_folder():
    config(data=study_data(), study={"responses": ["a", "b"]}, compute={"threads": 1})
    trexflow("study", "config.yaml", "-o", "out")
    assert set(os.listdir("out")) == FILES | {"summary.tsv"}
    for name in ("signals.tsv", "groups.tsv", "summary.tsv", "result.json"):
        trexflow("verify", "last", "--file", f"out/{name}")


def test_a_folder_that_would_fail_or_lose_an_input_is_refused_before_any_work():
    Path("groups.tsv").write_text("v3\tgene\n")
    path = config(data=study_data() | {"groups": "groups.tsv"})
    assert "is an input of this config" in refusal("run", path, "-o", ".")
    assert "is a file" in refusal("run", path, "-o", "p.tsv/out")
    assert not STORE.exists()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.long
def test_a_signal_at_each_statement_ends_the_process_at_once():
    path = config(data={"simulate": {"n": 60, "p": 40, "active": 3}}, compute={"threads": 1})
    driver = Path(__file__).parents[2] / "signal_driver.py"
    done = subprocess.run([sys.executable, driver, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 200


@pytest.mark.long
def test_a_signal_ends_a_process_that_is_stuck_in_a_library_or_behind_a_lock():
    stuck = """
import hashlib, sqlite3
from trexflow.workflow.runs import job
def stick(*_):
    global other
    (other := sqlite3.connect(".trexflow/ledger.sqlite")).execute("BEGIN EXCLUSIVE")
    print("stuck", flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
job.Job.progress = stick
"""
    process = spawn("run", config(data=npy_data()), prelude=stuck)
    assert process.stdout.readline() == "stuck\n"
    process.send_signal(signal.SIGTERM)
    assert "Interrupted." in finish(process, 143)[1]


@pytest.mark.sqlite
def test_ctrl_c_in_python_lets_go_of_the_ledger(monkeypatch):
    from sqlalchemy.engine.default import DefaultDialect

    plain, reads = DefaultDialect.do_execute, []

    def interrupt(self, cursor, statement, *more):
        plain(self, cursor, statement, *more)
        if cursor.description and cursor.connection.in_transaction and "attempts" in statement:
            reads.append(statement)
            if len(reads) == 5:
                raise KeyboardInterrupt

    monkeypatch.setattr(DefaultDialect, "do_execute", interrupt)
    settings = {"data": npy_data(), "selector": QUICK}
    with pytest.raises(KeyboardInterrupt) as kept:
        package.run(settings)
    assert sql("SELECT outcome FROM attempts") == [("interrupted",)]
    assert package.run(settings, resume=True).run_id == as_json("list")[-1]["run_id"]
    assert kept.traceback
