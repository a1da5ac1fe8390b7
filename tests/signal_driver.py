"""Sends SIGTERM or SIGINT to a run as each of its SQL statements returns, in turn.

    python signal_driver.py CONFIG

Each child is forked with the libraries loaded and the ledger made, so hundreds take seconds.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from commands import STORE, as_json, sql
from sqlalchemy.engine.default import DefaultDialect

from trexflow.cli import main
from trexflow.store.files import durable

durable.sync = lambda descriptor: None


def run_and_signal_at(point, number):
    plain, points = DefaultDialect.do_execute, itertools.count()

    def execute(self, *arguments):
        plain(self, *arguments)
        if next(points) == point:
            os.kill(os.getpid(), number)

    DefaultDialect.do_execute = execute
    with open("said", "w") as said:
        for stream in (1, 2):
            os.dup2(said.fileno(), stream)
    signal.alarm(20)  # if it hangs
    try:
        main(["run", sys.argv[1]], standalone_mode=False)
    finally:
        os._exit(1 if sys.exception() else 0)


def clear():
    sql("DELETE FROM runs")
    for folder in STORE.iterdir():
        if folder.is_dir():
            shutil.rmtree(folder)


expected = as_json("run", sys.argv[1])["result_digest"]
for point in itertools.count():
    clear()
    number = (signal.SIGTERM, signal.SIGINT)[point % 2]
    if not (child := os.fork()):
        run_and_signal_at(point, number)
    status, said = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), Path("said").read_text()
    if status == 0 and "Run digest" in said:
        break
    assert (status, "Interrupted." in said, "Traceback" in said) == (128 + number, True, False), (
        said
    )
    assert not sql("SELECT * FROM attempts WHERE ended_at IS NULL"), point
    if point % 20 == 0:
        assert as_json("run", sys.argv[1], "--resume")["result_digest"] == expected
        assert len(as_json("list")) == 1
print(point)
