"""What a reviewer asks a year later: what was tried, why not this gene, is this table the run's?"""

import csv
import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from cohort import AGE, IDS, SITE, Y, bed, columns
from commands import QUICK, STORE, as_json, bed_data, config, refusal, run, sql, trexflow
from helpers import siblings

GREEDY = {"solver": "greedy"}


def analyses():
    columns("p.tsv", id=IDS, height=Y, weight=Y + AGE / 20, age=AGE, site=SITE)
    data = bed() | {"y": {"file": "p.tsv", "column": "height"}}
    other = {"y": {"file": "p.tsv", "column": "weight", "transform": "rank"}, "pcs": 2}
    other["covariates"] = {"file": "p.tsv", "columns": ["age", "site"]}
    return run(data)["run_id"], run(data | other)["run_id"]


@pytest.mark.long
def test_the_list_tells_analyses_apart_and_finds_those_of_a_file_by_its_content():
    first, second = analyses()
    third = run(bed())["run_id"]
    listed = {each["run_id"]: each for each in as_json("list")}
    assert [listed[second][key] for key in ("x", "outcome", "covariates")] == [
        ["g.bed"],
        "rank of weight",
        ["age", "site", "2 PCs"],
    ]
    assert "rank of weight" in trexflow("list").stdout
    shutil.copy("p.tsv", "renamed.txt")
    assert [each["run_id"] for each in as_json("list", "--data", "renamed.txt")] == [second, first]
    assert as_json("list", "--data", "g.bed")[0]["run_id"] == third
    Path("renamed.txt").write_text("other")
    assert as_json("list", "--data", "renamed.txt") == []
    assert "no such file" in refusal("list", "--data", "absent.txt")

    trexflow("report", second, "-o", "report.html")
    top = Path("report.html").read_text().partition('class="headline"')[0]
    assert all(word in top for word in ("rank of weight", "age, site", "g.bed", "p.tsv"))


def test_a_deleted_run_leaves_a_line_and_no_data():
    first, second = analyses()
    digest = as_json("show", second)["result_digest"]
    trexflow("rm", second, "--yes")
    trexflow("gc")
    assert [each["run_id"] for each in as_json("list")] == [first]
    assert "1 deleted run" in trexflow("list").stdout
    gone, _ = as_json("list", "--data", "p.tsv")
    assert gone == as_json("list", "--deleted")[0]
    assert (gone["status"], gone["outcome"]) == ("deleted", "rank of weight")
    assert (gone["result_digest"], gone["deleted_at"] > gone["created_at"]) == (digest, True)
    assert "was deleted on" in refusal("show", second[:5])
    assert not any(name in str(sql("SELECT * FROM deletions")) for name in ("s17", "v3"))


def proteins():
    """The second only echoes the first, which is a cause."""
    rng = np.random.default_rng(2)
    X = rng.standard_normal((200, 30))
    X[:, 1] = 0.7 * X[:, 0] + 0.7 * X[:, 1]
    y = X[:, [0, 5, 9]] @ [1.5, 1, 1] + rng.standard_normal(200)
    names = ["P02768", "P10636-2;P10636-6", *(f"Q{j};R{j}" for j in range(2, 30))]
    pd.DataFrame(X, columns=names).assign(y=y).to_csv("x.csv", index=False)
    return X, y, run({"x": "x.csv", "y": {"column": "y"}}, **GREEDY, fdr=0.1)


def test_a_variable_that_a_lead_explains():
    X, y, result = proteins()
    found = as_json("show", "last", "--variable", "p10636-2")["variable"]
    own = scipy.stats.linregress(X[:, 1], y)
    assert (found["name"], found["selected"]) == ("P10636-2;P10636-6", False)
    assert (found["effect"], found["p_value"]) == pytest.approx((own.slope, own.pvalue), rel=1e-4)
    leads = np.column_stack([np.ones(200), X[:, [s["index"] for s in result["signals"]]]])
    left = [v - leads @ np.linalg.lstsq(leads, v)[0] for v in (X[:, 1], y)]
    assert found["p_value_beside_leads"] == pytest.approx(scipy.stats.pearsonr(*left)[1], abs=0.05)
    assert found["explained_by"]["name"] == "P02768"
    assert found["explained_by"]["correlation"] == pytest.approx(np.corrcoef(X.T)[0, 1], rel=1e-4)
    assert "The lead P02768 explains it" in found["reason"]

    signal = next(s for s in result["signals"] if s["name"] == "Q5;R5")
    lead = as_json("show", "last", "--variable", "R5")["variable"]
    assert lead["p_value_beside_leads"] == pytest.approx(signal["p_value"], rel=1e-6)
    assert len(as_json("list", "--variable", "R5")) == 1
    assert as_json("list", "--variable", "R") == []
    assert "has no variable" in refusal("show", "last", "--variable", "P10636")


def test_under_a_mixed_model_the_tests_are_those_of_the_export_and_of_the_signal():
    result = run(bed_data(*siblings(p=300)[:2]) | {"relatedness": True}, **GREEDY)
    trexflow("export", "last", "--associations", "-o", "tests.tsv")
    tests, signal = pd.read_table("tests.tsv", index_col="name"), result["signals"][0]
    found = as_json("show", "last", "--variable", signal["name"])["variable"]
    assert found["p_value"] == pytest.approx(tests["p_value"][signal["name"]], rel=1e-5)
    assert found["p_value_beside_leads"] == pytest.approx(signal["p_value"], rel=1e-5)


def problems(path, run_id="last"):
    done = trexflow("verify", run_id, "--file", path, "--json", status=None)
    found = json.loads(done.stdout)["problems"]
    assert done.exit_code == bool(found)
    return " ".join(found)


@pytest.mark.parametrize("flag", [["--signals"], [], ["--groups"], ["--pairs"], ["--associations"]])
@pytest.mark.sqlite  # as each store needs a ledger of its own
@pytest.mark.long
def test_every_export_verifies_here_and_from_an_archive_but_not_for_another_run(flag):
    data = bed_data(*siblings(p=600)[:2]) | {"relatedness": True, "relatedness_rank": 3}
    other = run(data | {"exclude": "s0"}, **GREEDY)["run_id"]
    run_id = run(data, **GREEDY)["run_id"]
    last = "tsv.gz" if "--associations" in flag else "json"
    paths = [f"table.{ending}" for ending in ("csv", "parquet", last)]
    for path in paths:
        trexflow("export", run_id, *flag, "-o", path)
        assert not problems(path)
    assert "row" in problems(paths[0], other)
    needs_data = flag in (["--pairs"], ["--associations"])
    trexflow("pack", run_id, "-o", "run.zip", *["--data"] * needs_data)
    shutil.rmtree(STORE)
    trexflow("unpack", "run.zip", "--store", "there")
    for path in paths[::2]:
        trexflow("verify", run_id, "--file", path, "--store", "there")


def saved(rows, path="saved.csv", encoding="utf-8", **dialect):
    with open(path, "w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


@pytest.mark.long
def test_a_table_that_a_spreadsheet_saved_verifies_and_an_edited_one_names_its_row():
    proteins()
    trexflow("export", "last", "--signals", "-o", "table.csv")
    rows = list(csv.reader(Path("table.csv").read_text().splitlines()))
    for ending in ("\n", "\r", "\r\n"):
        assert not problems(saved(rows, lineterminator=ending, quoting=csv.QUOTE_ALL))
    assert not problems(saved(rows, "saved.txt", "utf-16", delimiter="\t"))
    effect = rows[0].index("effect")
    german = [rows[0]] + [
        [
            *row[:effect],
            f"{float(row[effect]):.15g}".replace(".", ","),
            *map(str.upper, row[effect + 1 :]),
        ]
        for row in rows[1:]
    ]
    assert not problems(saved([*german, []], encoding="utf-8-sig", delimiter=";"))

    edited = [list(row) for row in rows]
    edited[2][effect] = f"{float(rows[2][effect]) * (1 + 1e-9)}"
    assert "row 2 (line 3) has effect" in problems(saved(edited))
    assert f"row {len(rows) - 1} (line {len(rows)}) is missing" in problems(saved(rows[:-1]))
    assert "one more than" in problems(saved([*rows, rows[1]]))
    assert "lacks 'signal'" in problems(saved(row[1:] for row in rows))
    assert "no table of the run" in problems(saved([["a", "b"], [1, 2]]))
    Path("cut.csv.gz").write_bytes(gzip.compress(Path("table.csv").read_bytes())[:-20])
    assert "can't be read" in problems("cut.csv.gz")

    trexflow("export", "last", "-o", "result.json")
    result = json.loads(Path("result.json").read_text())
    result["signals"][1]["p_value"] /= 2
    Path("result.json").write_text(json.dumps(result))
    assert "signals[1].p_value" in problems("result.json")


@pytest.mark.long
def test_a_studys_tables_verify_whole_or_for_one_response():
    columns("p.tsv", id=IDS, a=Y, b=-Y + AGE / 50)
    data = bed() | {"y": "p.tsv"}
    trexflow("study", config(data=data, study={"responses": "all"}, compute={"threads": 1}))
    for flags in ([], ["--summary"], ["--response=b"], ["--response=b", "--associations"]):
        for path in ("table.tsv", "table.parquet"):
            trexflow("export", "last", *flags, "-o", path)
            assert not problems(path)


def test_a_difference_is_shown_whole():
    shared = [f"a_long_name_of_covariate_{j}" for j in range(10)]
    noise = np.random.default_rng(0).standard_normal((12, len(Y)))
    columns("c.tsv", id=IDS, **dict(zip(["age", "bmi", *shared], noise, strict=True)))
    ids = [
        run(bed() | {"covariates": {"file": "c.tsv", "columns": [first, *shared]}}, fdr=fdr)[
            "run_id"
        ]
        for first, fdr in (("age", QUICK["fdr"]), ("bmi", 0.300001))
    ]
    shown = trexflow("diff", *ids).stdout
    assert all(f"[{first}, {', '.join(shared)}]" in shown for first in ("age", "bmi"))
    assert "0.300001" in shown
