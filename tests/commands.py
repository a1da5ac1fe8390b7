"""Running the real command line, in this process or in another."""

import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
import yaml
from click.testing import CliRunner
from helpers import regression

from trexflow.cli import main
from trexflow.store.store import NoStore, Store

STORE = Path(".trexflow")
QUICK = {"fdr": 0.3, "experiments": 4, "max_dummy_factor": 2, "max_t": 4}
# A tiny memory budget makes for many scans, and so for rows that are recorded bit by bit.
SLOW = {
    "data": {"simulate": {"n": 120, "p": 4000, "active": 3, "snr": 10}},
    "selector": {"fdr": 0.9, "experiments": 6, "dummy_factor": 3, "max_t": 10},
    "compute": {"memory": "1MB"},
}


def long(*cases):
    """Cases of a parametrised test that only `pytest -m long` runs."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.long)
        for case in cases
    ]


def long_but(cases, *quick):
    """All the cases, of which the quick run has only those that are named."""
    assert set(quick) <= set(cases)
    return [*quick, *long(*(case for case in cases if case not in quick))]


def trexflow(*arguments, status=0, input=None):
    runner = CliRunner()
    runner.mix_stderr = False  # which click 8.1 needs to be told
    result = runner.invoke(main, list(map(str, arguments)), input=input, catch_exceptions=False)
    assert status in (None, result.exit_code), result.stdout + result.stderr
    return result


def as_json(*arguments, status=0):
    return json.loads(trexflow(*arguments, "--json", status=status).stdout)


def refusal(*arguments, status=2):
    """The one error message."""
    result = trexflow(*arguments, status=status)
    (message,) = [line for line in result.stderr.splitlines() if line.startswith("Error: ")]
    assert not result.stdout
    return message


def config(path="config.yaml", selector=QUICK, **sections):
    Path(path).write_text(yaml.safe_dump({"selector": selector, **sections}, sort_keys=False))
    return path


def run(data, *options, **selector):
    return as_json("run", config(data=data, selector=QUICK | selector), *options)


def names(result):
    return [variable["name"] for variable in result["selected"]]


def npy_data(**shape):
    X, y = regression(**shape)
    np.save("x.npy", X)
    np.save("y.npy", y)
    return {"x": "x.npy", "y": "y.npy"}


def table_data(labels=None, **shape):
    X, y = regression(**{"n": 100, "p": 40} | shape)
    header = [f"g{j}" for j in range(X.shape[1])]
    header[:: X.shape[1] // 4] = labels or header[:: X.shape[1] // 4]
    with open("x.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [["y", *header, "copy", "flat"], *np.column_stack([y, X, -X[:, 0], 0 * y]).tolist()]
        )
    return {"x": "x.csv", "y": {"column": "y"}}


def bed_data(X, y, places=None):
    """Writes g.bed, whose samples are f0 s0, f1 s1 and so on."""
    places = places or [(1, j + 1) for j in range(X.shape[1])]
    codes = np.pad(np.array([3, 2, 0], np.uint8)[X.T.astype(int)], ((0, 0), (0, -len(X) % 4)))
    packed = codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    Path("g.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    Path("g.bim").write_text("".join(f"{c} v{j} 0 {at} A G\n" for j, (c, at) in enumerate(places)))
    Path("g.fam").write_text("".join(f"f{i} s{i} 0 0 1 {v!r}\n" for i, v in enumerate(y.tolist())))
    return {"x": "g.bed"}


def plink(*arguments):
    if not shutil.which("plink2"):
        pytest.skip("needs plink2")
    subprocess.run(
        ["plink2", "--bfile", "g", *map(str, arguments)], check=True, capture_output=True
    )


def spawn(*arguments, prelude="", **options):
    """`prelude` is Python to run first."""
    program = f"{prelude}\nfrom trexflow.cli import main\nif __name__ == '__main__': main()"
    return subprocess.Popen(
        [sys.executable, "-c", program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process, status=0):
    out, err = process.communicate(timeout=600)  # only against a hang, on any machine
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return out, err


def sql(statement, **values):
    with Store() as store:
        database = store.ledger.database
        with (
            database.reading()
            if statement.startswith("SELECT")
            else database.writing() as connection
        ):
            result = connection.execute(sa.text(statement), values)
            return [tuple(row) for row in result] if result.returns_rows else result.rowcount


def wait_until(condition, process=None):
    deadline = time.monotonic() + 90
    while True:
        try:
            if condition():
                return
        except NoStore:
            pass
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


_PAUSE_AFTER_FIRST_ROWS = """
import os, time
from trexflow.workflow.runs import job
from trexflow.workflow.studies import trials
trials.SAVE_SECONDS = 0
progress = job.Job.progress
def pausing(self, *arguments):
    progress(self, *arguments)
    tables = (job.schema.experiments, job.schema.trials)
    if not os.path.exists("paused") and any(self.store.ledger.rows(t, self.run_id) for t in tables):
        open("paused", "w").close()
        while not os.path.exists("go"):
            time.sleep(0.01)
job.Job.progress = pausing
"""


def under_way(*arguments, prelude=""):
    """Start a command. Once it has recorded some work it waits there, alive, until `carry_on`."""
    process = spawn(*arguments, prelude=prelude + _PAUSE_AFTER_FIRST_ROWS)
    wait_until(Path("paused").exists, process)
    return process


def carry_on():
    Path("go").touch()


def kill(process):
    process.kill()
    process.communicate()
    assert process.returncode != 0


def flip_a_byte(path, position=None):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 if position is None else position] ^= 1
    path.write_bytes(content)
