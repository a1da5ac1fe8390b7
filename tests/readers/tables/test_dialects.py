"""What a table declares of itself is believed."""

import bz2
import gzip
import lzma
import zipfile
from decimal import Decimal
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from cohort import (
    IDS,
    PHENO,
    SITE,
    SITES,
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

BY_VARIANT = list(zip(VARIANTS, G.T.astype(int).tolist(), strict=True))


def rows(*before):
    return [
        [*(str(cell).format(name=name, j=j + 1) for cell in before), *values]
        for j, (name, values) in enumerate(BY_VARIANT)
    ]


DIALECTS = {
    "GCT 1.2": [["#1.2"], [P, N], ["NAME", "Description", *IDS], *rows("{name}", "{j}")],
    "GCT 1.3": [
        ["#1.3"],
        [P, N, 2, 1],
        ["id", "a", "b", *IDS],
        ["batch", "na", "na", *SITE],
        *rows("{name}", "{j}", "text"),
    ],
    "GEO series matrix": [
        ["!Series_title", '"A study"'],
        ["!Sample_geo_accession", *IDS],
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *(f'"{name}"' for name in IDS)],
        *rows('"{name}"'),
        ["!series_matrix_table_end"],
    ],
    "featureCounts": [
        ["# Program:featureCounts v2; Command: -a genes.gtf"],
        ["Geneid", "Chr", "Start", "End", "Strand", "Length", *IDS],
        *rows("{name}", "1;1", "{j};900", "{j}", "+;-", "{j}"),
    ],
    "PLINK .traw": [
        ["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *(f"{i}_{i}" for i in IDS)],
        *rows(1, "{name}", 0, "{j}", "A", "G"),
    ],
    "cBioPortal": [["Hugo_Symbol", "Entrez_Gene_Id", *IDS], *rows("{name}", "{j}00")],
    "phenotype BED": [["#chr", "start", "end", "gene_id", *IDS], *rows(1, "{j}", "{j}", "{name}")],
}


@pytest.mark.parametrize("told", [{}, *long({"variables": "rows"})], ids=str)
@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_is_known_by_its_first_lines(dialect, told):
    write("x.txt", *DIALECTS[dialect])
    columns("pheno.txt", FID=IDS, IID=IDS, trait=Y)
    data = {"x": "x.txt", "y": PHENO} | told
    (fact, *_) = as_json("plan", config(data=data))["files"][0]["description"]
    assert dialect.split(" 1.")[0] in fact["value"]
    assert_right(run(data))


def test_gemmas_files_have_no_header_and_no_ids():
    write("x.txt", *rows("{name}", "A", "G"), separator=", ")
    columns("y.txt", False, first=np.where(SITE == 1, np.nan, 1), second=Y)
    columns("c.txt", False, intercept=[1] * N, one=SITE == 1, two=np.sin(np.arange(N)))
    result = run({"x": "x.txt", "y": {"file": "y.txt", "column": 2}, "covariates": "c.txt"})
    assert_right(result, covariates=np.column_stack([SITE == 1, np.sin(np.arange(N))]))


@pytest.mark.parametrize("pack", [gzip, bz2, lzma, None], ids=str)
@pytest.mark.long
def test_a_phenotype_bed_can_hold_y(pack):
    write(
        "y.bed",
        ["#chr", "start", "end", "id", *IDS[::-1]],
        [1, 5, 6, "other", *SITE],
        [1, 7, 8, "gene", *Y[::-1]],
    )
    content = Path("y.bed").read_bytes()
    Path("y.bed.gz").write_bytes(
        pack.compress(content) if pack else pa.compress(content, "zstd", asbytes=True)
    )
    assert_right(run(bed() | {"y": {"file": "y.bed.gz", "column": "gene"}}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            [
                ["SNP", "A1", "A2", *np.repeat(IDS, 2)],
                *(
                    [name, "A", "G", *(p for g in values for p in (int(g == 2), int(g == 1)))]
                    for name, values in BY_VARIANT
                ),
            ],
            "--import-dosage",
        ),
        (
            [[1, name, 5, "A", "G", *np.eye(3)[values].ravel()] for name, values in BY_VARIANT],
            "three genotype probabilities",
        ),
        (DIALECTS["GEO series matrix"][:-1], "truncated"),
        (DIALECTS["GCT 1.2"][:-1], "has 29 rows of values, but its line 2 says 30"),
    ],
)
def test_a_layout_that_would_be_misread_is_named(table, message):
    columns("pheno.txt", IID=IDS, trait=Y)
    assert message in refusal(
        "run", config(data={"x": write("x.txt", *table), "variables": "rows", "y": PHENO})
    )


BY_SITE = Y + 3 * (SITE == 1)


def write_sample_file():
    body = zip(IDS, IDS, [0] * N, SITE, BY_SITE, strict=True)
    write("p.sample", ["ID_1", "ID_2", "missing", "site", "trait"], "000DP", *body, separator=" ")


@pytest.mark.parametrize("path", ["p.sample", "p.parquet", "p.feather", "p.h5ad"])
@pytest.mark.long
def test_declared_categories_in_a_file_of_covariates(path):
    table = pd.DataFrame({"site": pd.Categorical(SITE), "trait": BY_SITE}, pd.Index(IDS, name="id"))
    write_sample_file()
    table.to_parquet("p.parquet")
    table.reset_index().to_feather("p.feather")
    anndata.AnnData(obs=table).write_h5ad("p.h5ad")
    data = bed() | {"y": {"file": path, "column": "trait"}, "covariates": path}
    assert_right(run(data), y=BY_SITE, covariates=SITES)
    result = run(data | {"covariates": {"file": path, "numeric": "site"}})
    assert "Adjusting for these as numbers: 'site'." in result["notes"]


@pytest.mark.parametrize("path", ["x.parquet", "x.feather", "x.h5ad"])
@pytest.mark.long
def test_declared_categories_in_x(path):
    table = frame(site=pd.Categorical(SITE), trait=BY_SITE)
    table.to_parquet("x.parquet")
    table.reset_index().to_feather("x.feather")
    anndata.AnnData(G, table[["site", "trait"]], pd.DataFrame(index=VARIANTS)).write_h5ad("x.h5ad")
    result = run({"x": path, "y": {"column": "trait"}, "covariates": {"columns": "site"}})
    assert_right(result, y=BY_SITE, covariates=SITES)


def test_a_sample_file_says_which_column_is_the_phenotype():
    write_sample_file()
    assert_right(
        run(bed() | {"y": "p.sample", "covariates": "p.sample"}), y=BY_SITE, covariates=SITES
    )


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
@pytest.mark.long
def test_decimals_are_numbers_and_an_index_is_no_variable(save):
    path = "x." + save.__name__[3:]
    save(frame(y=Y).reset_index(drop=True).map(lambda value: Decimal(f"{value:.3f}")), path)
    assert_right(run({"x": path, "y": {"column": "y"}}))
    table = pa.Table.from_pandas(
        frame(y=Y).reset_index().set_axis(pd.Index(SITE * 1000 + np.arange(N), name="row"))
    )
    (pa.parquet.write_table if path == "x.parquet" else pa.feather.write_feather)(table, path)
    assert_right(run({"x": path, "y": {"column": "y"}}))


def test_ids_that_only_the_metadata_holds():
    frame().set_axis(pd.RangeIndex(101, 101 + N, name="sample")).to_parquet("x.parquet")
    assert_right(run({"x": "x.parquet", "y": columns("y.txt", sample=range(101, 101 + N), y=Y)}))


def test_layers():
    data = {"x": "x.h5ad", "y": {"column": "y"}}
    cells = anndata.AnnData(
        None, frame(y=Y)[["y"]], pd.DataFrame(index=VARIANTS), layers={"raw": G[::-1], "norm": G}
    )
    cells.write_h5ad("x.h5ad")
    assert "Set data.layer to one of 'norm', 'raw'" in refused(data)
    run(data | {"layer": "raw"})
    assert_right(run(data | {"layer": "norm"}))
    assert "data.layer is for an .h5ad" in refused(bed() | {"layer": "norm"})


def test_an_old_h5ad_is_not_called_damaged():
    with h5py.File("x.h5ad", "w") as file:
        file["X"] = G
        file["obs"] = np.zeros(N, [("index", "S4")])
        file["var"] = np.zeros(P, [("index", "S4")])
    assert "save it again with write_h5ad" in refused({"x": "x.h5ad", "y": {"column": "y"}})


def test_y_and_covariates_on_other_sheets_of_x():
    with pd.ExcelWriter("x.xlsx") as book:
        frame().to_excel(book, sheet_name="genes")
        frame(y=Y)[["y"]][::-1].to_excel(book, sheet_name="traits")
        frame(y=SITE)[["y"]].sample(frac=1, random_state=0).to_excel(book, sheet_name="more")
    data = {"x": "x.xlsx", "y": {"file": "x.xlsx", "sheet": "traits", "column": "y"}}
    assert_right(
        run(data | {"covariates": {"file": "x.xlsx", "sheet": "more"}}), covariates=SITE[:, None]
    )


def test_a_sheet_is_not_judged_by_the_size_that_it_records():
    with pd.ExcelWriter("true.xlsx", engine="openpyxl") as book:
        frame(y=Y).to_excel(book, sheet_name="data", startrow=1)
        frame(y=Y)[:30].to_excel(book, sheet_name="old")
    with zipfile.ZipFile("true.xlsx") as true, zipfile.ZipFile("x.xlsx", "w") as false:
        for name in true.namelist():
            false.writestr(
                name, true.read(name).replace(b'<dimension ref="A2:AF122"', b'<dimension ref="A1"')
            )
        assert b'<dimension ref="A1"' in false.read("xl/worksheets/sheet1.xml")
    result = run({"x": "x.xlsx", "y": {"column": "y"}})
    assert_right(result)
    assert any("Of the sheets 'data', 'old'" in note for note in result["notes"])


def test_a_gcts_rows_about_the_samples_can_be_covariates():
    data = {"x": write("x.gct", *DIALECTS["GCT 1.3"]), "y": columns("y.txt", id=IDS, y=Y)}
    assert_right(run(data | {"covariates": {"categorical": "batch"}}), covariates=SITES)


def test_ordinary_tables_are_not_taken_for_dialects():
    groups = np.array(list("BACD"))[SITE]
    write("c.txt", ["!! do not edit"], ["id", "group"], *zip(range(N), groups, strict=True))
    assert_right(run(bed(list(map(str, range(N)))) | {"covariates": "c.txt"}), covariates=SITES)
