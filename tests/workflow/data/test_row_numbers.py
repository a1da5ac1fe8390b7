"""A running number is the weakest evidence: it must never shuffle y, or become a variable."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import AGE, IDS, VARIANTS, G, N, Y, assert_right, bed, refused, write
from commands import long, run

RNG = np.random.default_rng(3)
RID, ORDER = 5000 + 3 * np.arange(N), RNG.permutation(N)
COUNT = np.arange(1, N + 1)
PHENO = {"file": "pheno.csv", "column": "trait"}


def table(path, columns, order=slice(None), numbered=None):
    """`numbered` heads a first column that counts the rows as they are written."""
    frame = pd.DataFrame(columns).iloc[order]
    if numbered is not None:
        frame.insert(0, numbered, COUNT)
    if path.endswith(".parquet"):
        frame.to_parquet(path, index=False)
    else:
        frame.to_csv(path, index=False)
    return path


def variables(before=(), after=()):
    return dict(before) | dict(zip(VARIANTS, G.T, strict=True)) | dict(after)


@pytest.mark.parametrize("counter", ["", "plot", *long("Unnamed: 0", "X")])
@pytest.mark.parametrize(("name", "ids"), [("RID", RID), ("code", IDS)])
def test_the_ids_beside_row_numbers_are_used(counter, name, ids):
    table("pheno.csv", {name: ids, "trait": Y}, ORDER, counter)
    assert_right(run({"x": table("x.csv", variables({name: ids}), numbered=counter), "y": PHENO}))


@pytest.mark.parametrize("path", ["x.csv", "x.parquet"])
@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("counter", ["id", None])
@pytest.mark.long
def test_two_ways_to_pair_the_files_are_refused_and_named(path, place, counter):
    table(path, variables(**{place: {"tag": RID}}), numbered=counter)
    table("pheno.csv", {"tag": RID, "trait": Y}, ORDER, counter)
    message = refused({"x": path, "y": PHENO})
    assert "by their row numbers, or by x's column 'tag'" in message
    assert_right(run({"x": path, "y": PHENO, "id": "tag", "exclude": [counter] * bool(counter)}))


def test_ids_that_pair_the_files_alike_are_no_variable():
    table("pheno.csv", {"tag": RID, "trait": Y}, numbered="")
    assert_right(run({"x": table("x.csv", variables({"tag": RID}), numbered=""), "y": PHENO}))


def test_a_plot_number_does_not_pass_for_numbered_lines():
    data = bed(ids=COUNT.tolist(), y=AGE) | {"y": PHENO}
    table("pheno.csv", {"line": COUNT, "trait": Y}, ORDER, "plot")
    assert_right(run(data))
    table("pheno.csv", {"kind": COUNT, "trait": Y}, ORDER, "plot")
    assert "'plot', a running number, and its column 'kind'" in refused(data)
    table("pheno.csv", {"trait": Y}, ORDER, "")
    data = bed(ids=COUNT[ORDER].tolist()) | {"y": PHENO}
    assert "has only row numbers" in run(data)["warnings"][0]


def test_row_numbers_are_neither_a_variable_nor_a_covariate_nor_y():
    table("pheno.csv", {"id": IDS, "trait": Y}, ORDER, "X")
    table("age.csv", {"id": IDS, "age": AGE}, ORDER[::-1], "No.")
    table("x.csv", variables({"X": COUNT, "id": IDS}), numbered="")
    assert_right(run({"x": "x.csv", "y": "pheno.csv", "covariates": "age.csv"}), covariates=AGE)

    write("x.txt", *zip(COUNT - 1, *G.T, strict=True))
    names = [f"x{j}" for j in range(len(VARIANTS))]
    assert_right(run({"x": "x.txt", "y": write("y.txt", *zip(Y, strict=True))}), variants=names)


def test_counts_under_rs_default_names_stay_variables():
    counts = RNG.choice(10**6, (N, 4), replace=False)
    columns = {f"V{j + 1}": column for j, column in enumerate(counts.T)} | variables(after={"y": Y})
    result = run({"x": table("x.csv", columns, numbered=""), "y": {"column": "y"}})
    assert (result["p"], result["warnings"]) == (4 + len(VARIANTS), [])


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ('"","x"', '"{}","{}"'),
        ('"x"', '"{}" "{}"'),
        (",0", "{},{}"),
        ("\t0", "{}\t{}"),
        ("", "{} {}"),
    ],
)
@pytest.mark.long
def test_the_row_numbers_of_a_list_are_none_of_its_entries(header, line):
    def listed(path, entries):
        lines = [line.format(*each) for each in enumerate(entries, 1)]
        Path(path).write_text("\n".join([header, *lines]))
        return path

    numbers = [str(j) for j in range(len(VARIANTS))]
    table("x.csv", {"id": COUNT - 1, **dict(zip(numbers, G.T, strict=True)), "y": Y})
    lists = {"remove": listed("a.txt", range(110, N)), "exclude": listed("b.txt", numbers[25:])}
    result = run({"x": "x.csv", "y": {"column": "y"}, "filter": lists})
    assert_right(result, G[:110, :25], Y[:110], variants=numbers)


def test_a_list_that_fits_another_column_of_x_as_well_is_refused():
    table("x.csv", variables({"tag": ORDER + 1}, {"y": Y}), numbered="")
    data = {"x": "x.csv", "y": {"column": "y"}, "filter": {"remove": write("out.txt", [3], [50])}}
    assert "or its column 'tag'" in refused(data)


@pytest.mark.parametrize("ids", [[], [IDS]])
def test_y_is_found_by_its_number_in_an_x_with_no_header(ids):
    write("x.txt", *zip(*ids, *G.T[:4], Y, *G.T[4:], strict=True))
    result = run({"x": "x.txt", "y": {"column": 5 + len(ids)}})
    assert_right(result, variants=[f"x{j}" for j in range(len(VARIANTS))])
