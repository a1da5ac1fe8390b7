"""Tables as people save them give the clean file's values, or a message that names the cause."""

import gzip
import sys
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.feather
import pytest
import scipy.sparse
from commands import (
    QUICK,
    STORE,
    as_json,
    config,
    long_but,
    names,
    refusal,
    run,
    sql,
    trexflow,
)
from helpers import regression

import trexflow as package
from trexflow.cli.terminal import Terminal
from trexflow.readers import text
from trexflow.store.files import dataset_writer

X, Y = (values.round(3) for values in regression(n=40, p=12, active=2, snr=20))
IDS = [f"s{i:02d}" for i in range(40)]
NAMES = ["größe", *(f"g{j}" for j in range(1, 12))]
FRAME = pd.DataFrame(X, index=IDS, columns=NAMES)
WITH_Y = FRAME.assign(y=Y)
CLEAN = WITH_Y.to_csv(index_label="sample", lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines()
IN_X = {"x": "x.csv", "y": {"column": "y"}}
EXPECTED = package.select(X, Y, **QUICK)


def stored_values():
    files = sorted(STORE.glob("datasets/*/values-*"))
    return np.array(sum((pyarrow.feather.read_table(f)["values"].to_pylist() for f in files), [])).T


def assert_clean(result):
    assert result["result_digest"] == EXPECTED.result_digest
    assert names(result) == [NAMES[j] for j in EXPECTED.selected]
    assert "größe" in names(result)
    assert [v["effect"] for v in result["selected"]] == pytest.approx(
        [v.effect for v in EXPECTED.variables]
    )


def lines(*rows):
    return "\n".join(rows) + "\n"


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
TABS = CLEAN.replace(",", "\t")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": TABS.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons and decimal commas": SEMICOLONS,
    "semicolons and points": CLEAN.replace(",", ";"),
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "tabs": TABS,
    "tabs and decimal commas": TABS.replace(".", ","),
    "quoted decimal commas": WITH_Y.to_csv(decimal=","),
    "spaces": CLEAN.replace(",", "   "),
    "tabs mixed with spaces": lines(
        *(row.replace(",", " ", i % 3).replace(",", "\t") for i, row in enumerate([HEADER, *ROWS]))
    ),
    "ids with spaces": TABS.replace("\ns", "\nmouse "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators on data only": lines(HEADER, *(row + "," for row in ROWS)),
    "empty rows": lines("", HEADER, "", *ROWS[:9], "," * 13, "  ", *ROWS[9:], ",,,"),
    "a title": lines("Expression, batch 2 of 2024", "", CLEAN),
    "a padded title": lines("Expression" + "," * 13, CLEAN),
    "comments": lines("# made by a script", "# on 2024-01-01", TABS),
    "R's write.csv": WITH_Y.to_csv(quoting=2),
    "R's short header": WITH_Y.to_csv(sep=" ", quoting=2, index_label=False),
    "R's row numbers beside ids": WITH_Y.reset_index(names="ID").to_csv(),
    "ids in the last column": WITH_Y.assign(Sample_ID=IDS).to_csv(index=False),
    "empty columns": lines(*("," + row.replace(",", ",,", 2) for row in [HEADER, *ROWS])),
    "another letter case": CLEAN.replace(",y\n", ",Y\n"),
    "everything quoted": WITH_Y.to_csv(quoting=1),
    "a minus sign from a word processor": CLEAN.replace("-", "−"),
}
COMMON = (
    *("clean", "byte-order mark", "UTF-16", "Windows-1252", "CRLF", "gzip", "tabs", "spaces"),
    *("semicolons and decimal commas", "a title", "R's write.csv", "R's short header"),
)


@pytest.mark.parametrize("form", long_but(SAVED, *COMMON))
def test_text_as_people_save_it(form):
    content = SAVED[form]
    Path("x.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_clean(run(IN_X))
    np.testing.assert_array_equal(stored_values(), WITH_Y)


def write_workbook(frame, path):
    book = openpyxl.Workbook()
    for row in (["Results"], [], ["sample", *frame.columns], *frame.reset_index().values.tolist()):
        book.active.append(row)
    book.save(path)


def write_anndata(frame, path, form=np.asarray):
    anndata.AnnData(form(frame[NAMES].values), frame[["y"]], pd.DataFrame(index=NAMES)).write_h5ad(
        path
    )


WRITERS = {
    "x.csv.gz": pd.DataFrame.to_csv,
    "x.parquet": pd.DataFrame.to_parquet,
    "x.feather": lambda frame, path: frame.reset_index().to_feather(path),
    "x.xlsx": write_workbook,
    "x.h5ad": write_anndata,
    "csr.h5ad": lambda frame, path: write_anndata(frame, path, scipy.sparse.csr_matrix),
    "csc.h5ad": lambda frame, path: write_anndata(frame, path, scipy.sparse.csc_matrix),
}


@pytest.mark.parametrize(
    ("path", "variables"),
    [
        (path, way)
        for path in WRITERS
        for way in ("columns", "rows")
        if way == "columns" or "h5ad" not in path
    ],
)
def test_formats_in_both_orientations(path, variables, monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 1000)
    WRITERS[path](WITH_Y if variables == "columns" else WITH_Y.T, path)
    data = {"x": path, "variables": variables}
    assert_clean(run(data | {"y": {"column": "y"}}))
    WITH_Y[["y"]].sample(frac=1, random_state=0).to_csv("y.csv")
    assert_clean(run(data | {"y": "y.csv", "exclude": ["y"]}))
    assert len(list(STORE.glob("datasets/*"))) == 1


@pytest.mark.parametrize("path", ["x.parquet", "x.feather", "x.xlsx", "x.h5ad", "x.csv.gz"])
def test_a_truncated_file_is_refused(path):
    WRITERS[path](WITH_Y, path)
    Path(path).write_bytes(Path(path).read_bytes()[:-200])
    assert path in refusal("run", config(data=IN_X | {"x": path}))


def test_a_list_of_tables_is_joined_by_sample(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 1000)
    WITH_Y[["y", *NAMES[:5]]].to_csv("a.csv")
    FRAME[NAMES[5:]].iloc[::-1].to_parquet("b.parquet")
    assert_clean(run(IN_X | {"x": ["a.csv", "b.parquet"]}))
    FRAME[NAMES[5:]].iloc[1:].to_parquet("b.parquet")
    assert "only one of them has 's00'" in refusal("run", "config.yaml")


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("y_form", ["{}", "weight\n{}", "body weight\n{}"])
@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.long
def test_no_header_or_numbers_for_names(header, y_form, decimal):
    pd.DataFrame(X).to_csv("x.csv", index=False, header=header)
    Path("y.txt").write_text(y_form.format("\n".join(map(str, Y))).replace(".", decimal))
    result = run({"x": "x.csv", "y": "y.txt"})
    assert result["result_digest"] == EXPECTED.result_digest
    assert any("x.csv has no header" in note for note in result["notes"]) != header


def with_row(number, row):
    return lines(HEADER, *ROWS[: number - 2], row, *ROWS[number - 1 :])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_row(7, ROWS[5].rpartition(",")[0]), "line 7, column 14: the row has 13 cells"),
        (with_row(2, ROWS[0] + ",1"), "line 2, column 15: the row has 15 cells"),
        (with_row(9, "s07,1,<0.1" + ",1" * 11), "line 9, column 3 ('g1'): '<0.1' is not a number"),
        (with_row(2, "s00,1,1_0" + ",1" * 11), "line 2, column 3"),
        (with_row(9, "s07,1,NA" + ",1" * 11), "line 9: variable 'g1' (index 1) is missing"),
        (with_row(9, "s07,1,Inf" + ",1" * 11), "is infinite"),
        (with_row(9, "s07" + ",1" * 12 + ",high"), "line 9, column 14 ('y')"),
        (with_row(9, 's07,"1' + ",1" * 12), "line 9: a quote is never closed"),
        (with_row(9, ROWS[0]), "duplicate sample ids: 's00'"),
        (lines(HEADER, "," + "mg," * 12, *ROWS), "line 2, column 2 ('größe'): 'mg'"),
        (lines(HEADER, *ROWS, HEADER), "line 42, column 2"),
        (lines(HEADER.replace(",g1,g2,g3", ""), *ROWS), "line 2, column 12"),
        (SEMICOLONS + "s99" + ";1.234" * 13, "doesn't use this file's decimal mark"),
        (
            lines("id\ta\ty", *(f"s{i}\t1,{i:03d}\t{i}" for i in range(9))),
            "decimal comma or a thousands separator",
        ),
        (CLEAN.replace(",y\n", ",yield\n"), "has no column 'y'"),
        (CLEAN.replace("g1,", "y,", 1), "2 columns named 'y'"),
        (HEADER, "has a header but no data"),
        ("", "is empty"),
        ("PK\x03\x04" + "\0" * 100, "is not a text table"),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_a_faulty_table_is_reported_with_its_place(content, message):
    Path("x.csv").write_text(content, encoding="utf-8")
    assert message in refusal("run", config(data=IN_X))


def test_a_typo_in_the_first_row_does_not_make_it_a_header():
    rows = [",".join(map(str, row)) for row in X]
    Path("x.csv").write_text(lines(rows[0].replace(",", ",x", 1), *rows[1:]))
    np.save("y.npy", Y[1:])
    assert "line 1, column 2" in refusal("run", config(data={"x": "x.csv", "y": "y.npy"}))


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(text, "LONGEST_LINE", 1000)
    Path("x.csv").write_text("1," * 5000)
    assert "line 1: the line is longer than 1,000" in refusal("run", config(data=IN_X))


def test_missing_values_are_filled_with_the_mean_of_the_analysed_samples():
    gappy = WITH_Y.copy()
    gappy.iloc[[3, 8], 0] = gappy.iloc[5, 6] = np.nan
    gappy.iloc[:4, -1] = np.nan
    gappy.to_csv("x.csv", na_rep=".")
    analysed = gappy.iloc[4:].fillna(gappy.iloc[4:].mean())
    result = run(IN_X | {"missing": "mean"}, "--set", "compute.memory=1MB")
    assert (
        result["result_digest"]
        == package.select(analysed[NAMES], analysed.y, **QUICK).result_digest
    )
    assert sql("SELECT reason, count FROM exclusions") == [("no value for y", 4)]


def phenotypes(content, **data):
    FRAME.to_csv("x.csv")
    Path("pheno.txt").write_text(content)
    return config(data={"x": "x.csv", "y": "pheno.txt"} | data)


@pytest.mark.parametrize(
    "header", ["IID y", "#IID y", "FID IID y", "#FID\tIID y", "name y", "y", ""]
)
def test_samples_are_matched_by_id(header):
    rows = [f"{'f ' * ('FID' in header)}{name} {value}" for name, value in zip(IDS, Y, strict=True)]
    assert_clean(as_json("run", phenotypes(lines(header, *rows[::-1]))))


def test_ids_are_text():
    numbered = WITH_Y.set_axis([f"{i:03d}" for i in range(40)]).rename_axis("mouse")
    numbered[NAMES].to_csv("x.csv")
    numbered[["y"]].iloc[::-1].to_csv("y.csv")
    data = {"x": "x.csv", "y": {"file": "y.csv", "column": "y"}}
    assert "set data.id: mouse" in refusal("run", config(data=data))
    assert_clean(run(data | {"id": "mouse"}))
    numbered[["y"]].reset_index(drop=True).to_csv("y.csv", index_label="mouse")
    message = refusal("run", "config.yaml")
    assert "no sample id is in both" in message
    assert "'000', '001'" in message
    assert "'0', '1'" in message


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["IID y", "s01 1", "s01 2", "s02 3"], "duplicate sample ids: 's01'"),
        (["IID a b", "s01 1 2"], "2 columns that could be y"),
        (["IID y", *(f"{name} {'abc'[i % 3]}" for i, name in enumerate(IDS))], "3 text values"),
        (["IID y", *(f"{name} NA" for name in IDS)], "none of the 40 samples"),
        (
            ["IID y", "s00 tall", *(f"{name} {i}" for i, name in enumerate(IDS[1:]))],
            "line 2, column 'y': 'tall' is not",
        ),
    ],
)
def test_a_faulty_phenotype_file(rows, message):
    assert message in refusal("run", phenotypes(lines(*rows)))


def test_samples_without_y_or_a_covariate_are_left_out_aloud():
    rng = np.random.default_rng(0)
    age, site = rng.integers(20, 70, 40), rng.choice(["north", "south", "west"], 40)
    table = pd.DataFrame(
        {"IID": IDS, "y": Y, "age": age, "months": 12 * age, "site": site, "batch": age % 3}
    ).astype(str)
    table.loc[0:3, "y"] = ["NA", "-9", ".", ""]
    table.loc[4, "age"], table.loc[5, "site"], table.loc[6, "IID"] = "-9.0", "NaN", "stranger"
    covariates = {"file": "pheno.txt", "categorical": "batch"}
    path = phenotypes(
        table.to_csv(sep="\t", index=False),
        y={"file": "pheno.txt", "column": "Y"},
        covariates=covariates,
    )
    printed = trexflow("run", path).stderr
    for said in (
        "4 samples: no value for y",
        "1 sample: not in pheno.txt",
        "-9 means missing",
        "Ignored 1 row",
    ):
        assert said in printed
    design = np.column_stack([age, site == "north", site == "south", age % 3 == 0, age % 3 == 1])
    expected = package.select(X[7:], Y[7:], covariates=design[7:], **QUICK)
    assert as_json("show", "last")["result_digest"] == expected.result_digest
    assert '["s04"]' in str(sql("SELECT CAST(names AS TEXT) FROM exclusions"))


@pytest.mark.parametrize(
    ("low", "high"), [("1", "2"), ("0", "1"), ("control", "Case"), ("FALSE", "TRUE")]
)
def test_a_two_valued_y_is_coded_aloud(low, high):
    FRAME.assign(status=np.where(Y > 0, high, low), sex=["M", "F"] * 20).to_csv("x.csv")
    result = run({"x": "x.csv", "y": {"column": "status"}, "covariates": {"columns": ["sex"]}})
    expected = package.select(X, Y > 0, covariates=np.arange(40) % 2, **QUICK)
    assert [v["effect"] for v in result["selected"]] == pytest.approx(
        [v.effect for v in expected.variables]
    )
    assert result["selected"]
    assert any(f"is coded 1 ({(Y > 0).sum()})" in note for note in result["notes"])


def test_a_column_gets_its_role_whatever_was_imported_before():
    WITH_Y.reset_index(drop=True).assign(group=["A", "B"] * 20).set_index("group").to_csv("x.csv")
    assert "duplicate sample ids" in refusal("run", config(data=IN_X))
    assert_clean(run(IN_X | {"exclude": "group"}))
    assert len(as_json("list")) == 1  # a run that is refused isn't kept


def test_all_columns_of_text_are_named_at_once_even_by_plan():
    WITH_Y.assign(sex="F", notes="fine").to_csv("x.csv")
    assert "exclude: ['sex', 'notes']" in refusal("plan", config(data=IN_X))
    WITH_Y.to_csv("x.csv")
    assert "Did you mean 'größe'?" in refusal(
        "plan", config(data=IN_X | {"y": {"column": "größer"}})
    )
    assert as_json("plan", config(data=IN_X))["p"] == 12


@pytest.mark.parametrize("name", ["Mean", "total", ""])
def test_a_summary_row_is_not_a_sample(name):
    pd.concat([WITH_Y, WITH_Y.sum().to_frame(name).T]).to_csv("x.csv")
    assert ("looks like a summary" if name else "no id") in refusal("run", config(data=IN_X))
    if name:
        assert_clean(run(IN_X | {"exclude": name}))


@pytest.mark.long
def test_outliers_and_filled_gaps_are_said_aloud():
    table = WITH_Y.assign(empty=np.nan)
    table.iloc[3, 12], table.iloc[5:9, 2] = -999, np.nan
    table.to_csv("x.csv")
    notes = " ".join(run(IN_X | {"missing": "mean"})["notes"])
    for said in (
        "-999 for s03",
        "Filled in 4 missing values in 1 variable",
        "no values at all. ('empty')",
    ):
        assert said in notes
    trexflow("report", "last", "-o", "report.html")
    assert "far from all the others" in Path("report.html").read_text()
    assert "s03" not in Path("report.html").read_text()


@pytest.mark.parametrize("ids", [IDS, list(range(1001, 1041))], ids=["text", "numbers"])
@pytest.mark.parametrize("cage", [{}, {"cage": ["A", "B"] * 20}])
@pytest.mark.long
def test_ids_are_found_by_their_values(ids, cage):
    FRAME.set_axis(ids).to_csv("x.csv", index_label="id")
    pd.DataFrame({**cage, "animal": ids, "y": Y}).iloc[::-1].to_csv("y.csv", index=False)
    assert_clean(run({"x": "x.csv", "y": {"file": "y.csv", "column": "y"}}))


def test_a_header_of_numeric_ids_is_not_matched_by_position():
    ids = np.random.default_rng(0).permutation(40) + 1000
    FRAME.set_axis(ids).T.to_csv("x.csv", index_label="probe")
    pd.DataFrame({"id": ids, "y": Y}).iloc[::-1].to_csv("y.csv", index=False)
    data = {"x": "x.csv", "y": "y.csv", "variables": "rows"}
    assert "data.header: true" in refusal("run", config(data=data))
    assert_clean(run(data | {"header": True}))


def test_the_first_of_two_id_columns_is_the_id():
    FRAME.set_axis(range(1, 41)).assign(patient=range(40, 0, -1))[["patient", *NAMES]].to_csv(
        "x.csv", index_label="eid"
    )
    pd.DataFrame({"eid": range(1, 41), "y": Y}).to_csv("y.csv", index=False)
    assert_clean(run({"x": "x.csv", "y": "y.csv", "exclude": "patient"}))


@pytest.mark.parametrize("ending", ["", ","])
def test_a_column_without_a_name_shifts_no_other(ending):
    Path("x.csv").write_text(
        lines(HEADER + ending, *(row + ",1.5" for row in ROWS)), encoding="utf-8"
    )
    assert "column 15" in refusal("run", config(data=IN_X))


@pytest.mark.parametrize("style", [{}, {"sep": " ", "quoting": 2, "index_label": False}])
@pytest.mark.parametrize("column", [{}, {"column": "status"}])
@pytest.mark.long
def test_a_narrow_phenotype_file_keeps_its_header(style, column):
    status = pd.DataFrame({"status": np.where(Y > 0, "case", "control")}, IDS)
    assert (
        as_json("run", phenotypes(status.to_csv(**style), y={"file": "pheno.txt"} | column))["n"]
        == 40
    )


def test_a_phenotype_that_most_samples_lack():
    sparse = pd.DataFrame({"y": np.where(np.arange(40) % 4, np.nan, Y)}, IDS)
    assert as_json("run", phenotypes(sparse.iloc[::-1].to_csv(index_label="id")))["n"] == 10


def test_an_expression_table_with_annotations():
    table = WITH_Y.T.rename_axis("symbol").reset_index().rename(lambda i: f"ENSG{i:05d}")
    table.insert(1, "length", 1500)
    table.insert(1, "description", "a gene")
    table.to_csv("x.csv", index_label="ensembl")
    assert_clean(
        run(IN_X | {"variables": "rows", "id": "symbol", "exclude": ["length", "description"]})
    )


def test_files_with_ids_are_aligned_even_if_the_first_has_none():
    np.save("a.npy", X[:, :4])
    WITH_Y[["y", *NAMES[4:8]]].to_csv("b.csv")
    FRAME[NAMES[8:]].iloc[::-1].to_csv("c.csv")
    assert run(IN_X | {"x": ["a.npy", "b.csv", "c.csv"]})["result_digest"] == EXPECTED.result_digest


@pytest.mark.parametrize("lose_the_record", [False, True])
def test_an_import_of_several_files_resumes(lose_the_record, monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 640)
    FRAME[NAMES[:3]].assign(y=np.where(Y > 0, "case", "control")).T.to_csv("a.csv")
    FRAME[NAMES[3:]].T.to_csv("b.csv")
    path = config(data=IN_X | {"x": ["a.csv", "b.csv"], "variables": "rows"})
    expected = as_json("import", path, "--store", "clean")["dataset"]
    with monkeypatch.context() as patch:
        patch.setattr(
            Terminal, "progress", lambda self, activity, done, total: done < 8 or sys.exit(137)
        )
        trexflow("import", path, status=137)
    if lose_the_record:
        next(STORE.glob("drafts/*/member-*")).unlink()
    assert as_json("import", path)["dataset"] == expected
