"""`list` and `--resume` in a store of 10,000 runs."""

import secrets
import sqlite3
import sys
from contextlib import closing

from harness import TREXFLOW, median_of, row, timed, times

RUNS = 10_000


def _copy_the_run(ledger, copies):
    """Each copy has another id and seed, and all of the run's rows that these commands read."""
    with closing(sqlite3.connect(ledger)) as connection, connection:
        ids = [(secrets.token_hex(6), seed) for seed in range(1, copies + 1)]
        connection.execute("CREATE TEMP TABLE copies (id, seed)")
        connection.executemany("INSERT INTO copies VALUES (?, ?)", ids)
        for table in ("runs", "inputs", "results", "selections", "signals", "members"):
            names = [column[1] for column in connection.execute(f"PRAGMA table_info({table})")]
            changed = {"run_id": "copies.id", "config": "json_set(config, '$.selector.seed', seed)"}
            columns = ", ".join(changed.get(name, f'"{name}"') for name in names)
            connection.execute(f"INSERT INTO {table} SELECT {columns} FROM {table}, copies")


def many_runs(shop, _):
    def median(*command):
        return median_of([timed(*command) for _ in range(shop.repeats)])

    with shop.biobank(10_000, 20_000, 30, 0.01, 2) as problem:
        run_id = problem.command("run", solver="greedy", dummies="lazy").output["run_id"]
        store = "--store", problem.store
        settings = "--set=selector.solver=greedy", "--set=selector.dummies=lazy"
        resume = *TREXFLOW, "run", problem.config, *settings, "--resume", *store
        show = median(*TREXFLOW, "show", run_id, *store).seconds
        reuse = median(*resume)
        row("`--resume` of a finished run", times(reuse, show, "`show`"), reuse, "")
        _copy_the_run(problem.store / "ledger.sqlite", RUNS - 1)
        reuse = median(*resume)
        row(f"the same among {RUNS:,} runs", times(reuse, show, "`show`"), reuse, "")
        numpy = median(sys.executable, "-c", "import numpy").seconds
        for flags in ([], ["--json"], ["--data", problem.folder / "x.bed"]):
            listed = median(*TREXFLOW, "list", *flags, *store)
            name = " ".join(["list", *flags[:1]])
            row(f"`{name}` of {RUNS:,} runs", times(listed, numpy, "`import numpy`"), listed, "")
