"""Each file is understood once, and the user can see how."""

from collections import Counter
from pathlib import Path

import pytest
from cohort import AGE, IDS, PHENO, Y, bed, columns, frame, refused
from commands import STORE, as_json, config, run, trexflow

from trexflow.readers.base import Reader
from trexflow.readers.tables.table import Table


@pytest.mark.long
def test_plan_shows_what_the_ledger_keeps():
    frame().to_csv("x.csv", sep=";")
    columns("pheno.txt", age=AGE, barcode=IDS, trait=Y, sex=["F", "M"] * 60)
    data = {"x": "x.csv", "y": PHENO, "covariates": "pheno.txt", "na": -99}
    printed = " ".join(trexflow("plan", config(data=data)).stdout.split())
    for fact in (
        "separator ';' its cells",
        "column 'barcode' it holds x's ids",
        "'sex', as categories",
        "also '-99' the config",
    ):
        assert fact in printed
    assert not STORE.exists()
    planned = as_json("plan", "config.yaml")["files"]
    assert sorted(planned, key=str) == sorted(run(data)["files"], key=str)
    assert as_json("plan", "config.yaml")["files"] == planned
    trexflow("report", "last", "-o", "page.html")
    assert "as categories" in Path("page.html").read_text()


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize("path", ["x.csv", "x.xlsx", "x.parquet", "g.bed"])
@pytest.mark.long
def test_plan_refuses_what_run_would(path, imported):
    bed(), frame().to_csv("x.csv"), frame().to_excel("x.xlsx"), frame().to_parquet("x.parquet")
    columns("pheno.txt", IID=IDS, trait=Y, age=AGE)
    if imported:
        trexflow("import", config(data={"x": path}))
    faults = {
        "2 columns that could be y": {"y": "pheno.txt"},
        "no column or sample 'absent'": {"exclude": "absent"},
        "no column 'height'": {"covariates": {"columns": "height"}},
        "duplicate sample ids: 's1'": {"y": columns("twice.txt", IID=[*IDS[1:], "s1"], y=Y)},
        "no sample id is in both": {
            "y": columns("other.txt", IID=[f"m{i}" for i in range(120)], y=Y)
        },
        "no file has such a column": {"id": "barcode"},
    }
    for message, change in faults.items():
        assert message in refused({"x": path, "y": PHENO} | change)


@pytest.mark.parametrize("command", ["plan", "import", "run", "check"])
@pytest.mark.long
def test_each_head_is_parsed_once_a_command(command, monkeypatch):
    frame().to_excel("x.xlsx")
    columns("pheno.txt", age=AGE, barcode=IDS, trait=Y)
    opened, start = Counter(), Reader.__init__

    def counting(self, path, options):
        opened[path.name] += 1
        start(self, path, options)

    monkeypatch.setattr(Reader, "__init__", counting)
    data = {"x": "x.xlsx", "y": PHENO, "covariates": {"file": "pheno.txt", "columns": "age"}}
    trexflow(command, config(data=data, check={"trials": 2}, compute={"threads": 1}))
    assert opened == {"x.xlsx": 1, "pheno.txt": 1}


def test_what_an_older_reader_imported_is_read_again(monkeypatch):
    frame(y=Y).to_csv("x.csv")
    with monkeypatch.context() as patch:
        patch.setattr(Table, "revision", 1)
        trexflow("import", config(data={"x": "x.csv", "y": {"column": "y"}}))
    assert not as_json("plan", "config.yaml")["imported"]
    assert "Reusing" not in trexflow("import", "config.yaml").stderr
    assert as_json("plan", "config.yaml")["imported"]
