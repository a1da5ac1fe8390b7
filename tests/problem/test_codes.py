"""Codes for missing values, and annotations, don't pass as data without a word."""

import anndata
import numpy as np
import pandas as pd
import pytest
from cohort import (
    AGE,
    IDS,
    PHENO,
    VARIANTS,
    G,
    N,
    P,
    Y,
    assert_right,
    bed,
    columns,
    frame,
    refused,
    write,
)
from commands import as_json, config, long, refusal, run

from trexflow.problem.columns import codes_in

FIRST = np.arange(N) < 10


@pytest.mark.parametrize("path", ["y.txt", "y.parquet", "y.xlsx", "y.npy", None])
@pytest.mark.parametrize(
    ("y", "code"), [(3 * Y, -9), (1.0 * (Y > 0), -999)], ids=["centred", "binary"]
)
@pytest.mark.long
def test_a_code_in_y_is_named_and_can_be_declared(path, y, code):
    coded = frame(y=np.where(FIRST, code, y))
    coded.to_csv("x.csv")
    (
        coded[["y"]].to_csv("y.txt"),
        coded[["y"]].to_parquet("y.parquet"),
        coded[["y"]].to_excel("y.xlsx"),
    )
    np.save("y.npy", coded["y"].values)
    data = bed() | {"y": path} if path else {"x": "x.csv", "y": {"column": "y"}}
    assert f"has {code} (10 values)" in as_json("plan", config(data=data))["warnings"][0]
    assert f"na: [{code}]" in run(data)["warnings"][0]
    result = run(data | {"na": [code]})
    assert_right(result, G[10:], y[10:])
    assert not any("data.na" in warning for warning in result["warnings"])


@pytest.mark.long
def test_codes_in_a_covariate_and_words_for_missing_in_one_file_alone():
    columns("c.txt", id=IDS, age=np.where(FIRST, 999, AGE))
    assert "age has 999" in run(bed() | {"covariates": "c.txt"})["warnings"][0]
    columns("c.txt", id=IDS, age=np.where(FIRST, "unknown", AGE))
    result = run(bed() | {"covariates": {"file": "c.txt", "na": "unknown"}})
    assert_right(result, G[10:], Y[10:], AGE[10:, None])


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([0, 1, 0, 1, 9], [9]),
        ([0, 1, 2, 3, 4, 5, 9], []),
        ([20, 45, 71, 97, 99], []),
        ([-1, 0, 1], []),
        ([-3, -1, 1, 3], []),
        ([-3, -1, 0, 1], [-3, -1]),
        ([-1, 150, 171, 183], [-1]),
        ([-9, -999, 3.5, 4.25, 6], [-999, -9]),
        (range(-12, 13), []),
        ([-4, -2, 0, 1, 2, 10], []),
    ],
    ids=str,
)
def test_what_looks_like_a_code(values, codes):
    assert codes_in(np.array(values, float)) == codes


@pytest.mark.parametrize("path", ["x.csv", *long("x.npy", "t.csv", "x.parquet", "x.h5ad")])
@pytest.mark.parametrize(
    ("X", "code"),
    [(G, -1), (G + np.sin(np.arange(N))[:, None].round(2), -999)],
    ids=["calls", "numbers"],
)
def test_a_code_in_x_is_named_and_can_be_declared(path, X, code):
    gaps = (np.arange(N * P).reshape(N, P) % 97) == 0
    coded = pd.DataFrame(np.where(gaps, code, X), IDS, VARIANTS)
    coded.to_csv("x.csv"), coded.T.to_csv("t.csv"), coded.to_parquet("x.parquet")
    np.save("x.npy", coded.values.astype(np.int8 if code == -1 else float))
    anndata.AnnData(coded).write_h5ad("x.h5ad")
    np.save("y.npy", Y)
    data = {"x": path, "y": "y.npy", "variables": "rows" if path == "t.csv" else "columns"}
    assert f"x has {code}," in run(data)["warnings"][0]
    filled = np.where(gaps, np.nanmean(np.where(gaps, np.nan, X), axis=0), X)
    variants = [f"x{j}" for j in range(P)] if path == "x.npy" else VARIANTS
    assert_right(run(data | {"na": code, "missing": "mean"}), filled, variants=variants)


def test_a_table_of_allele_counts_refuses_a_code():
    rows = ([1, name, 0, 1, "A", "G", -9, *G[1:, j]] for j, name in enumerate(VARIANTS))
    write("g.traw", ["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *IDS], *rows)
    data = {"x": "g.traw", "y": columns("y.txt", id=IDS, y=Y)}
    assert "line 2, column 7 ('s0'): -9 isn't a count" in refusal("run", config(data=data))
    assert_right(run(data | {"na": -9}), np.vstack([G[1:].mean(axis=0), G[1:]]))


@pytest.mark.parametrize("path", ["x.txt", "x.parquet", "x.xlsx"])
@pytest.mark.long
def test_numeric_annotations_are_no_samples(path):
    def save(name, values):
        table = frame(y=Y).T.rename_axis("gene").reset_index()
        table.insert(1, name, values)
        (
            table.to_csv("x.txt", index=False),
            table.to_parquet("x.parquet"),
            table.to_excel("x.xlsx", index=False),
        )

    data = {"x": path, "variables": "rows", "y": {"column": "y"}}
    save("Entrez_Gene_Id", np.arange(P + 1))
    assert_right(run(data))
    save("baseMean", np.arange(P + 1) + 500)
    assert "'baseMean' would be analysed as a sample" in refusal("run", config(data=data))
    assert_right(run(data | {"exclude": "baseMean"}))
    save("padj", np.linspace(0, 1, P + 1))
    assert "('padj')" in run(data)["warnings"][0]


@pytest.mark.parametrize("variables", ["columns", "rows"])
@pytest.mark.long
def test_what_is_excluded_is_not_parsed_and_not_used_unparsed_later(variables):
    table = frame(note=[*range(N - 1), "12;14"])
    (table if variables == "columns" else table.T).to_csv("x.csv")
    columns("pheno.txt", IID=IDS, trait=Y)
    data = {"x": "x.csv", "variables": variables, "y": PHENO, "missing": "mean"}
    assert_right(run(data | {"exclude": "note"}))
    assert (
        "excluded by data.exclude"
        in as_json("show", "last", "--variable", "note")["variable"]["reason"]
    )
    assert "'12;14' is not a number" in refused(data)


def test_categories_that_differ_only_in_letter_case_are_not_merged_silently():
    columns("c.txt", id=IDS, genotype=["AA", "Aa", "aa"] * 40)
    assert "differ only in letter case" in run(bed() | {"covariates": "c.txt"})["warnings"][0]
