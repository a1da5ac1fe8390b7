"""Many responses on one x. The oracle for each is a run of its own."""

import re
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, STORE, as_json, bed_data, config, refusal, sql, trexflow
from helpers import regression

from trexflow.compute import tuning
from trexflow.compute.budget import Budget
from trexflow.compute.encodings import GENOTYPES
from trexflow.compute.encodings.packed import Genotypes
from trexflow.compute.records import ArrayMatrix
from trexflow.errors import DamageError
from trexflow.method.signals.survey import Survey
from trexflow.method.solvers.greedy.fair_scan import FairScan
from trexflow.method.solvers.shared_scans import sharing_scans
from trexflow.method.spec.versions import VERSIONS
from trexflow.method.variables.products import JointProducts
from trexflow.problem.builder import InMemory, prepare
from trexflow.problem.samples import Samples
from trexflow.problem.settings import Analysis
from trexflow.problem.source import UnstoredVariables
from trexflow.readers.tables.text_table import TextTable
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.data.sources import cache
from trexflow.workflow.studies import dispatch
from trexflow.workflow.studies import trials as solving

NAMES = ["height", "=bmi; kg", "noise"]
APART = "--store", "apart"  # or the run would reuse what the study made of the files
ONE_PROCESS = {"threads": 1}


def study(p=60, n=150, compute=ONE_PROCESS, solver="greedy", **data):
    """The second lacks ten samples. The third has no cause, and a code for missing."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (n, p))
    X[:, 4] = X[:, 3]
    traits = rng.standard_normal((n, 3)) + 2 * X[:, [3, 20, 0]] * [1, 1, 0]
    traits[:, :2] += 1.5 * X[:, [40, 40]] + X[:, [50, 10]]
    traits[:10, 1], traits[10, 2] = np.nan, -999
    frame = pd.DataFrame(traits, [f"s{i}" for i in range(n)], NAMES)
    frame.to_csv("traits.csv", index_label="id")
    data |= bed_data(X, traits[:, 0]) | {"y": "traits.csv"}
    selector = QUICK | {"solver": solver}
    return config(data=data, selector=selector, study={"responses": "all"}, compute=compute)


def alone(name):
    return as_json("run", "config.yaml", "--set", f"data.y.column={name}", *APART)


def exported(*arguments):
    trexflow("export", *arguments, "-o", "out.csv")
    return pd.read_csv("out.csv")


@pytest.mark.parametrize("data", [{}, {"relatedness": True, "pcs": 1}])
@pytest.mark.long
def test_each_response_has_all_that_its_own_run_has(data):
    whole = as_json("study", study(**data))
    assert [each["response"] for each in whole["responses"]] == NAMES
    for name in NAMES:
        single = alone(name)
        own = as_json("show", whole["run_id"], "--response", name.upper())
        of_the_run = {"run_id", "run_digest", "created_at", "finished_at", "config", "files"}
        for key in set(single) - of_the_run - {"notes", "experiment_rows"}:
            assert own[key] == single[key], key
        assert {
            note for note in single["notes"] if "Analysing" not in note and "Reusing" not in note
        } <= set(own["notes"])
    leads = [{signal["index"] for signal in each["signals"]} for each in whole["responses"]]
    assert [own & {3, 10, 20, 40, 50} for own in leads] == [{3, 40, 50}, {10, 20, 40}, set()]
    assert [len(each["left_out"]) for each in whole["responses"]] == [0, 1, 0]
    assert ["-999" in str(each["warnings"]) for each in whole["responses"]] == [False, False, True]


@pytest.mark.long
def test_exports_and_pages_are_those_of_its_own_run():
    run_id = as_json("study", study())["run_id"]
    single, one = (alone(NAMES[1])["run_id"], *APART), (run_id, "--response", NAMES[1])
    for flags in ([], ["--signals"], ["--associations"]):
        pd.testing.assert_frame_equal(exported(*one, *flags), exported(*single, *flags))
    for flag, count in (("--signals", 2), ("--associations", 3)):
        table = exported(run_id, flag)
        assert table["response"].unique().tolist() == ["height", "'=bmi; kg", "noise"][:count]
        second = table[table.pop("response") == "'=bmi; kg"].reset_index(drop=True)
        pd.testing.assert_frame_equal(second, exported(*single, flag))
    for option in (["--variable", "v4"], ["--experiments"]):
        ours, theirs = (as_json("show", *which, *option) for which in (one, single))
        field = option[0].strip("-")
        if field == "experiments":
            theirs[field] = [row for row in theirs[field] if row["L"] == theirs["num_dummies"]]
        assert ours[field] == theirs[field]
    pages = []
    for which in (one, single):
        trexflow("report", *which, "-o", "page.html")
        pages.append(Path("page.html").read_text())
    assert len(figures := re.findall("<svg.*?</svg>", pages[0], re.S)) == 9
    assert figures == re.findall("<svg.*?</svg>", pages[1], re.S)
    assert "--response &#39;=bmi; kg&#39; --figure" in pages[0]


@pytest.mark.long
def test_the_overview_has_a_row_for_each_and_list_finds_their_variables():
    whole = as_json("study", study())
    by_strength = sorted(whole["responses"][:2], key=lambda each: each["signals"][0]["p_value"])
    order = [each["response"] for each in by_strength] + ["noise"]
    text = trexflow("show", "last").stdout
    assert re.findall(r"^  (\S.*?)  +1[45]0 ", text, re.M) == order
    trexflow("report", "last", "-o", "page.html")
    assert re.findall("<h2>(.*)</h2>", Path("page.html").read_text())[:2] == order[:2]
    assert exported("last", "--summary")["strongest_lead"].tolist()[:2] == ["v3", "v20"]
    assert "-999" in (summary := Path("out.csv").read_text()) and "s10" not in summary
    assert len(pd.read_csv(STORE / "runs" / whole["run_id"] / "signals.csv")) >= 7
    for name, responses in (("V40", NAMES[:2]), ("v4", NAMES[:1]), ("v20", NAMES[1:2])):
        assert [run["responses"] for run in as_json("list", "--variable", name)] == [responses]
    assert "height" in trexflow("list", "--variable", "v4").stdout
    assert as_json("list", "--variable", "A") == as_json("list", "--variable", "v%") == []
    assert "Did you mean 'height'" in refusal("show", "last", "--response", "hight")
    assert "with --response" in refusal("show", "last", "--variable", "v4")
    assert "add --response" in refusal("export", "last", "--figure", "qq", "-o", "qq.png")
    assert "Leave out" in refusal("show", alone("height")["run_id"], *APART, "--response", "height")


@pytest.mark.long
@pytest.mark.sqlite
def test_a_response_travels_and_is_replayed():
    whole = as_json("study", study())
    trexflow("verify", "last", "--replay")
    trexflow("pack", "last", "-o", "study.zip")
    trexflow("unpack", "study.zip", "--store", "other")
    there = "last", "--response", "height", "--store", "other"
    assert as_json("show", *there)["signals"] == whole["responses"][0]["signals"]
    trexflow("report", *there, "-o", "page.html")
    with Store() as store:
        (row,) = store.ledger.rows(schema.trials, whole["run_id"], cell=1)
        header, strongest, *_ = row["result"]["signals"]
        assert strongest[header.index("p_value")] < 1e-15
        strongest[header.index("p_value")] /= 2
        with store.ledger.transaction(whole["run_id"]) as transaction:  # which renews the seal
            transaction.update(schema.trials, {"result": row["result"]}, cell=1)
    problems = as_json("verify", "last", "--replay", status=1)["problems"]
    assert "trial 1 of cell 1 has signals" in problems[0]


@pytest.mark.parametrize(("held", "readings"), [(10**9, 1), (7000, 4)])
@pytest.mark.long
def test_the_file_of_responses_is_read_once_if_it_fits(held, readings, monkeypatch):
    path, read, rows = study(), [], TextTable._data_rows
    monkeypatch.setattr(cache, "_HELD_BYTES", held)
    monkeypatch.setattr(TextTable, "_data_rows", lambda *given: read.append(1) or rows(*given))
    result = as_json("study", path, "--set", "study.responses=[height, '=bmi; kg', noise]")
    assert len(read) == readings
    assert result["responses"][0]["result_digest"] == alone("height")["result_digest"]


@pytest.mark.long
@pytest.mark.parametrize(("ending", "mark"), [("csv", "."), ("csv", ","), ("xlsx", ".")])
def test_no_response_changes_how_another_is_read(ending, mark):
    """Either the two differ in their decimal marks, or the column of ids is named by mistake."""
    X, y = regression(n=80)
    ids, key = 1000 + np.random.default_rng(0).permutation(80), "tag" if mark == "." else "id"
    pd.DataFrame(X, ids).add_prefix("g").to_csv("x.csv", index_label="id")
    traits = pd.DataFrame({key: ids, "a": y, "b": [f"{v:.4f}".replace(".", mark) for v in -y]})
    save = getattr(traits.sort_values(key), "to_csv" if ending == "csv" else "to_excel")
    save(f"y.{ending}", index=False)
    data = {"x": "x.csv", "y": f"y.{ending}"}
    responses = {"responses": ["tag"] * (key == "tag") + ["a", "b"]}
    result = as_json("study", config(data=data, study=responses, compute=ONE_PROCESS))
    for response in result["responses"][-2:]:
        assert response["selected"] == alone(response["response"])["selected"] != []


def test_all_leaves_out_what_is_unusable_and_says_so():
    path = study()
    traits = pd.read_csv("traits.csv").assign(flat=1, site=["a", "b", "c"] * 50, empty=np.nan)
    traits.to_csv("traits.csv", index=False)
    plan, result = as_json("plan", path), as_json("study", path)
    assert [each["response"] for each in result["responses"]] == NAMES
    assert "3 responses: 'height'" in plan["notes"][-1]
    for warnings in (plan["warnings"], result["warnings"]):
        assert re.findall(r"The response '(\w+)' was left", str(warnings)) == [
            "flat",
            "site",
            "empty",
        ]
    assert "is constant" in refusal("study", path, "--set", "study.responses=[height, flat]")
    assert "no sample id" in refusal(
        "study", config(data=with_other_ids(), study={"responses": "all"})
    )


def with_other_ids():
    pd.DataFrame(regression()[0]).add_prefix("g").add_prefix("other", axis=0).to_csv("x.csv")
    return {"x": "x.csv", "y": "traits.csv"}


@pytest.mark.long
def test_responses_that_adjust_for_one_another_are_a_warning():
    path = study(covariates="traits.csv")
    assert "adjusted for all the others" in as_json("study", path)["warnings"][0]
    named = as_json("study", path, "--set", "data.covariates.columns=noise")
    assert "adjusted" not in str(named["warnings"])


def test_a_score_whose_zeros_are_lost_is_a_warning():
    path, score = study(), np.arange(150) % 3
    lines = (f"f{i} s{i} {value} {1 + value % 2 - 2 * (i == 1)}" for i, value in enumerate(score))
    Path("traits.csv").write_text("\n".join(["FID IID score case", *lines]))
    warnings = [each["warnings"] for each in as_json("study", path)["responses"]]
    assert ["0 means missing" in str(each) for each in warnings] == [True, False]


def test_beside_a_grid_a_response_goes_by_its_settings():
    more = "--set=study.grid.selector.fdr=[0.2, 0.4]", "--set=study.trials=2"
    text = trexflow("study", study(), "--set=study.responses=height", *more).stdout
    assert "2 of 2 cells, in the first of 2 trials" in " ".join(text.split())
    assert as_json("show", "last", "--response", "height fdr=0.4")["fdr"] == 0.4


def test_nothing_starts_once_a_work_has_failed():
    started, failed = [], threading.Event()

    def work(number, pool):
        started.append(number)
        if number == 1:
            failed.set()
            raise DamageError("it is damaged")
        failed.wait()
        time.sleep(0.1 * (number == 0))
        return number

    outcomes = sharing_scans([partial(work, number) for number in range(20)], 2, 2, print)
    assert next(outcomes) == 0
    with pytest.raises(DamageError):
        next(outcomes)
    assert sorted(started) == [0, 1]


@pytest.mark.long
@pytest.mark.parametrize(
    ("solver", "packed"), [("greedy", False), ("lar", False), ("greedy", True)]
)
def test_shared_scans_decode_less_and_agree(solver, packed, monkeypatch):
    if packed:
        monkeypatch.setattr(tuning, "TALL", 100)
        monkeypatch.setattr(tuning, "WORTH_COMPILING", 0)
    path, lent, lend = study(p=15_000, solver=solver), [], JointProducts.precompute
    expected = as_json("study", path)
    monkeypatch.setattr(dispatch, "SHARED_FROM", 0)
    monkeypatch.setattr(JointProducts, "precompute", lambda *given: lent.append(1) or lend(*given))
    shared = as_json("study", path, "--set", "compute.threads=2")
    assert lent
    assert shared["result_digest"] == expected["result_digest"]
    assert [cell["leads"] for cell in shared["cells"]] == [c["leads"] for c in expected["cells"]]
    trexflow("verify", "last", "--replay")


def test_joint_products_allow_for_gaps_that_are_filled_differently():
    rng = np.random.default_rng(1)
    counts = rng.binomial(2, np.repeat([0.1, 0.9], 50), (30, 100))
    counts[rng.random(counts.shape) < 0.3] = -1
    matrix, members, exact = ArrayMatrix(Genotypes.encode(counts)), [], []
    for samples in (np.arange(50), np.arange(50, 100)):
        x, rows = UnstoredVariables(matrix, 100, GENOTYPES, True), Samples(samples, np.zeros(50))
        variables = prepare(x, rows, Analysis(), VERSIONS[2], InMemory(Budget())).variables
        vectors = variables.space.standardise(rng.standard_normal((2, 50)))
        members.append(variables.times(vectors))
        exact.append(variables.columns(np.arange(30)) @ vectors.T)
    JointProducts(members).precompute(range(30))
    for products, expected, is_off in zip(members, exact, (False, True), strict=True):
        ((ids, found, errors),) = products(range(30))
        assert (np.abs(found - expected[ids]).max(axis=1) <= errors).all()
        assert (np.abs(found - expected[ids]).max() > 0.1) == is_off


@pytest.mark.long
@pytest.mark.parametrize(
    ("where", "fault"), [("__call__", SystemExit(137)), ("__init__", DamageError("it is damaged"))]
)
def test_responses_that_were_stopped_together_go_on_where_they_were(where, fault, monkeypatch):
    monkeypatch.setattr(dispatch, "SHARED_FROM", 0)
    monkeypatch.setattr(solving, "PAUSE_SECONDS", 0)
    monkeypatch.setattr(solving, "WORK_PER_SAVE", 0)
    path, scans, scan = study(p=15_000, compute={"threads": 2}), [], FairScan.__call__
    monkeypatch.setattr(FairScan, "__call__", lambda *given: scans.append(1) or scan(*given))
    expected, whole = as_json("study", path), len(scans)

    before = threading.enumerate()

    def stopping(*_):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(Survey, where, stopping)
        trexflow("study", path, status=getattr(fault, "code", 1))
    assert not [
        thread
        for thread in threading.enumerate()
        if "ThreadPool" in thread.name and thread not in before
    ]
    assert sql("SELECT count(*) FROM trials") == [(3,)]
    assert len(list(STORE.glob("runs/*/states/*/*"))) >= 2
    assert as_json("gc")["paths"] == []
    scans.clear()
    assert as_json("resume", "last")["result_digest"] == expected["result_digest"]
    assert len(scans) < whole / 2
    assert not list(STORE.glob("runs/*/states"))
