"""Sends signals to real runs and studies at random moments, and retries each with --resume.

    python tests/soak.py [--kills 1000] [--terms 500] [--ints 500] [--seed 0]

It checks that no work is lost or doubled, and that no process hangs or prints a traceback. Each run
is forked with the libraries loaded, so that the signals land in trexflow's own work.
"""

import argparse
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from commands import STORE, as_json, bed_data, config, sql
from helpers import families, regression

from trexflow.cli import main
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


def study(seed, rng):
    """Its trials run in this process, or in two workers."""
    data = {"simulate": {"n": 100, "p": 2000, "snr": 10, "active": 5, "seed": seed}}
    return data, {"solver": rng.choice(["lar", "greedy"]), "dummy_factor": 1, "max_t": 3}


CASES = {
    "lar": partial(simulated, "lar"),
    "greedy": partial(simulated, "greedy"),
    "mixed model": mixed_model,
    "text import": text_import,
    "VCF import": vcf_import,
    "study": study,
}
SECTIONS = {"study": {"study": {"trials": 12}}}
PATIENCE = 10  # seconds after a signal, beyond which a process counts as hung


def experiments():
    return sql("SELECT num_dummies, t, k, steps FROM experiments ORDER BY 1, 2, 3") + sql(
        "SELECT cell, trial, checksum FROM trials"
    )


def outcome():
    result = as_json("show", "last")
    if result["kind"] == "study":
        return result["result_digest"], sql("SELECT cell, trial FROM trials ORDER BY 1, 2")
    sets = [[member["index"] for member in each["members"]] for each in result["signals"]]
    with Store() as store:
        sizes = [
            len(store.ledger.rows(t, result["run_id"])) for t in (schema.exclusions, schema.cells)
        ]
    return result["result_digest"], sets, result["left_out"], sizes, experiments()


def run_in_a_child(command):
    os.setpgid(0, 0)
    with open("said", "w") as said:
        for stream in (1, 2):
            os.dup2(said.fileno(), stream)
    sys.modules["__main__"].__dict__.pop(
        "__file__", None
    )  # or each worker would import this script
    try:
        main(list(command), standalone_mode=False)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def seconds_to_end(number, delay, command, to_the_group):
    """Run the command, and send the signal after the delay. None if it finished first."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_DFL)  # as the program's entry point leaves them
    if not (child := os.fork()):
        run_in_a_child(command)
    deadline, sent = time.monotonic() + delay, None
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        if sent is None and time.monotonic() > deadline and os.getpgid(child) == child:
            (os.killpg if to_the_group else os.kill)(child, number)
            sent = time.monotonic()
        assert sent is None or time.monotonic() < sent + PATIENCE, f"{child} hangs"
        time.sleep(0.001)
    status, seconds = os.waitstatus_to_exitcode(ended[1]), time.monotonic() - (sent or 0)
    time.sleep(0.05)  # for any worker's last words
    said = Path("said").read_text()
    assert status in (0, -number, 128 + number), said
    assert number == signal.SIGKILL or not re.search("Traceback|Warning: resource|Error", said), (
        said
    )
    return seconds if status else None


def stage():
    ((n, dataset, rows),) = sql("SELECT n, dataset, (SELECT count(*) FROM experiments) FROM runs")
    rows = rows or sql("SELECT * FROM trials")
    return (
        "with rows"
        if rows
        else "before the first row"
        if n
        else "preparing"
        if dataset
        else "importing"
    )


def torment(case, seed, rng, left, delays):
    """Stop one run until it finishes. Returns the stage that each signal left it in.

    `left` counts the signals of each kind that are still to be sent.
    """
    data, selector = CASES[case](seed, rng)
    sections = SECTIONS.get(case, {}) | {"compute": {"memory": "2MB"}}
    path = config(data=data, selector=SELECTOR | selector | {"seed": seed}, **sections)
    command, start = ("study" if case == "study" else "run", path), time.monotonic()
    as_json(*command)
    seconds, expected = time.monotonic() - start, outcome()
    shutil.rmtree(STORE)
    stages, seen = [], []
    while True:
        (number,) = rng.choices(list(left), [max(count, 0.01) for count in left.values()])
        memory = rng.choice([1, 2, 3] if case != "study" else [2, 1000])
        changes = f"--set=compute.memory={memory}MB", f"--set=compute.threads={rng.choice([1, 2])}"
        delay = rng.uniform(0, 0.1 + seconds / 4) * (1 + len(stages) // 15)
        taken = seconds_to_end(number, delay, (*command, "--resume", *changes), rng.random() < 0.5)
        if taken is None:
            break
        left[number] -= 1
        delays[number].append(taken)
        if not (runs := as_json("list")):
            stages.append("starting")
            continue
        assert [run["status"] for run in runs] in (["interrupted"], ["finished"])
        assert set(seen) <= set(now := experiments()), "a row was lost"
        seen = now
        stages.append(stage())
        if rng.random() < 0.2:
            assert as_json("verify", "last")["verified"]
            as_json("gc")
    assert outcome() == expected
    assert len(as_json("list")) == 1
    assert as_json("verify", "last")["verified"]
    shutil.rmtree(STORE)
    return stages


def soak(wanted, seed):
    """`wanted` has a count for each signal. Returns the runs, the stages and the delays."""
    rng, runs, left = random.Random(seed), 0, dict(wanted)
    stops, delays = {case: Counter() for case in CASES}, {number: [] for number in wanted}
    while max(left.values()) > 0:
        case = min(stops, key=lambda case: stops[case].total())
        stops[case].update(torment(case, seed + runs, rng, left, delays))
        runs += 1
    return runs, stops, delays


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("kills", 1000), ("terms", 500), ("ints", 500), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given, start = parser.parse_args(), time.monotonic()
    wanted = {signal.SIGKILL: given.kills, signal.SIGTERM: given.terms, signal.SIGINT: given.ints}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        runs, stops, delays = soak(wanted, given.seed)
    for case, stages in stops.items():
        print(f"{case}: {dict(stages)}")
    for number, seconds in delays.items():
        print(f"{number.name}: {len(seconds)}, each ended within {max(seconds, default=0):.2f} s")
    print(f"{runs} runs survived in {time.monotonic() - start:.0f} s")
