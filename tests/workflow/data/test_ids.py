"""Which column holds the ids is settled by x's, and ids that don't match are explained."""

import unicodedata
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from cohort import (
    AGE,
    IDS,
    PHENO,
    SITE,
    SITES,
    VARIANTS,
    G,
    N,
    Y,
    assert_right,
    bed,
    call,
    columns,
    frame,
    refused,
    vcf,
    write,
)
from commands import as_json, config, run, trexflow

NUMBERS = [str(1000 + i) for i in np.argsort(np.argsort(Y))]  # as a covariate, they would explain y
PADDED = [f"{i + 1:03d}" for i in range(N)]


def table(ids=IDS):
    frame().set_axis(pd.Index(ids, name="id")).to_csv("x.csv")
    return {"x": "x.csv"}


def in_rows(ids=IDS):
    frame().set_axis(ids).T.to_parquet("x.parquet")
    return {"x": "x.parquet", "variables": "rows"}


FORMATS = {"bed": bed, "vcf": lambda ids=IDS: vcf(call, ids=ids), "csv": table, "parquet": in_rows}
each_format = pytest.mark.parametrize("x", FORMATS.values(), ids=FORMATS)


@each_format
@pytest.mark.parametrize(
    ("header", "ids"),
    [
        (False, {"fid": NUMBERS, "iid": NUMBERS}),
        (False, {"fid": [0] * N, "iid": NUMBERS}),
        (False, {"iid": NUMBERS}),
        (False, {"intercept": [1] * N}),
        (True, {"IID": NUMBERS, "eid": NUMBERS}),
        (True, {"sample": range(N), "barcode": NUMBERS}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else None,
)
@pytest.mark.long
def test_ids_are_never_covariates_nor_covariates_ids(x, header, ids):
    columns("pheno.txt", IID=NUMBERS, trait=Y)
    columns("c.txt", header, **ids, age=AGE, site=SITE)
    assert_right(
        run(x(NUMBERS) | {"y": PHENO, "covariates": "c.txt"}),
        covariates=np.column_stack([AGE, SITE]),
    )


def test_two_columns_that_could_each_be_the_ids_are_both_named():
    columns("c.txt", False, one=NUMBERS[::-1], two=NUMBERS, age=AGE)
    data = table(NUMBERS) | {"y": columns("y.txt", id=NUMBERS, y=Y)}
    assert "Add id: 1 or id: 2" in refused(data | {"covariates": "c.txt"})
    assert_right(run(data | {"covariates": {"file": "c.txt", "id": 2}}), covariates=AGE[:, None])


def test_numbers_that_look_like_ids_can_be_declared_not_to_be():
    columns("c.txt", False, batch=np.arange(N) + 500, age=AGE)
    assert "by_position: true" in refused(bed() | {"covariates": "c.txt"})
    result = run(bed() | {"covariates": {"file": "c.txt", "by_position": True}})
    assert_right(result, covariates=np.column_stack([np.arange(N), AGE]))


@each_format
@pytest.mark.parametrize("path", ["c.txt", "c.xlsx"])
@pytest.mark.long
def test_covariates_with_their_samples_in_columns(x, path):
    turned = pd.DataFrame({"age": AGE, "site": np.array(list("abcd"))[SITE], "lab": "one"}, IDS)[
        ::-1
    ].T
    turned.to_csv("c.txt", sep="\t", index_label="trait")
    turned.to_excel("c.xlsx")
    result = run(x() | {"y": columns("y.txt", id=IDS, y=Y), "covariates": path})
    assert_right(result, covariates=np.column_stack([AGE, SITES]))


@pytest.mark.long
def test_several_sources_of_covariates_are_joined_by_id():
    frame(y=Y, age=AGE).to_csv("x.csv")
    columns("a.txt", id=IDS[5:], site=SITE[5:], other=Y[5:])
    columns("b.txt", False, fid=IDS[::-1], iid=IDS[::-1], pc=np.sin(np.arange(N))[::-1])
    sources = [
        {"columns": "age"},
        {"file": "a.txt", "columns": "site", "categorical": "site"},
        "b.txt",
    ]
    result = run({"x": "x.csv", "y": {"column": "y"}, "covariates": sources})
    assert_right(result, G[5:], Y[5:], np.column_stack([AGE, SITES, np.sin(np.arange(N))])[5:])
    trexflow("verify", "last", "--replay")
    trexflow("report", "last", "-o", "page.html")
    assert (
        "several sources"
        in trexflow("run", "config.yaml", "--set", "data.covariates.file=a", status=2).stderr
    )


def test_families_that_differ():
    columns("pheno.txt", FID=[f"f{i}" for i in range(N)], IID=IDS, trait=Y)
    assert "families (FID) differ. Make them agree, or set data.id: IID" in refused(
        bed() | {"y": PHENO}
    )
    assert_right(run(bed() | {"y": PHENO, "id": "IID"}))


def test_families_still_count_where_iids_repeat():
    fids, ids = [f"f{i // 4}" for i in range(N)], [str(1 + i % 4) for i in range(N)]
    columns("pheno.txt", FID=fids, IID=ids, trait=Y)
    columns("c.txt", False, fid=fids[::-1], iid=ids[::-1], age=AGE[::-1])
    result = run(bed(ids, fids) | {"y": PHENO, "id": "IID", "covariates": "c.txt"})
    assert_right(result, covariates=AGE[:, None])


@each_format
@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        (PADDED, [name.lstrip("0") for name in PADDED], "leading zeros"),
        (IDS, [name.upper() for name in IDS[:30]] + IDS[30:], "letter case"),
        ([f"a-{i}" for i in range(N)], [f"a{'.-'[i > 30]}{i}" for i in range(N)], "punctuation"),
        (
            [str(99_999 + i) for i in range(N)],
            ["99999", "1e+05", *map(str, range(100_001, 99_999 + N))],
            "scientific",
        ),
        (IDS, [f"lab_{name}" for name in IDS[:30]] + IDS[30:], "prefix"),
        (IDS, IDS[:100], "lists only 100 samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_lost_samples_are_a_warning_with_the_cause(x, ours, theirs, cause):
    columns("pheno.txt", IID=theirs, trait=Y[: len(theirs)])
    (warning,) = as_json("plan", config(data=x(ours) | {"y": PHENO}))["warnings"]
    assert cause in warning
    assert f"{len(set(ours) - set(theirs))} of 120 samples are lost" in warning


@pytest.mark.long
def test_such_a_warning_stays_with_the_result_but_its_ids_stay_out_of_the_report():
    columns("pheno.txt", IID=IDS[20:], trait=Y[20:])
    (warning,) = run(bed() | {"y": PHENO})["warnings"]
    assert "'s0'" in warning
    assert as_json("reselect", "last", "--fdr", 0.2)["warnings"] == [warning]
    trexflow("report", "last", "-o", "page.html")
    page = Path("page.html").read_text()
    assert "20 of 120 samples are lost" in page
    assert "s0&#39;" not in page
    columns("pheno.txt", IID=IDS[10:], trait=Y[10:])
    assert run(bed() | {"y": PHENO})["warnings"] == []


def test_advice_never_names_a_key_that_is_set():
    columns("pheno.txt", IID=[f"other{i}x" for i in range(N)], trait=Y)
    assert "data.id" in refused(bed() | {"y": PHENO})
    assert "data." not in refused(in_rows() | {"y": PHENO, "id": "IID"})


def test_accents_spelled_in_two_ways_are_one_category():
    towns = [
        unicodedata.normalize("NFD" if i % 8 else "NFC", "Zürich") if SITE[i] < 2 else "Bern"
        for i in range(N)
    ]
    result = run(bed() | {"covariates": columns("c.txt", IID=IDS, town=towns)})
    assert_right(result, covariates=(SITE < 2)[:, None])
    assert "town is categorical, with the values 'Bern', 'Zürich'." in result["notes"]


def test_an_empty_covariate_is_to_be_left_out():
    write("c.txt", ["IID", "age", "site"], *zip(IDS, AGE, ["NA"] * N, strict=True))
    message = refused(bed() | {"covariates": "c.txt"})
    assert "column 'site' has no value for any. Leave it out" in message
    assert "data.y" not in message
    assert "workbook" not in message


def test_row_numbers_are_not_taken_for_ids():
    frame().set_axis(pd.RangeIndex(5, N + 5)).to_parquet("x.parquet")
    pd.DataFrame({"y": Y}).to_csv("y.csv")
    assert_right(run({"x": "x.parquet", "y": "y.csv"}))
    numbers = np.arange(1, N + 1)
    pd.DataFrame({"mouse": numbers[::-1], "y": Y[::-1]}, numbers).to_csv("y.csv")
    data = table(numbers) | {"y": {"file": "y.csv", "column": "y"}}
    assert "add id: mouse or by_position: true" in refused(data)
    assert_right(run(data | {"y": data["y"] | {"id": "mouse"}}))


def test_the_ids_of_an_h5ad_may_be_a_column_of_obs():
    donors = pd.DataFrame({"donor": np.arange(N)[::-1]}, list(map(str, range(N))))
    anndata.AnnData(G, donors, pd.DataFrame(index=VARIANTS)).write_h5ad("x.h5ad")
    assert_right(
        run({"x": "x.h5ad", "id": "donor", "y": columns("y.txt", donor=np.arange(N)[::-1], y=Y)})
    )


@pytest.mark.parametrize("word", ["NONE", "unknown"])
def test_a_missing_value_in_the_first_row_makes_no_header(word):
    columns("c.txt", False, fid=IDS, iid=IDS, site=[word, *np.array(list("abcd"))[SITE[1:]]])
    result = run(bed() | {"covariates": "c.txt", "na": "unknown"})
    assert result["left_out"] == [{"kind": "sample", "reason": "no value for 3", "count": 1}]


def test_gemmas_files_beside_samples_that_are_numbered():
    columns("c.txt", False, intercept=[1] * N, dose=np.arange(N) * 7 % 115 + 100, age=AGE)
    result = run(bed([str(i + 1) for i in range(N)]) | {"covariates": "c.txt"})
    assert_right(result, covariates=np.column_stack([np.arange(N) * 7 % 115, AGE]))


def test_samples_named_like_annotations():
    ids = [*IDS[:50], "BP", "CM", *IDS[52:]]
    assert_right(run(in_rows(ids) | {"y": columns("y.txt", id=ids, y=Y)}))
    ids = ["BP", *IDS[1:]]
    assert "('BP')" in run(in_rows(ids) | {"y": columns("y.txt", id=ids, y=Y)})["warnings"][0]


def test_plan_takes_a_study_whose_responses_name_y():
    columns("pheno.txt", IID=IDS, subject_id=range(N), one=Y, two=AGE)
    path = config(
        data=bed() | {"y": "pheno.txt"}, study={"responses": "all"}, compute={"threads": 1}
    )
    assert as_json("plan", path)["n"] == N
    assert [cell["data.y.column"] for cell in as_json("study", path)["cells"]] == ["one", "two"]
