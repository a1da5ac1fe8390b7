"""Sends SIGKILL to real runs at random moments, and checks that no work is lost or doubled.

    python tests/soak.py [--kills 1000] [--seed 0]

Each run is forked with the libraries loaded, so that the kills land in trexflow's own work.
"""

import argparse
import os
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from commands import STORE, as_json, bed_data, config, sql
from helpers import families, regression

from trexflow.problem import preparation
from trexflow.readers.base import Bookmarks
from trexflow.store.files import dataset_writer
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.runs import recorder

# Small data is then saved as often as large data is.
dataset_writer.FILE_BYTES, preparation._ENTRIES_PER_PIECE, Bookmarks.spacing = (
    30_000,
    50_000,
    40_000,
)
recorder.SHORTEST_PAUSE = recorder.LONGEST_PAUSE = 0.02
SELECTOR = {"fdr": 0.6, "experiments": 6, "max_t": 10}


def simulated(solver, seed, rng):
    data = {"simulate": {"n": 100, "p": 12_000, "snr": 10, "active": 5, "seed": seed}}
    return data, {"solver": solver, "dummies": rng.choice(["s1", "s2", "iid", "lazy"])}


def mixed_model(seed, rng):
    data = bed_data(*families(seed, n=300, p=3000)) | {
        "relatedness": True,
        "pcs": rng.choice([0, 2]),
    }
    return data, {"solver": rng.choice(["lar", "greedy"]), "dummy_factor": 2}


def text_import(seed, rng):
    X, y = regression(seed, n=150, p=3000, snr=10)
    header = ",".join(["y", *(f"g{j}" for j in range(3000))])
    np.savetxt("x.csv", np.column_stack([y, X]), "%.3f", ",", header=header, comments="")
    data = {"x": "x.csv", "y": {"column": "y"}, "prune": rng.choice([None, {"r": 0.3}])}
    return data, {"dummy_factor": 1, "max_t": 2}


def vcf_import(seed, _):
    X, y = families(seed, n=200, p=3000)
    calls = np.array(["0/0", "0/1", "1/1"])[X.T.astype(int)]
    with open("x.vcf", "w") as file:
        print(
            "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT",
            *range(200),
            sep="\t",
            file=file,
        )
        for j, row in enumerate(calls):
            print(1, j + 1, f"v{j}", *"AG...", "GT", "\t".join(row), sep="\t", file=file)
    np.save("y.npy", y)
    return {"x": "x.vcf", "y": "y.npy"}, {"solver": "greedy", "dummy_factor": 1, "max_t": 2}


CASES = {
    "lar": partial(simulated, "lar"),
    "greedy": partial(simulated, "greedy"),
    "mixed model": mixed_model,
    "text import": text_import,
    "VCF import": vcf_import,
}


def experiments():
    return sql("SELECT num_dummies, t, k, steps FROM experiments ORDER BY 1, 2, 3")


def outcome():
    result = as_json("show", "last")
    sets = [[member["index"] for member in each["members"]] for each in result["signals"]]
    with Store() as store:
        sizes = [
            len(store.ledger.rows(t, result["run_id"])) for t in (schema.exclusions, schema.cells)
        ]
    return result["result_digest"], sets, result["left_out"], sizes, experiments()


def is_killed_within(seconds, *command):
    if not (child := os.fork()):
        try:
            as_json(*command)
            os._exit(0)
        finally:
            os._exit(1)
    deadline = time.monotonic() + seconds
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        if time.monotonic() > deadline:
            os.kill(child, signal.SIGKILL)
        time.sleep(0.001)
    assert os.WIFSIGNALED(ended[1]) or not ended[1], f"{command} failed"
    return os.WIFSIGNALED(ended[1])


def stage():
    ((n, dataset, rows),) = sql("SELECT n, dataset, (SELECT count(*) FROM experiments) FROM runs")
    return (
        "with experiment rows"
        if rows
        else "before the first row"
        if n
        else "preparing"
        if dataset
        else "importing"
    )


def torment(case, seed, rng):
    """Kill one run until it finishes. Returns the stage that each kill left it in."""
    data, selector = CASES[case](seed, rng)
    path = config(
        data=data, selector=SELECTOR | selector | {"seed": seed}, compute={"memory": "2MB"}
    )
    start = time.monotonic()
    as_json("run", path)
    seconds, expected = time.monotonic() - start, outcome()
    shutil.rmtree(STORE)
    stages, seen, command = [], [], ("run", path)
    while is_killed_within(
        rng.uniform(0, 0.1 + seconds / 4) * (1 + len(stages) // 15),
        *command,
        f"--set=compute.memory={rng.choice([1, 2, 3])}MB",
        f"--set=compute.threads={rng.choice([1, 2])}",
    ):
        if not (runs := as_json("list")):
            stages.append("starting")
            continue
        assert [run["status"] for run in runs] in (["interrupted"], ["finished"])
        command, now = ("resume", "last"), experiments()
        assert set(seen) <= set(now), "a row was lost"
        seen = now
        stages.append(stage())
        if rng.random() < 0.2:
            assert as_json("verify", "last")["verified"]
            as_json("gc")
    assert outcome() == expected
    assert as_json("verify", "last")["verified"]
    shutil.rmtree(STORE)
    return stages


def soak(wanted, seed):
    rng, runs = random.Random(seed), 0
    kills = {case: Counter() for case in CASES}
    while sum(stages.total() for stages in kills.values()) < wanted:
        case = min(kills, key=lambda case: kills[case].total())
        kills[case].update(torment(case, seed + runs, rng))
        runs += 1
    return runs, kills


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments, start = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        runs, kills = soak(arguments.kills, arguments.seed)
    for case, stages in kills.items():
        print(f"{case}: {dict(stages)}")
    total = sum(stages.total() for stages in kills.values())
    print(f"{runs} runs survived {total} kills in {time.monotonic() - start:.0f} s")
