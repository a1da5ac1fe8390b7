"""`data.blocks` in the files that people have, and copied samples in a stored run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import AGE, IDS, VARIANTS, G, N, Y, bed, columns, frame, refused
from commands import QUICK, as_json, config, refusal, run, trexflow
from helpers import replicates

import trexflow as package

RNG = np.random.default_rng(0)
CAGES = [f"c{i // 6}" for i in range(N)]
CAGED = (Y + RNG.standard_normal(N // 6).repeat(6)).round(3)
VISITS = np.r_[np.arange(N), np.arange(0, N, 2), np.arange(0, N, 3)]
MEASURED = (Y[VISITS] + RNG.normal(0, 0.5, len(VISITS))).round(3)


def assert_as_in_python(result, X, y, **options):
    expected = package.select(X, y, **options, **QUICK)
    assert (result["n"], result["blocks"]) == (expected.n, expected.blocks)
    assert result["result_digest"] == expected.result_digest
    assert result["selected"]
    effects = [variable["effect"] for variable in result["selected"]]
    assert effects == pytest.approx([variable.effect for variable in expected.variables])


def in_a_file_of_its_own():
    return bed(y=CAGED) | {"blocks": columns("cages.txt", id=IDS, cage=CAGES)}


def beside_y():
    path = columns("pheno.txt", cage=CAGES, IID=IDS, y=CAGED)
    return bed() | {"y": {"file": path, "column": "y"}, "blocks": {"file": path, "column": "Cage"}}


def in_x():
    frame(y=CAGED, cage=CAGES).to_csv("x.csv")
    return {"x": "x.csv", "y": {"column": "y"}, "blocks": {"column": "cage"}}


def as_numbers_in_x():
    frame(y=CAGED, cage=np.arange(N) // 6).to_csv("x.csv")
    return {"x": "x.csv", "y": {"column": "y"}, "blocks": {"column": "cage"}}


def as_families():
    return bed(fids=CAGES, y=CAGED) | {"blocks": {"column": "FID"}}


@pytest.mark.parametrize(
    "way", [in_a_file_of_its_own, beside_y, in_x, as_numbers_in_x, as_families]
)
@pytest.mark.long
def test_the_blocks_may_be_named_anywhere(way):
    result = run(way())
    assert_as_in_python(result, G, CAGED, blocks=CAGES)
    assert result["blocks"]["count"] == 20
    assert "120 samples are in 20 blocks" in " ".join(trexflow("show", "last").stdout.split())


@pytest.mark.long
def test_the_blocks_are_no_covariate_and_no_response_and_the_run_replays():
    data = beside_y()
    data["covariates"] = columns("pheno.txt", IID=IDS, cage=CAGES, y=CAGED, age=AGE)
    assert_as_in_python(run(data), G, CAGED, blocks=CAGES, covariates=AGE)
    trexflow("verify", "last", "--replay")
    trexflow("export", "last", "--associations", "-o", "tests.tsv")
    trexflow("report", "last", "-o", "page.html")
    assert "random intercept" in Path("page.html").read_text()
    del data["covariates"]
    study = as_json("study", config(data=data, study={"responses": "all"}, compute={"threads": 1}))
    assert [each["response"] for each in study["responses"]] == ["y", "age"]


def test_a_sample_that_the_file_lacks_stands_alone():
    result = run(
        bed(y=CAGED) | {"blocks": columns("c.txt", id=IDS[6:], cage=["NA"] * 6 + CAGES[12:])}
    )
    assert (result["n"], result["blocks"]["samples"]) == (N, N - 12)
    assert "cage has no block for 12 samples. Each stands alone." in result["notes"]


@pytest.mark.parametrize("name", ["IID", "subject", "line"])
@pytest.mark.long
def test_ids_may_repeat_in_the_phenotype_file(name):
    visit = np.r_[[1] * N, [2] * (N // 2), [3] * (N // 3)]
    y = np.where(np.arange(len(VISITS)) == 125, np.nan, MEASURED)
    path = columns("visits.txt", **{name: np.array(IDS)[VISITS]}, visit=visit, y=y)
    data = bed() | {"y": {"file": path, "column": "y"}}
    assert "data.blocks" in refused(data) or name == "line"
    data["blocks"] = {"file": path, "column": name}
    data["covariates"] = [{"file": path, "columns": ["visit"]}, columns("age.txt", id=IDS, age=AGE)]
    covariates = np.c_[visit, AGE[VISITS]]
    assert_as_in_python(run(data), G[VISITS], pd.Series(y), blocks=VISITS, covariates=covariates)


def test_subjects_with_several_rows_may_be_in_cages():
    y = (CAGED[VISITS] + RNG.normal(0, 0.3, len(VISITS))).round(3)
    path = columns("visits.txt", id=np.array(IDS)[VISITS], cage=np.array(CAGES)[VISITS], y=y)
    result = run(
        bed() | {"y": {"file": path, "column": "y"}, "blocks": {"file": path, "column": "cage"}}
    )
    assert_as_in_python(result, G, np.bincount(VISITS, y) / np.bincount(VISITS), blocks=CAGES)


@pytest.mark.parametrize("y_is_in_x", [True, False])
@pytest.mark.long
def test_technical_replicates_in_a_table_whose_ids_repeat(y_is_in_x):
    X, y, subject = replicates(p=40)
    table = pd.DataFrame(X, pd.Index([f"p{i}" for i in subject], name="subject")).add_prefix("g")
    (table.assign(y=y) if y_is_in_x else table).to_csv("x.csv")
    pd.DataFrame({"y": y}, table.index)[::3][::-1].to_csv("y.csv")
    data = {"x": "x.csv", "y": {"column": "y"} if y_is_in_x else "y.csv"}
    result = run(data | {"blocks": {"column": "subject"}})
    assert_as_in_python(result, X, y, blocks=subject)
    assert any("60 samples from 180 rows" in note for note in result["notes"])
    trexflow("verify", "last", "--replay")
    trexflow("report", "last", "-o", "page.html")
    assert as_json("check", "config.yaml", "--trials", 2, "--set", "compute.threads=1")["n"] == 60


def test_what_is_ambiguous_is_refused():
    ids = np.array(IDS)[VISITS]
    path = columns("visits.txt", id=ids, visit=np.arange(len(ids)) // N, site="a", y=MEASURED)
    data = bed() | {"y": {"file": path, "column": "y"}}
    assert "must be in one block" in refused(data | {"blocks": {"file": path, "column": "visit"}})
    assert "makes no blocks" in refused(data | {"blocks": {"file": path, "column": "site"}})
    assert "columns that could name the blocks" in refused(data | {"blocks": path})
    data["blocks"] = {"file": path, "column": "id"}
    other = columns("other.txt", id=[*IDS, "s1"], age=[*AGE, 3])
    assert "2 rows for 's1', and y has 1" in refused(data | {"covariates": other})
    old = config(data=data, selector={"version": 1})
    assert "has no families" in refusal("run", old)
    pd.DataFrame(G[VISITS], pd.Index(ids, name="id"), VARIANTS).to_csv("x.csv")
    assert "repeat in both" in refused(data | {"x": "x.csv"})


@pytest.mark.long
def test_check_gives_the_blocks_an_effect():
    path = config(data=in_x(), check={"trials": 2, "active": 2}, compute={"threads": 1})
    assert "background" in as_json("check", path)["scenarios"]


@pytest.mark.long
def test_copies_are_refused_or_warned_of_and_a_report_withholds_their_ids():
    X = np.random.default_rng(1).binomial(2, 0.4, (N, 300))
    rows, ids = np.r_[np.arange(N), np.arange(N)], [*IDS, *(f"{name}b" for name in IDS)]
    table = pd.DataFrame(X[rows], pd.Index(ids, name="id")).add_prefix("v").assign(y=Y[rows])
    table.to_csv("x.csv")
    data = {"x": "x.csv", "y": {"column": "y"}}
    for more in ({}, {"relatedness": True}):
        message = refusal("run", config(data=data | more))
        assert all(
            words in message for words in ("x.csv", "240 samples", "'s0' and 's0b'", "data.blocks")
        )
    assert "'s0' and 's0b'" in run(data, version=1)["warnings"][0]
    table[: N + 12].to_csv("x.csv")
    assert "24 samples are copies" in run(data)["warnings"][0]
    trexflow("report", "last", "-o", "page.html")
    assert "s0b" not in Path("page.html").read_text()
