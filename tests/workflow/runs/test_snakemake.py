"""The shipped workflow under the real Snakemake, whose jobs are stopped again and again."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from cohort import columns
from commands import as_json, bed_data, config, finish, spawn, sql
from helpers import families

from trexflow.shipped import shipped

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
SNAKEMAKE = shutil.which("snakemake", path=PATH)
TRAITS = ["height", "body mass"]


@pytest.mark.long
@pytest.mark.skipif(not (SNAKEMAKE and shutil.which("timeout")), reason="needs snakemake")
def test_retries_at_a_quarter_of_a_runs_time_give_one_run_for_each_trait(monkeypatch):
    X, y = families(n=1000, p=20_000, effect=0.6)
    values = dict(zip(TRAITS, (y, X[:, 7] - X[:, 900] + np.roll(y, 1) / 2), strict=True))
    columns("p.tsv", IID=[f"s{i}" for i in range(len(y))], **values)
    data = bed_data(X, y) | {"y": {"file": "p.tsv"}}
    selector = {"dummies": "iid", "dummy_factor": 12, "fdr": 0.3, "max_t": 6}
    path = config(data=data, selector=selector, compute={"threads": 1})
    with monkeypatch.context() as patch:
        patch.delenv("TREXFLOW_LEDGER", raising=False)
        arguments = ["run", path, "--store=whole", "--json"]
        start = time.monotonic()
        processes = [spawn(*arguments, f"--set=data.y.column={trait}") for trait in TRAITS]
        whole = [yaml.safe_load(finish(process)[0])["result_digest"] for process in processes]
        seconds = time.monotonic() - start

    shutil.copy(shipped("workflows") / "snakemake" / "Snakefile", ".")
    settings = yaml.safe_load((shipped("workflows") / "snakemake" / "traits.yaml").read_text())
    settings |= {"traits": TRAITS, "threads": 1, "seconds": round(seconds / 4, 1), "retries": 30}
    Path("traits.yaml").write_text(yaml.safe_dump(settings))

    def snakemake(*options):
        command = [SNAKEMAKE, "--cores=2", *options]
        done = subprocess.run(
            command, env=os.environ | {"PATH": PATH}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-2000:]
        return done.stderr

    snakemake()
    results = [yaml.safe_load(Path(f"results/{t}/result.json").read_text()) for t in TRAITS]
    assert [result["result_digest"] for result in results] == whole
    assert [run["status"] for run in as_json("list")] == ["finished"] * len(TRAITS)
    attempts = sql("SELECT * FROM attempts")
    print(f"{seconds:.0f} s uninterrupted; {len(attempts)} attempts")
    assert len(attempts) >= 3 * len(TRAITS)
    assert "Nothing to be done" in snakemake()
    snakemake("--forceall")
    assert sql("SELECT * FROM attempts") == attempts
