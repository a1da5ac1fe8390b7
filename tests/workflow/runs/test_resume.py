"""Nothing that happens to a run, its files or its disk changes its result or loses its work."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from commands import (
    QUICK,
    SLOW,
    STORE,
    as_json,
    bed_data,
    carry_on,
    config,
    finish,
    flip_a_byte,
    kill,
    long,
    npy_data,
    refusal,
    run,
    spawn,
    sql,
    trexflow,
    under_way,
    wait_until,
)
from helpers import genome, regression, siblings

import trexflow as package
from trexflow.method.dummies.base import MatrixDummies
from trexflow.method.signals.survey import Survey
from trexflow.method.solvers.greedy.fair_scan import FairScan
from trexflow.method.variables.products import Products
from trexflow.method.variables.summaries import RawVariables
from trexflow.method.variables.variables import Variables
from trexflow.readers.npy import Npy
from trexflow.readers.simulated import Simulated, simulate_response
from trexflow.store.files import dataset_writer
from trexflow.workflow.runs import recorder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
FAST = ("--set", "compute.memory=1GB")


@cache
def uninterrupted(dummies="s1", solver="lar"):
    simulate = SLOW["data"]["simulate"] | {"seed": 1}
    X = Simulated(simulate["n"], simulate["p"], 1).columns(np.arange(simulate["p"])).T
    y, _ = simulate_response(**simulate)
    return package.select(X, y, dummies=dummies, solver=solver, **SLOW["selector"]).result_digest


def killed_run(*options):
    kill(under_way("run", config(**SLOW), *options))
    assert as_json("show", "last")["status"] == "interrupted"


def dying(monkeypatch, owner, method, after):
    """Interrupt this process at a given call of a method, and record the calls."""
    calls, original = [], getattr(owner, method)

    def wrapped(self, *arguments):
        calls.append(arguments)
        if len(calls) == after:
            raise SystemExit(137)
        return original(self, *arguments)

    monkeypatch.setattr(owner, method, wrapped)
    return calls


@pytest.mark.parametrize(
    ("dummies", "solver"),
    [("s1", "lar"), ("lazy", "greedy"), *long(("s2", "lar"), ("iid", "lar"), ("lazy", "lar"))],
)
def test_a_killed_run_resumes_to_the_same_digest(dummies, solver):
    selector = {"dummies": dummies, "solver": solver}
    killed_run(*(f"--set=selector.{key}={value}" for key, value in selector.items()))
    before = sql("SELECT num_dummies, t, k, steps, attempt FROM experiments")
    result = trexflow("resume", "last", "--json", *FAST)
    assert json.loads(result.stdout)["result_digest"] == uninterrupted(**selector)
    assert f"proven T-LARS steps, and {len(before)} experiment rows" in result.stderr
    after = sql("SELECT num_dummies, t, k, steps, attempt FROM experiments")
    # One scan proves all these greedy rows, so that run is killed while it finds the signals.
    assert set(before) == set(after) if solver == "greedy" else set(before) < set(after)
    assert sql("SELECT outcome FROM attempts ORDER BY attempt") == [("killed",), ("finished",)]


@pytest.mark.parametrize(
    ("form", "solver"),
    [
        ("csv", "lar"),
        ("npy", "lar"),
        ("npy", "greedy"),
        ("groups", "greedy"),
        ("families", "greedy"),
        ("unfound causes", "greedy"),
        ("dense", "greedy"),
        ("paired counts", "greedy"),
        ("stretches", "greedy"),
    ],
)
@pytest.mark.long
def test_a_crash_at_every_durable_write(form, solver):
    X, y = regression(n=30, p=40, active=2, snr=20)
    data = npy_data(n=30, p=40, active=2, snr=20)
    selector = {"experiments": 2, "fdr": 0.5, "max_t": 2, "dummies": "lazy", "dummy_factor": 300}
    compute = {"memory": "1GB", "threads": 1}
    if form == "csv":
        header = ",".join(["y", *(f"v{j}" for j in range(40))])
        np.savetxt("x.csv", np.column_stack([y, X]), delimiter=",", header=header, comments="")
        data = {"x": "x.csv", "y": {"column": "y"}, "prune": {"r": 0.4}}
        selector |= {"dummies": "s1", "dummy_factor": 12}
    if solver == "greedy":
        selector |= {"solver": solver, "dummies": "s1", "dummy_factor": 12}
    if form == "paired counts":
        np.save("x.npy", np.exp(X + 3).round())
        y = X[:, 0] + 0.1 * y / y.std()  # as 15 pairs can show only one strong cause
        np.save("y.npy", y - y.reshape(-1, 2).mean(axis=1).repeat(2))
        np.save("pairs.npy", np.arange(30) // 2)
        data |= {"transform": "log_cpm", "missing": "minimum", "blocks": "pairs.npy"}
    if form == "groups":  # with the search for few causes
        Path("groups.tsv").write_text("".join(f"x{j}\tg{j // 5}\n" for j in range(40)))
        data["groups"] = "groups.tsv"
        selector |= {"fdr": 0.1, "dummy_factor": "auto", "max_dummy_factor": 1, "max_t": 4}
    if form == "families":
        X, y, _ = siblings(sizes=(3,) * 10, p=600)
        data = bed_data(X, y + 3 * X[:, 0]) | {"relatedness": True, "relatedness_rank": 2}
        selector |= {"dummy_factor": 1}
    if form == "unfound causes":  # with an odd sample to drop
        X = X + 1.5 * X[:, -1:]
        X[0] *= 20
        np.save("x.npy", X)
        np.save("y.npy", X[:, [0, 20]].sum(axis=1) + y / y.std())
        data["odd_samples"] = "drop"
    if form == "dense":
        data = npy_data(n=60, p=24, active=12, snr=20)
    numbers = {}
    if form == "stretches":
        X, places = genome(n=200, p=128, chromosomes=2)
        data = bed_data(X, X[:, 4::48].sum(axis=1) + np.sin(np.arange(200)), places)
        numbers = {"samples_for_stretches": 1, "many_leads": 2, "stretch_variables": 64}
        numbers["pilot_rounds"] = 1
        selector |= {"dummies": "lazy"}
    driver = Path(__file__).parents[2] / "crash_driver.py"
    path = config(data=data, selector=selector, compute=compute)
    arguments = [sys.executable, driver, path, json.dumps(numbers)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(arguments, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["resumed"] > 40
    result = json.loads(done.stdout)["result"]
    assert result["signals"] or (form, solver) == ("npy", "lar")
    assert form != "stretches" or result["diagnostics"]["stretches"] == 2
    assert form != "unfound causes" or result["diagnostics"]["unfound_causes"]
    assert len(result["signals"]) > len(result["selected"]) or form != "dense"


@pytest.mark.parametrize("source", [Variables, MatrixDummies])
@pytest.mark.parametrize("stage", ["scouting", "checking"])
@pytest.mark.long
def test_an_interrupted_scan_goes_on_where_it_was(source, stage, monkeypatch):
    monkeypatch.setattr(recorder, "SHORTEST_PAUSE", 0)
    monkeypatch.setattr(recorder, "LONGEST_PAUSE", 0)
    monkeypatch.setattr(source, "stride", 250)
    path = config(
        data=npy_data(p=2000),
        selector=QUICK | {"dummies": "iid", "dummy_factor": 1},
        compute={"threads": 1},
    )
    scanner = Products if source is Variables else source
    whole = dying(monkeypatch, scanner, "suspects", after=0)
    expected = as_json("run", path)["result_digest"]
    scans = len(whole)
    stop = 5 if stage == "scouting" else scans - 3
    calls = dying(monkeypatch, scanner, "suspects", after=stop)
    trexflow("run", path, status=137)
    result = trexflow("resume", "last", "--json")
    assert "part of a scan" in result.stderr
    assert json.loads(result.stdout)["result_digest"] == expected
    assert len(calls) == scans + 1  # only the piece that was under way is done twice


@pytest.mark.parametrize(
    ("source", "method"),
    [(FairScan, "__call__"), (MatrixDummies, "suspects"), (Survey, "__call__")],
    ids=["variables", "dummies", "signals"],
)
@pytest.mark.long
def test_an_interrupted_greedy_scan_goes_on_where_it_was(source, method, monkeypatch):
    monkeypatch.setattr(recorder, "SHORTEST_PAUSE", 0)
    monkeypatch.setattr(recorder, "LONGEST_PAUSE", 0)
    for each in (Variables, MatrixDummies):
        monkeypatch.setattr(each, "stride", 500)
    selector = QUICK | {"dummies": "iid", "dummy_factor": 1, "solver": "greedy"}
    compute = {"threads": 1, "memory": "2MB"}
    path = config(data=npy_data(n=100, p=2000), selector=selector, compute=compute)
    whole = dying(monkeypatch, source, method, after=0)
    expected, scans = as_json("run", path), len(whole)
    calls = dying(monkeypatch, source, method, after=scans - 1)
    trexflow("run", path, status=137)
    result = as_json("resume", "last")
    assert (result["result_digest"], result["signals"]) == (
        expected["result_digest"],
        expected["signals"],
    )
    assert len(calls) == scans + 1


def interrupted_import(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 4800)
    original, starts = Npy.blocks, []

    def blocks(self, start, size):
        starts.append(start)
        for number, block in enumerate(original(self, start, size)):
            if len(starts) == 1 and number == 10:
                raise SystemExit(137)
            yield block

    monkeypatch.setattr(Npy, "blocks", blocks)
    trexflow("run", config(data=npy_data()), status=137)
    return starts


def test_an_interrupted_import_goes_on_where_it_was_even_after_gc(monkeypatch):
    starts = interrupted_import(monkeypatch)
    trexflow("gc")
    flip_a_byte(next(STORE.glob("drafts/*/values-000005-*")))
    result = as_json("resume", "last")
    assert starts == [0, 50]  # ten variables a file, up to the damaged one
    assert result["result_digest"] == package.select(*regression(), **QUICK).result_digest


@pytest.mark.parametrize("file", ["x.npy", "y.npy"])
def test_an_input_that_changed_before_its_import_finished_is_refused(file, monkeypatch):
    interrupted_import(monkeypatch)
    np.save(file, -np.load(file))
    assert f"{file} has changed since this run began" in refusal("resume", "last")


@pytest.mark.long
def test_interrupted_pruning_goes_on_where_it_was(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 4800)
    monkeypatch.setattr("trexflow.problem.preparation._ENTRIES_PER_PIECE", 1200)
    data = npy_data(rho=0.9) | {"prune": {"r": 0.7, "window": 7}}
    expected = run(data, "--store", "clean")
    calls = dying(monkeypatch, RawVariables, "summarise", after=9)
    trexflow("run", "config.yaml", "--set", "compute.threads=1", status=137)
    result = as_json("resume", "last")
    assert len(calls) == 16
    assert (result["p"], result["selected"]) == (expected["p"], expected["selected"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_a_signal_stops_the_run_and_prints_the_resume_command(number):
    process = under_way("run", config(**SLOW), "--store", STORE)
    process.send_signal(number)
    _, err = finish(process, 128 + number)
    (listed,) = as_json("list")
    assert listed["status"] == "interrupted"
    assert f"trexflow resume {listed['run_id']} --store .trexflow" in err
    assert f"`trexflow resume {listed['run_id']}`" in trexflow("run", "config.yaml", *FAST).stderr
    assert as_json("resume", listed["run_id"], *FAST)["result_digest"] == uninterrupted()


@pytest.mark.long
def test_a_live_run_can_be_read_but_not_resumed_or_removed():
    process = under_way("run", config(**SLOW), "--json")
    try:
        assert f"process {process.pid} on" in refusal("resume", "last", status=1)
        assert "already running" in refusal("rm", "last", "--yes", status=1)
        assert as_json("show", "last")["owner"]["pid"] == process.pid
        assert as_json("list")[0]["status"] == "running"
        assert as_json("gc")["paths"] == []
        assert as_json("verify", "last")["verified"]
    finally:
        carry_on()
    assert json.loads(finish(process)[0])["result_digest"] == uninterrupted()


@pytest.mark.long
def test_of_several_resumes_at_once_only_one_works_on_the_run():
    killed_run()
    processes = [spawn("resume", "last", "--json") for _ in range(3)]
    outputs = [process.communicate() for process in processes]
    for process, (out, err) in zip(processes, outputs, strict=True):
        if process.returncode:
            assert "already running" in err or "just taken over" in err
        else:
            assert json.loads(out)["result_digest"] == uninterrupted()
    assert sql("SELECT outcome FROM attempts ORDER BY attempt") == [("killed",), ("finished",)]


@pytest.mark.long
def test_runs_imports_readers_and_gc_share_a_new_store():
    path = config(data=npy_data(p=3000))
    commands = [("run", path), ("import", path), ("run", path), ("list",), ("run", path)]
    processes = [spawn(*command, "--json") for command in commands]
    wait_until(lambda: sql("SELECT count(*) FROM runs"))
    while any(process.poll() is None for process in processes):
        trexflow("gc")
        time.sleep(0.05)
    results = [json.loads(finish(process)[0]) for process in processes]
    assert len({results[i]["result_digest"] for i in (0, 2, 4)}) == 1
    assert all(as_json("verify", results[i]["run_id"])["verified"] for i in (0, 2, 4))


def test_gc_spares_a_live_import():
    prelude = """
import os, time
from trexflow.problem.preparation import Preparation
prepare = Preparation.run
def paused(*arguments):
    open("paused", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.01)
    return prepare(*arguments)
Preparation.run = paused
"""
    process = spawn("import", config(data=npy_data()), prelude=prelude)
    wait_until(Path("paused").exists, process)
    assert as_json("gc")["paths"] == []
    carry_on()
    finish(process)
    assert len(as_json("gc")["paths"]) == 3


@pytest.mark.parametrize("harm", [flip_a_byte, Path.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.long
def test_a_damaged_state_is_reported_and_recomputed(harm, finished):
    trexflow("run", config(**SLOW), *FAST) if finished else killed_run()
    for (path,) in sql("SELECT path FROM checkpoints"):
        harm(STORE / path)
    assert "state file" in as_json("verify", "last", status=1)["problems"][0]
    result = trexflow("resume", "last", "--json", *FAST)
    assert "will be recomputed" in result.stderr
    assert json.loads(result.stdout)["result_digest"] == uninterrupted()
    assert as_json("verify", "last")["verified"]


@pytest.mark.parametrize(
    "pattern", ["datasets/*/values-*", "datasets/*/manifest.json", "samples/*/s*", "prepared/*/s*"]
)
@pytest.mark.long
def test_damaged_data_is_never_used_and_can_be_mended(pattern):
    expected = run(npy_data())["result_digest"]
    flip_a_byte(damaged := next(STORE.glob(pattern)))
    assert f"{damaged} is damaged" in refusal("run", "config.yaml", status=1)
    trexflow("import", "config.yaml", "--force")
    assert as_json("run", "config.yaml")["result_digest"] == expected


@pytest.mark.long
def test_config_input_and_the_stores_place_no_longer_matter(monkeypatch):
    monkeypatch.setattr(recorder, "SHORTEST_PAUSE", 0)
    dying(monkeypatch, MatrixDummies, "suspects", after=2)
    trexflow("run", config(data=npy_data(p=600), selector=QUICK | {"dummies": "iid"}), status=137)
    for name in ("config.yaml", "x.npy", "y.npy"):
        os.remove(name)
    shutil.move(STORE, "moved")
    expected = package.select(*regression(p=600), dummies="iid", **QUICK).result_digest
    assert as_json("resume", "last", "--store", "moved")["result_digest"] == expected
    trexflow("verify", "last", "--replay", "--store", "moved")
    trexflow("report", "last", "-o", "r.html", "--store", "moved")


@pytest.mark.long
def test_another_dummy_stream_is_refused():
    killed_run()
    prelude = "from trexflow.compute import streams; streams.GAMMA += 2"
    assert "another stream of dummies" in finish(spawn("resume", "last", prelude=prelude), 1)[1]
    assert as_json("resume", "last", *FAST)["result_digest"] == uninterrupted()


@pytest.mark.long
def test_a_limit_on_file_size_leaves_a_resumable_run():
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))"
    _, err = finish(spawn("run", config(**SLOW), prelude=prelude), 1)
    assert "the disk is full" in err
    assert "trexflow resume" in err
    assert as_json("resume", "last", *FAST)["result_digest"] == uninterrupted()


@pytest.mark.long
def test_a_disk_that_fills_up_leaves_a_resumable_run(small_disk):
    process = under_way("run", config(**SLOW))
    small_disk()
    carry_on()
    _, err = finish(process, 1)
    assert "full" in err
    assert "trexflow resume" in err
    assert "full" in finish(spawn("resume", "last"), 1)[1]
    (STORE / "ballast").unlink()
    assert as_json("resume", "last", *FAST)["result_digest"] == uninterrupted()
    assert as_json("verify", "last")["verified"]


@pytest.mark.long
def test_an_owner_on_another_host_has_a_lease_and_is_fenced_out_when_it_ends():
    prelude = """
import socket
from trexflow.store import ownership
socket.gethostname = lambda: "node7"
ownership.HEARTBEAT_SECONDS = 600
"""
    process = under_way("run", config(**SLOW), prelude=prelude)
    try:
        assert "on node7" in refusal("resume", "last", status=1)
        sql("UPDATE attempts SET heartbeat_at = '2020-01-01T00:00:00+00:00'")
        assert as_json("resume", "last", *FAST)["result_digest"] == uninterrupted()
    finally:
        carry_on()
    assert "was taken over" in finish(process, 1)[1]
    assert as_json("verify", "last")["verified"]
    assert as_json("show", "last")["status"] == "finished"
