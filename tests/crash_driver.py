"""Kills a run just before or after each durable write in turn, and resumes it.

    python crash_driver.py CONFIG NUMBERS

NUMBERS is a JSON object that changes the method, so that small data takes the paths of large.

Each child is forked with the libraries loaded, which makes hundreds of crashes take seconds.
"""

import itertools
import json
import os
import shutil
import signal
import sys
from dataclasses import replace

import sqlalchemy as sa
from commands import STORE, as_json, sql

import trexflow.audit.verify  # noqa: F401
from trexflow.method.spec.versions import VERSIONS
from trexflow.problem import preparation
from trexflow.store.files import dataset_writer, durable
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.runs import recorder

dataset_writer.FILE_BYTES = 4000
preparation._ENTRIES_PER_PIECE = 1000
recorder.SHORTEST_PAUSE = recorder.LONGEST_PAUSE = 0
NUMBERS = json.loads(sys.argv[2])
for number, version in VERSIONS.items():  # every crash ends in finding the signals twice
    VERSIONS[number] = replace(version, sweeps=12, open_sweeps=12, **NUMBERS)
durable.sync = lambda descriptor: None  # a killed process loses nothing that the kernel has


def crash_at(point):
    points = itertools.count()

    def deadly(write):
        def wrapped(*arguments):
            if next(points) == point:
                os.kill(os.getpid(), signal.SIGKILL)
            write(*arguments)
            if next(points) == point:
                os.kill(os.getpid(), signal.SIGKILL)

        return wrapped

    os.replace = deadly(os.replace)
    sa.Connection.commit = deadly(sa.Connection.commit)


def outcome(result):
    signals = [[member["index"] for member in signal["members"]] for signal in result["signals"]]
    rows = sql("SELECT num_dummies, t, k, steps FROM experiments ORDER BY 1, 2, 3")
    return result["result_digest"], signals, rows


def clear():
    if os.environ.get("TREXFLOW_LEDGER"):
        with Store() as store, store.ledger.database.writing() as connection:
            connection.execute(sa.delete(schema.runs))
    shutil.rmtree(STORE)


def main(config):
    expected = outcome(whole := as_json("run", config))
    resumed = 0
    for point in itertools.count():
        clear()
        if not (child := os.fork()):
            crash_at(point)
            try:
                as_json("run", config)
            finally:
                os._exit(1 if sys.exception() else 0)
        status = os.waitpid(child, 0)[1]
        if not os.WIFSIGNALED(status):
            assert status == 0
            break
        runs = as_json("list")
        assert all(run["status"] in ("interrupted", "finished") for run in runs), point
        if point % 3 == 0:
            as_json("gc")
        resumed += bool(runs)
        assert outcome(as_json("resume", "last") if runs else as_json("run", config)) == expected, (
            point
        )
        assert as_json("verify", "last")["verified"], point
    print(json.dumps({"resumed": resumed, "result": whole}))


if __name__ == "__main__":
    main(sys.argv[1])
