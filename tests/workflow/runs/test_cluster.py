"""Scans and trials on a real Dask scheduler with two worker processes, on loopback."""

import json
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from commands import QUICK, as_json, config, finish, kill, refusal, spawn, wait_until

from trexflow.workflow.runs import cluster

DATA = {"simulate": {"n": 200, "p": 30_000, "snr": 5}}
SELECTOR = {"dummies": "iid", "fdr": 0.3, "experiments": 4, "dummy_factor": 4, "max_t": 4}
# The coordinator pauses in mid-scan, until the test has done its harm.
PAUSING = """
import os, time
from trexflow.workflow.runs import recorder
recorder.SHORTEST_PAUSE = recorder.LONGEST_PAUSE = 0
progress = recorder.Recorder.progress
def pausing(self, activity, done, total):
    progress(self, activity, done, total)
    if activity == "Checking dummies" and done and not os.path.exists("paused"):
        open("paused", "w").close()
        while not os.path.exists("go"):
            time.sleep(0.01)
recorder.Recorder.progress = pausing
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def dask(workers=2, wrapper=(), on_scheduler=""):
    from distributed import Client

    port = free_port()
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL, "cwd": "/"}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask"]
    scheduler = [sys.executable, "-c", f"{on_scheduler}\nfrom dask.__main__ import main; main()"]
    processes = [subprocess.Popen([*scheduler, "scheduler", "--port", str(port), *local], **quiet)]
    worker = [*wrapper, *command, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    processes += [subprocess.Popen(worker, **quiet) for _ in range(workers)]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield ("--set", f"compute.scheduler={address}"), processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def paused_in_mid_scan(*arguments):
    Path("paused").unlink(missing_ok=True)
    process = spawn(*arguments, "--json", prelude=PAUSING)
    wait_until(Path("paused").exists, process)
    return process


@pytest.mark.long
def test_the_digest_is_the_local_one_whoever_is_killed():
    path = config(data=DATA, selector=SELECTOR)
    expected = as_json("run", path)["result_digest"]
    study = config(
        "study.yaml",
        QUICK,
        data={"simulate": {"n": 50, "p": 80}},
        study={"trials": 6},
        compute={"threads": 1},
    )
    with dask() as (on_cluster, (scheduler, worker, _)):
        assert as_json("run", path, *on_cluster)["result_digest"] == expected
        assert as_json("study", study, *on_cluster)["cells"] == as_json("study", study)["cells"]
        greedy = ("run", path, "--set", "selector.solver=greedy", "--set", "data.relatedness=true")
        there, here = as_json(*greedy, *on_cluster), as_json(*greedy)
        assert (there["result_digest"], there["signals"]) == (
            here["result_digest"],
            here["signals"],
        )

        kill(paused_in_mid_scan("run", path, *on_cluster))
        assert (
            as_json("resume", "last", "--set", "compute.scheduler=null")["result_digest"]
            == expected
        )
        kill(paused_in_mid_scan("run", path))
        assert as_json("resume", "last", *on_cluster)["result_digest"] == expected

        process = paused_in_mid_scan("run", path, *on_cluster)
        worker.kill()
        Path("go").touch()
        assert json.loads(finish(process)[0])["result_digest"] == expected

        Path("go").unlink()
        process = paused_in_mid_scan("run", path, *on_cluster)
        scheduler.kill()
        Path("go").touch()
        assert "the Dask cluster failed" in finish(process, 1)[1]
    assert as_json("resume", "last", "--set", "compute.scheduler=null")["result_digest"] == expected


@pytest.mark.long
def test_a_local_cluster():
    path = config(data={"simulate": {"n": 100, "p": 3000, "snr": 5}})
    out, err = finish(spawn("run", path, "--json", "--set", "compute.scheduler=local"))
    assert "Dask worker" in err
    assert json.loads(out)["result_digest"] == as_json("run", path)["result_digest"]


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    path = config(data=DATA, compute={"scheduler": f"tcp://127.0.0.1:{free_port()}"})
    assert "can't be reached" in refusal("run", path, status=1)


@pytest.mark.long
def test_a_worker_that_cannot_see_the_store(tmp_path):
    hide = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs tmpfs "{tmp_path}" && exec "$@"',
        "sh",
    ]
    if (
        not shutil.which("unshare")
        or subprocess.run([*hide, "true"], capture_output=True).returncode
    ):
        pytest.skip("needs the right to make a mount namespace")
    with dask(1, hide) as (on_cluster, _):
        assert "can't see the store" in refusal("run", config(data=DATA), *on_cluster, status=1)


@pytest.mark.long
def test_an_adaptive_cluster_with_no_workers_grows():
    from distributed import LocalCluster

    path = config(data={"simulate": {"n": 60, "p": 40}})
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=0, threads_per_worker=1, **local) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="200ms", wait_count=100)
        there = as_json("run", path, "--set", f"compute.scheduler={adaptive.scheduler_address}")
    assert there["result_digest"] == as_json("run", path)["result_digest"]


@pytest.mark.long
def test_the_loss_of_all_workers_is_said_and_a_new_one_carries_on():
    path = config(data=DATA, selector=SELECTOR)
    with dask(1) as (on_cluster, processes):
        process = paused_in_mid_scan("run", path, *on_cluster)
        processes[1].kill()
        Path("go").touch()
        wait_until(
            lambda: "All Dask workers are lost" in as_json("show", "last")["notes"][-1], process
        )
        assert "Waiting for a Dask worker" in as_json("show", "last")["owner"]["activity"]
        processes.append(subprocess.Popen(processes[1].args, stderr=subprocess.DEVNULL, cwd="/"))
        out, err = finish(process)
    assert "All Dask workers are lost" in err
    assert json.loads(out)["result_digest"] == as_json("run", path)["result_digest"]


@pytest.mark.long
def test_a_scheduler_without_the_package_is_named_before_the_import():
    with dask(1, on_scheduler="import sys; sys.modules['trexflow'] = None") as (on_cluster, _):
        assert "the Dask scheduler lacks trexflow" in refusal(
            "run", config(data=DATA), *on_cluster, status=1
        )
    assert not list(Path().rglob("*.feather"))
