"""`study` and `check`."""

import csv
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest
from commands import (
    STORE,
    as_json,
    config,
    finish,
    names,
    refusal,
    run,
    sql,
    trexflow,
    under_way,
    wait_until,
)
from helpers import regression

SIMULATE = {"n": 60, "p": 100, "active": 4, "seed": 3}
GRID = {"data.simulate.snr": [0.5, "1e1"], "selector.dummies": ["s1", "iid"]}
ONE_PROCESS = {"threads": 1}


def study(trials=3, **more):
    return config(
        data={"simulate": SIMULATE},
        study={"trials": trials, "grid": GRID} | more,
        compute=ONE_PROCESS,
    )


def table(*options):
    trexflow("export", "last", "-o", "table.csv", *options)
    return list(csv.DictReader(Path("table.csv").read_text().splitlines()))


@pytest.mark.long
def test_a_trial_is_the_run_with_its_seeds_and_nothing_is_stored():
    result = as_json("study", study())
    rows = table()
    assert len(rows) == result["trials"] == 12
    assert not list(STORE.rglob("*.feather"))
    for cell, means in zip(result["cells"], table("--summary"), strict=True):
        fdps = [float(r["fdp"]) for r in rows if all(r[key] == str(cell[key]) for key in GRID)]
        assert cell["fdr"] == float(means["fdr"]) == pytest.approx(np.mean(fdps))
        assert cell["fdr_se"] == pytest.approx(np.std(fdps, ddof=1) / np.sqrt(3))
    folder = STORE / "runs" / result["run_id"]
    assert (folder / "trials.csv").exists()
    assert ElementTree.parse(folder / "power.svg").getroot().tag.endswith("svg")
    assert "fdr (SE)" in trexflow("show", "last").stdout
    trexflow("report", "last", "-o", "report.html")
    trexflow("verify", "last", "--replay")

    single = run({"simulate": SIMULATE | {"snr": 10, "seed": 5}}, dummies="iid", seed=2)
    true = [variable["true"] for variable in single["selected"]]
    assert rows[-1]["result_digest"] == single["result_digest"]
    assert (float(rows[-1]["power"]), float(rows[-1]["fdp"])) == pytest.approx(
        (sum(true) / 4, 1 - np.mean(true))
    )


def test_a_matrix_too_large_to_hold_is_regenerated():
    path = config(data={"simulate": SIMULATE | {"p": 400, "snr": 10}}, study={})
    assert (
        as_json("study", path, "--set", "compute.memory=1MB")["cells"]
        == as_json("study", path)["cells"]
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
@pytest.mark.long
def test_a_killed_study_resumes_to_the_same_table_and_leaves_no_worker(number):
    process = under_way("study", study(trials=8), "--set", "compute.threads=2")
    workers = psutil.Process(process.pid).children()
    process.send_signal(number)
    finish(process, 130 if number == signal.SIGINT else -9)
    assert len(workers) >= 2
    wait_until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert 0 < as_json("show", "last")["trials"] < 32
    assert "Reusing" in trexflow("resume", "last", "--set", "compute.threads=1").stderr
    resumed = table()
    trexflow("study", "config.yaml")
    assert resumed == table()


@pytest.mark.long
def test_many_responses_share_one_import():
    X, y = regression(n=80)
    pd.DataFrame(X).add_prefix("g").to_csv("x.csv")
    pd.DataFrame({"a": y, "b": X[:, 5] + X[:, 9] + y / 9, "age": X[:, 1] ** 2}).to_csv("traits.csv")
    data = {"x": "x.csv", "y": "traits.csv", "covariates": {"file": "traits.csv", "columns": "AGE"}}
    result = as_json("study", config(data=data, study={"responses": "all"}, compute=ONE_PROCESS))
    assert [cell["data.y.column"] for cell in result["cells"]] == ["a", "b"]
    assert as_json("gc")["paths"] == []
    trexflow("verify", "last", "--replay")
    assert (
        result["cells"][1]["names"]
        == names(run(data | {"y": {"file": "traits.csv", "column": "b"}}))
        != []
    )
    assert len(list(STORE.glob("datasets/*"))) == len(list(STORE.glob("prepared/*"))) == 1


def test_each_response_keeps_its_warnings():
    X, y = regression(n=100, rho=0.9)
    pd.DataFrame(X).add_prefix("g").to_csv("x.csv")
    pd.DataFrame({"a": y}).to_csv("traits.csv")
    single = run({"x": "x.csv", "y": "traits.csv"})
    result = as_json("study", "config.yaml", "--set", "study.responses=a")
    assert result["warnings"] == [f"a: {warning}" for warning in single["warnings"]] != []
    assert "Warning: a: " in trexflow("show", "last").stdout
    confirmed = [variable["name"] for variable in single["selected"] if variable["confirmed"]]
    assert table()[0]["confirmed_names"] == "|".join(confirmed)


@pytest.mark.long
def test_resources_are_measured_in_a_process_for_each_trial():
    result = as_json(
        "study", study(trials=1, measure="resources", grid={"data.simulate.p": [100, 120_000]})
    )
    small, large = result["cells"]
    assert large["peak_memory_mb"] > small["peak_memory_mb"] + 10
    assert small["seconds"] > 0
    assert not list(STORE.rglob("*.feather"))


def test_shuffled_dummies_have_the_quantiles_of_independent_ones():
    result = as_json(
        "study", study(trials=8, measure="dummies", grid={"selector.dummies": ["s1", "s2"]})
    )
    for cell in result["cells"]:
        assert cell["shuffled"] != cell["independent"]
        assert cell["shuffled"][2:-2] == pytest.approx(cell["independent"][2:-2], abs=0.01)
    assert len(list(STORE.rglob("qq-*.svg"))) == 2


@pytest.mark.long
def test_an_edited_trial_is_named():
    trexflow("study", study(trials=2))
    sql("""UPDATE trials SET outcome = '{"fdp": 0}' WHERE cell = 2 AND trial = 1""")
    sql("DELETE FROM trials WHERE cell = 3 AND trial = 2")
    assert as_json("verify", "last", status=1)["problems"] == [
        "trial 1 of cell 2 was edited",
        "trial 2 of cell 3 is missing from the ledger",
    ]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"selector.fdrr": [0.1]}, "Did you mean 'fdr'"),
        ({"selector.fdr": [0.1, 2]}, "between 0 and 1"),
        ({"compute.threads": [1, 2]}, "only keys that change a result"),
        (
            {
                key: list(range(2, 100))
                for key in ("selector.seed", "selector.max_t", "selector.patience")
            },
            "too many",
        ),
    ],
)
def test_a_bad_grid_is_refused_at_once(grid, message):
    assert message in refusal("study", study(grid=grid))
    assert not STORE.exists()
