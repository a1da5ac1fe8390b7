"""Files of Stata, SPSS, SAS and R, and workbooks with merged cells and errors."""

import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from cohort import AGE, IDS, SITE, SITES, VARIANTS, G, N, Y, assert_right, bed, frame, refused
from commands import as_json, config, run

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
IS_CASE = np.median(Y) < Y


@pytest.mark.parametrize("ending", WRITERS)
def test_x_and_y_may_be_in_a_packages_file(ending):
    WRITERS[ending](frame(y=np.r_[np.nan, Y[1:]]).reset_index(), f"x.{ending}")
    assert_right(run({"x": f"x.{ending}", "y": {"column": "y"}}), G[1:], Y[1:])
    WRITERS[ending](pd.DataFrame({"id": IDS, "trait": Y})[::-1], f"y.{ending}")
    assert_right(run(bed(y=AGE) | {"y": f"y.{ending}"}))
    Path(f"y.{ending}").write_bytes(b"not such a file" * 50)
    assert "is not a readable" in refused(bed() | {"y": f"y.{ending}"})


@pytest.mark.parametrize("ending", ["dta", "sav"])
@pytest.mark.long
def test_labels_and_declared_missing_values_count(ending):
    status = pd.Series([".a" if ending == "dta" else 9, *(2 - IS_CASE[1:]).tolist()]).replace(
        ".a", "a"
    )
    table = frame(status=status.to_numpy(), site=SITE).reset_index()
    labels = {"status": {1: "AD", 2: "Control"}, "site": dict(enumerate("NESW"))}
    labels["v3"] = {0: "GG", 1: "AG", 2: "AA"}
    missing = {"missing_user_values": {"status": ["a"]}}
    if ending == "sav":
        missing = {"missing_ranges": {"status": [9]}}
    WRITERS[ending](table, path := f"x.{ending}", variable_value_labels=labels, **missing)
    in_x = {"x": path, "y": {"column": "status"}, "covariates": {"columns": "site"}}
    beside = bed() | {key: in_x[key] | {"file": path} for key in ("y", "covariates")}
    for data in (in_x, beside, in_x | {"y": {"column": "status", "case": 1}}):
        result = run(data)
        assert_right(result, G[1:], IS_CASE[1:], SITES[1:])
        assert "Control is coded 0" in " ".join(result["notes"])

    data = {"x": path, "y": {"column": "site"}, "exclude": "status"}
    study = as_json("study", config(data=data))
    assert [each["response"] for each in study["responses"]] == list("ENSW")
    assert run(data | {"y": {"column": "site", "categorical": False}})["n"] == N


@pytest.mark.long
def test_the_files_that_r_saves():
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    frame(y=Y, site=np.array(list("NESW"))[SITE], day=np.arange(N) * 7 % 101).to_csv("all.csv")
    program = """
        d <- read.csv("all.csv", stringsAsFactors = TRUE); d$id <- as.character(d$id)
        d$day <- as.Date("2020-01-01") + d$day; d$v0 <- as.integer(d$v0); d$v0[1] <- NA
        m <- as.matrix(d[2:31]); rownames(m) <- d$id
        saveRDS(d, "frame.rds"); saveRDS(m, "matrix.rds")
        saveRDS(t(m), "genes.rds", compress = "xz")
        saveRDS(setNames(d$y, d$id)[120:1], "y.rds"); save(d, m, file = "two.RData")
        sorted <- d[order(d$y), c("id", "y", "site", "day")]; save(sorted, file = "sorted.RData")
        named <- data.frame(d[2:32], row.names = d$id); class(named) <- c("tbl", "data.frame")
        saveRDS(named, "named.rds"); saveRDS(list(1, 2), "list.rds")
        coded <- structure(c(9, 1 + (d$y < median(d$y))[-1]), labels = c(AD = 1, Control = 2),
            na_values = 9, class = c("haven_labelled_spss", "haven_labelled", "double"))
        h <- data.frame(id = d$id); h$y <- coded; saveRDS(h, "haven.rds")
    """
    subprocess.run(["Rscript", "-e", program], check=True)
    X, filled = G.copy(), {"missing": "mean"}
    X[0, 0] = G[1:, 0].mean()
    covariates, named = (
        np.column_stack([SITES, np.arange(N) * 7 % 101]),
        {"columns": ["site", "day"]},
    )
    data = {"x": "frame.rds", "y": {"column": "y"}, "covariates": named}
    assert_right(run(data | filled), X, covariates=covariates)
    assert_right(run({"x": "named.rds", "y": {"column": "y"}} | filled), X)
    assert_right(run({"x": "matrix.rds", "y": "y.rds"} | filled), X)
    data = {"x": "genes.rds", "variables": "rows", "y": {"file": "sorted.RData", "column": "y"}}
    assert_right(run(data | filled | {"covariates": "sorted.RData"}), X, covariates=covariates)
    assert_right(run(bed() | {"y": "haven.rds"}), G[1:], IS_CASE[1:])
    assert "holds 2 objects: 'd', 'm'" in refused(bed() | {"y": "two.RData"})
    assert "holds no data frame" in refused(bed() | {"y": "list.rds"})


def test_merged_cells_are_filled_and_error_cells_are_named():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["A title"])
    sheet.append(["id", "y", "site", *VARIANTS])
    for i in range(N):
        sheet.append([IDS[i], Y[i], "AB"[i // 60], *G[i]])
    for cells in ("A1:AG1", "C3:C40", "C63:C122"):
        sheet.merge_cells(cells)
    sheet["B3"], sheet["B4"] = "#REF!", "#N/A"
    book.save("x.xlsx")
    result = run({"x": "x.xlsx", "y": {"column": "y"}, "covariates": {"columns": "site"}})
    assert_right(result, G[2:], Y[2:], np.arange(2, N) // 60)
    assert (
        "errors in 1 of its cells, which are read as missing: B3 is #REF!" in result["warnings"][0]
    )


def test_an_opendocument_sheet():
    def cell(value):
        if isinstance(value, str):
            content = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            content = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {content}</table:table-cell>"

    lines = [["id", "y", *VARIANTS], *([IDS[i], Y[i], *G[i]] for i in range(N))]
    rows = "".join(f"<table:table-row>{''.join(map(cell, x))}</table:table-row>" for x in lines)
    with zipfile.ZipFile("x.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="data">{rows}</table:table>')
    assert_right(run({"x": "x.ods", "y": {"column": "y"}}))
