"""The main job through the command line: config, import, run, show, export and plan."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.feather
import pyarrow.parquet
import pytest
from commands import (
    QUICK,
    STORE,
    as_json,
    bed_data,
    config,
    finish,
    long,
    names,
    npy_data,
    refusal,
    run,
    spawn,
    trexflow,
)
from helpers import regression
from oracles import standardise
from sklearn.linear_model import lars_path

import trexflow as package
from trexflow.cli import terminal
from trexflow.readers.npy import Npy
from trexflow.store.files import dataset_writer

ROOT = Path(__file__).parents[2]


def test_the_quickstart_finds_true_variables_and_says_so():
    trexflow("init")
    trexflow("run", "quickstart.yaml")
    text = " ".join(trexflow("show", "last").stdout.split())
    result = as_json("show", "last")
    hits = len({v["index"] for v in result["selected"]} & set(result["true_variables"]))
    assert hits >= 8
    assert f"{hits} of the {len(result['selected'])} selected variables are true" in text
    for phrase in ("target FDR of 10%", "L = ", "T = ", "v = ", "stopped at", "heuristic"):
        assert phrase in text
    assert "was kept" in refusal("init")


@pytest.mark.parametrize("dummies", ["s1", "s2", "iid", "lazy"])
@pytest.mark.long
def test_run_equals_select_whatever_the_threads_and_memory(dummies):
    data, settings = npy_data(p=600), {"dummies": dummies, "dummy_factor": 20, "seed": 5}
    expected = package.select(*regression(p=600), **QUICK | settings)
    for compute in ("threads=1", "threads=2", "memory=2MB"):
        result = run(data, "--set", f"compute.{compute}", **settings)
        assert result["result_digest"] == expected.result_digest
    assert [v["index"] for v in result["selected"]] == expected.selected.tolist() != []


def test_the_python_api_runs_and_resumes():
    result = package.run(config(data=npy_data()), overrides={"selector.seed": 3})
    expected = package.select(*regression(), seed=3, **QUICK)
    assert result.selected.tolist() == expected.selected.tolist()
    np.testing.assert_allclose(result.fdp_hat, expected.fdp_hat)
    assert package.resume(result.run_id[:5]) == result


@pytest.mark.parametrize("dummies", ["s1", "s2", "iid"])
@pytest.mark.long
def test_exported_dummies_give_the_recorded_experiments_in_scikit_learn(dummies):
    X, y = regression()
    result = run(npy_data(), dummies=dummies, solver="lasso", dummy_factor=2)
    rows = as_json("show", "last", "--experiments")["experiments"]
    assert [(r["T"], r["k"]) for r in rows] == [
        (t + 1, k + 1) for t in range(result["t_stop"]) for k in range(4)
    ]
    for k in (1, 3):
        trexflow("export", "last", "--dummies", k, "-o", "d.npy")
        D = np.load("d.npy")
        assert D.shape == (60, 300)
        path = lars_path(standardise(np.hstack([X, D])), y - y.mean(), method="lasso", max_iter=40)[
            2
        ]
        active = (path != 0).T
        for row in rows[k - 1 :: 4]:
            pause = active[active[:, 150:].sum(axis=1) == row["T"]][0]
            assert np.flatnonzero(pause[:150]).tolist() == row["candidates"]


@pytest.mark.parametrize(
    "dtype", [">f8", *long("i1", "f4", "<f8", "f2", "i8", "i2", "u1", "?", "g")]
)
@pytest.mark.parametrize("order", ["C", "F", "rows", "tall"])
def test_npy_of_any_order_and_type(dtype, order, monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 3000)
    if order == "tall":
        monkeypatch.setattr("trexflow.readers.npy._MOST_ROWS_TO_SEEK", 10)
    X, y = regression(p=70)
    X = (X > 0 if dtype == "?" else np.abs(X * 20 + 60)).astype(dtype)
    np.save("x.npy", {"F": np.asfortranarray(X), "rows": X.T.copy()}.get(order, X))
    np.save("y.npy", y)
    data = {"x": "x.npy", "y": "y.npy", "variables": "rows" if order == "rows" else "columns"}
    assert run(data)["result_digest"] == package.select(X, y, **QUICK).result_digest
    stored = [
        pyarrow.feather.read_table(path) for path in sorted(STORE.glob("datasets/*/values-*"))
    ]
    assert len(stored) > 1
    np.testing.assert_array_equal(sum((table["values"].to_pylist() for table in stored), []), X.T)


def test_a_dataset_is_read_once_and_stored_once(monkeypatch):
    data = npy_data()
    dataset = as_json("import", config(data=data))["dataset"]
    np.save("other.npy", regression(seed=1)[1])
    with monkeypatch.context() as patch:
        patch.delattr(Npy, "blocks")
        run(data)
        run(data | {"y": "other.npy"})
    np.save("copy.npy", np.asfortranarray(np.load("x.npy")))
    run(data | {"x": "copy.npy"})
    assert [path.name for path in STORE.glob("datasets/*")] == [dataset]


def test_an_edit_is_noticed_even_with_its_time_set_back():
    data = npy_data()
    before, times = run(data), os.stat("x.npy")
    np.save("x.npy", np.load("x.npy")[:, ::-1].copy())
    os.utime("x.npy", ns=(times.st_atime_ns, times.st_mtime_ns))
    after = run(data)
    assert sorted(149 - v["index"] for v in after["selected"]) == [
        v["index"] for v in before["selected"]
    ]


@pytest.mark.long
def test_an_empty_selection_says_what_to_try():
    path = config(
        data={"simulate": {"n": 50, "p": 100, "active": 0}}, selector=QUICK | {"fdr": 0.05}
    )
    text = " ".join(trexflow("run", path).stdout.split())
    assert "Nothing was selected" in text
    assert "trexflow reselect" in text
    trexflow("export", "last", "-o", "none.csv")
    trexflow("export", "last", "-o", "none.parquet")
    trexflow("report", "last", "-o", "none.html")
    assert Path("none.csv").read_text().startswith("index,name,votes")


def test_exports_agree():
    result = run(npy_data())
    for ending in ("csv", "tsv", "json", "parquet"):
        trexflow("export", result["run_id"][:6], "-o", f"out.{ending}")
    for ending, delimiter in (("csv", ","), ("tsv", "\t")):
        rows = list(
            csv.DictReader(Path(f"out.{ending}").read_text().splitlines(), delimiter=delimiter)
        )
        assert [(r["name"], float(r["effect"])) for r in rows] == [
            (v["name"], v["effect"]) for v in result["selected"]
        ]
    assert json.loads(Path("out.json").read_text())["selected"] == result["selected"]
    assert pyarrow.parquet.read_table("out.parquet")["name"].to_pylist() == names(result)
    assert ".csv, .tsv" in refusal("export", "last", "-o", "out.docx")
    assert "is the input of a run" in refusal("export", "last", "--dummies", 1, "-o", "x.npy")
    assert "from 1 to 4" in refusal("export", "last", "--dummies", 5, "-o", "d.npy")


@pytest.mark.long
def test_stores_and_runs_are_found(monkeypatch):
    assert as_json("list") == []
    assert not STORE.exists()
    monkeypatch.setenv("TREXFLOW_STORE", "by environment")
    first, second = run(npy_data()), run(npy_data(), seed=1)
    run(npy_data(), "--store", "by ?option#")
    assert [r["run_id"] for r in as_json("list")] == [second["run_id"], first["run_id"]]
    assert len(as_json("list", "--store", "by ?option#")) == 1
    assert as_json("resume", first["run_id"][:7]) == first
    assert "there is no run '%'" in refusal("show", "%")
    assert "there is no store" in refusal("show", "last", "--store", "nowhere")


def test_paths_are_relative_to_the_config_and_numbers_may_be_written_freely():
    Path("sub").mkdir()
    npy_data()
    lines = ["data: {x: ../x.npy, y: ../y.npy}", "selector: {max_t: 2e0, seed: 1_000, fdr: 3e-1}"]
    Path("sub/c.yaml").write_bytes("\r\n".join([*lines, "compute:"]).encode("utf-16"))
    selector = as_json("run", "sub/c.yaml")["config"]["selector"]
    assert (selector["max_t"], selector["seed"], selector["fdr"]) == (2, 1000, 0.3)


DATA = "data: {x: x.npy, y: y.npy}\n"
BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{b}: &{b} [{', '.join(['*' + a] * 8)}]\n"
    for a, b in zip("abcdefghij", "bcdefghijk", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            DATA + "selector:\n  fdrr: 0.1",
            "c.yaml, line 3: unknown key 'selector.fdrr'. Did you mean 'fdr'?",
        ),
        (DATA + "fdr: 0.1", "Did you mean 'selector.fdr'?"),
        ("date: {x: x.npy}", "Did you mean 'data'?"),
        (DATA + "selector: {fdr: 10}", "line 2: selector.fdr should lie strictly between 0 and 1"),
        (DATA + "selector: {fdr: 0}", "between 0 and 1"),
        (DATA + "selector: {fdr: .nan}", "should be a number"),
        (DATA + "selector: {experiments: 1e9}", "less than or equal to 1000"),
        (DATA + "selector: {dummy_factor: 1e12}", "auto or a whole number"),
        (DATA + "selector: {solver: ridge}", "'lar', 'lasso' or 'greedy'"),
        (DATA + "selector: 5", "should hold keys and values"),
        (DATA + "compute: {memory: 4}", "such as 500MB"),
        (DATA + DATA, "line 2: the key 'data' is already on line 1"),
        ("data:\n\tx: x.npy", "line 2, column 1: this isn't valid YAML"),
        ("data: {x: xx.npy, y: y.npy}", "doesn't exist. Did you mean 'x.npy'?"),
        ("data: {x: x.npy}", "data.y is missing"),
        ("data: {x: x.npy, simulate: {}}", "simulate makes x and y itself"),
        ("data: {simulate: {n: 3}}", "too few samples"),
        ("name: empty", "the key 'data' is missing"),
        ("", "is not a config"),
        ("[" * 5000, "nested over 20 deep"),
        (BOMB, "expands without end"),
        ("data: &a {x: *a}", "expands without end"),
        ("a: [" + "1," * 200_001 + "]", "has over 200,000 values"),
        ("#" * 1_000_001, "larger than 1 MB"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_config_is_refused_before_anything_is_written(text, message):
    npy_data()
    Path("c.yaml").write_text(text)
    assert message in refusal("run", "c.yaml")
    assert not STORE.exists()


def test_bad_overrides():
    path = config(data=npy_data())
    assert "--set selector.fdr: selector.fdr should" in refusal(
        "run", path, "--set", "selector.fdr=2"
    )
    assert "KEY=VALUE" in refusal("run", path, "--set", "selector.fdr")
    assert "--set selectr.fdr: unknown key" in refusal("run", path, "--set", "selectr.fdr=0.1")
    trexflow("run", path)
    assert "only compute keys" in refusal("resume", "last", "--set", "selector.fdr=0.2")


def spoil(name, place, value):
    array = np.load(name)
    array[place] = value
    np.save(name, array)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda: spoil("x.npy", (4, 9), np.nan),
            "x.npy: variable 'x9' (index 9) is missing (NaN) for sample number 5",
        ),
        (lambda: spoil("x.npy", (4, 9), np.inf), "(index 9) is infinite"),
        (lambda: spoil("y.npy", 4, np.nan), "y.npy, row 5"),
        (lambda: spoil("y.npy", slice(None), 2), "is constant"),
        (lambda: spoil("x.npy", slice(None), 2), "no variable of"),
        (lambda: np.save("y.npy", np.arange(59.0)), "has 60 samples, but"),
        (lambda: npy_data(n=3), "too few samples"),
        (lambda: os.truncate("x.npy", 5000), "truncated"),
        (lambda: Path("x.npy").write_text("1,2"), "not a .npy file"),
        (lambda: np.save("x.npy", np.ones((60, 3), complex)), "complex128"),
        (lambda: np.save("x.npy", np.array([{}]), allow_pickle=True), "object"),
        (lambda: np.save("x.npy", np.ones((60, 3, 2))), "shape (60, 3, 2)"),
    ],
)
def test_bad_data(damage, message):
    path = config(data=npy_data())
    damage()
    assert message in refusal("run", path)


def test_plan_writes_nothing_and_suggests_lazy_dummies_for_wide_data():
    wide = as_json("plan", config(data={"simulate": {"n": 300, "p": "5e6"}}, selector={}))
    assert (wide["n"], wide["p"], wide["imported"]) == (300, 5_000_000, False)
    assert 7.5e9 < wide["disk_bytes"] < 8.1e9  # with the rounded copy
    assert wide["memory_bytes"] <= 1e9
    assert "lazy" in wide["suggestions"][0]
    assert "lazy" not in trexflow("plan", config(data=npy_data())).stdout
    assert not STORE.exists()


def test_run_refuses_at_once_what_the_disk_cannot_hold():
    path = config(data={"simulate": {"n": 1_000_000, "p": 10**9}})
    assert "not enough disk space" in refusal("run", path, status=1)
    assert not STORE.exists()


@pytest.mark.parametrize("template", sorted(path.stem for path in ROOT.glob("workflows/*.yaml")))
def test_every_template_is_a_valid_config(template):
    from trexflow.workflow.config.loading import load_config

    trexflow("init", template)
    assert load_config(f"{template}.yaml").name


@pytest.mark.parametrize("command", ["--help", "list"])
def test_quick_commands_import_no_heavy_library(command):
    run(npy_data())
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    loaded = finish(spawn(command, prelude=prelude))[0].split()
    assert "click" in loaded
    assert not {"numpy", "pyarrow", "scipy", "alembic", "pydantic"} & set(loaded)


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere():
    import pty
    import termios

    path = config(data=npy_data(p=3000))
    prelude = "from trexflow.cli import terminal; terminal._QUIET_SECONDS = 0"
    plain = finish(spawn("run", path, prelude=prelude))[1]
    assert "Scouting dummies: 0 of 3,000\n" in plain
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    program = f"{prelude}\nfrom trexflow.cli import main; main()"
    subprocess.run(
        [sys.executable, "-c", program, "run", path],
        stderr=theirs,
        stdout=subprocess.PIPE,
        check=True,
    )
    assert "Scouting dummies:   0%|" in os.read(ours, 10_000).decode()


def test_following_the_paths_is_not_silent(monkeypatch):
    monkeypatch.setattr("trexflow.cli.terminal._LOG_SECONDS", 0)
    for solver in ("lar", "greedy"):
        path = config(data=npy_data(), selector=QUICK | {"solver": solver})
        assert "Steps on the paths: 3\n" in trexflow("run", path).stderr


def test_a_step_that_reports_no_progress_is_not_silent(monkeypatch):
    monkeypatch.setattr("trexflow.cli.terminal._LONGEST_SILENCE", 0.05)
    blocks = Npy.blocks
    monkeypatch.setattr(Npy, "blocks", lambda *given: time.sleep(0.5) or blocks(*given))
    assert "Still working" in trexflow("import", config(data=npy_data())).stderr


@pytest.mark.long
def test_a_budget_below_what_a_run_needs_is_warned_of_with_the_figure():
    path = config(data=npy_data(p=3000))
    _, err = finish(spawn("run", path, "--set", "compute.memory=50MB"))
    assert re.search(r"Warning: This run has needed \d+ MB of memory, more than .*\(50 MB\)", err)
    assert "of memory" not in finish(spawn("run", path))[1]


@pytest.mark.long
def test_a_wheel_works_outside_the_checkout():
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "-t",
        "wheel",
        "-d",
        Path("dist").absolute(),
    ]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(next(Path("dist").glob("*.whl")), "site", "zip")
    prelude = (
        "import sys; sys.path.insert(0, 'site'); import trexflow; "
        "assert 'site/' in trexflow.__file__"
    )
    finish(spawn("init", prelude=prelude))
    assert "are true" in finish(spawn("run", "quickstart.yaml", prelude=prelude))[0]
    finish(spawn("report", "last", "-o", "report.html", prelude=prelude))


@pytest.mark.long
def test_a_result_leaves_its_calibration_to_show():
    bed_data(*one_cause())
    path = config(data={"x": "g.bed"}, selector={"solver": "greedy"})
    printed, shown = trexflow("run", path).stdout, trexflow("show", "last").stdout
    assert printed.startswith("Found 1 locus")
    assert "Report the 1 locus" in printed
    assert printed.rstrip().endswith("-o report.html`")
    for words in ("Selected", "Confirmed", "dummies", "stopped"):
        assert words not in printed
        assert words in shown
    trexflow("report", "last", "-o", "report.html")
    assert "0 bp" not in printed + Path("report.html").read_text()


def one_cause():
    X = np.random.default_rng(0).binomial(2, 0.3, (200, 50))
    return X, X[:, 7] + np.sin(np.arange(200))


def test_a_log_never_ends_at_a_part_of_a_total(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    with terminal.failures_as_messages() as log:
        for activity, done in (("Reading", 1), ("Reading", 2), ("Reading", 9), ("Scanning", 3)):
            log.progress(activity, done, 9)
    expected = ["Reading: 1 of 9", "Reading: 9 of 9", "Scanning: 3 of 9", "Scanning: done"]
    assert capsys.readouterr().err.splitlines() == expected
