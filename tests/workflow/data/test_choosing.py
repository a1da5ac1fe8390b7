"""Lists of samples and variables, and regions."""

from pathlib import Path

import numpy as np
import pytest
from cohort import (
    IDS,
    VARIANTS,
    G,
    N,
    P,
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
from commands import STORE, as_json, names, plink, run, trexflow

from trexflow.compute.records import ArrayMatrix, Submatrix, read, runs_of
from trexflow.store.files import dataset_writer


def genome():
    bed(fids=[f"f{i}" for i in range(N)])
    write(
        "g.bim",
        *([(1, 2, 23)[j // 10], f"v{j}", 0, 1000 * (j % 10 + 1), "A", "G"] for j in range(P)),
    )
    return {"x": "g.bed"}


def assert_only(result, variants):
    assert_right(result, G[:, variants], variants=[VARIANTS[j] for j in variants])


@pytest.mark.long
def test_the_four_lists_mean_what_plinks_flags_do_and_x_is_imported_once(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 200)
    run(genome())
    write(
        "keep", *([f"f{i}", f"s{i}", "more"] for i in range(110)), ["f111", "s112"], ["no", "one"]
    )
    write("remove", ["#FID", "IID"], ["f3", "s3"], ["f50", "s50"], ["f115", "s115"])
    write(
        "extract", VARIANTS[1:9], *([name] for name in VARIANTS[11:28]), ["absent"], separator=" "
    )
    write("exclude", ["v5"], ["v12"], ["v29"])
    lists = {key: key for key in ("keep", "remove", "extract", "exclude")}
    result = run({"x": "g.bed", "filter": lists})
    assert len(list(STORE.glob("receipts/datasets-*"))) == 1
    assert {row["reason"]: row["count"] for row in result["left_out"]} == {
        "not in filter.keep": 10,
        "in filter.remove": 2,
        "not in filter.extract": 5,
        "in filter.exclude": 2,
    }
    assert sorted(result["left_out"], key=str) == sorted(
        as_json("plan", "config.yaml", "--store", "new")["left_out"], key=str
    )
    assert "filter.exclude" in as_json("show", "last", "--variable", "v12")["variable"]["reason"]
    trexflow("verify", "last", "--replay")
    trexflow("report", "last", "-o", "page.html")
    plink(*(word for key in lists for word in (f"--{key}", key)), "--make-bed", "--out", "p")
    theirs = run({"x": "p.bed"})
    assert (result["result_digest"], names(result)) == (theirs["result_digest"], names(theirs))
    assert len(names(result)) >= 3


@pytest.mark.parametrize(
    ("regions", "variants"),
    [
        ([1, "23:1-9000"], [*range(10), *range(20, 29)]),
        (["chr2", "1:4000-6,000"], [3, 4, 5, *range(10, 20)]),
        (["X:1-3kb", "1:4000", "1:4000-9000"], [*range(3, 9), 20, 21, 22]),
        ("1-2", range(20)),
    ],
    ids=str,
)
def test_regions(regions, variants):
    assert_only(run(genome() | {"filter": {"regions": regions}}), list(variants))
    assert (
        "outside data.filter.regions"
        in as_json("show", "last", "--variable", "v29")["variable"]["reason"]
    )


@pytest.mark.long
def test_components_come_from_the_whole_genome_whatever_the_regions():
    for regions in ([], [1], [2]):
        run(genome() | {"pcs": 2, "filter": {"regions": regions}})
        trexflow("verify", "last", "--replay")
    assert len(list(STORE.glob("components/*"))) == 1


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"regions": "1:9-3"}, "data.filter.regions should be like"),
        (
            {"regions": [7]},
            "no variant in '7' of data.filter.regions. Its chromosomes are '1', '2', '23'",
        ),
        ({"extract": "g.fam"}, "names no variable"),
        ({"keep": "g.bim"}, "names no sample"),
        ({"remove": "g.fam"}, "none of the 120 samples"),
        ({"exclude": "g.bim"}, "no variable of"),
        ({"exclude": ["v3"]}, "takes a file with an id on each line"),
    ],
    ids=str,
)
def test_a_filter_that_cannot_be_meant(limits, message):
    assert message in refused(genome() | {"filter": limits})


@pytest.mark.parametrize(
    "lines",
    [
        [[name] for name in IDS[:10]],
        [["eid"], *([name] for name in IDS[:10])],
        [["#IID", "why"], *([name, "s77"] for name in IDS[:10])],
        [[name, name] for name in IDS[:10]],
        [[0, name] for name in IDS[:10]],
        [[f'"{name}",withdrew'] for name in IDS[:10]],
        [[",site,id"], *([f"{i},s99,{name}"] for i, name in enumerate(IDS[:10]))],
        [[", ".join(IDS[:10])]],
    ],
    ids=lambda lines: str(lines[0]),
)
@pytest.mark.parametrize("x", [bed, lambda: vcf(call)], ids=["bed", "vcf"])
@pytest.mark.long
def test_lists_of_samples_as_people_write_them(x, lines):
    data = x() | {
        "y": columns("y.txt", id=IDS, y=Y),
        "filter": {"remove": write("out.txt", *lines)},
    }
    assert_right(run(data), G[10:], Y[10:])


def test_a_list_whose_numbers_could_be_ids_or_families():
    numbers = [str(i) for i in range(N)]
    limits = {"filter": {"remove": write("out.txt", [1, 901], [2, 902])}}
    assert run(bed(numbers) | limits)["n"] == N
    assert "Give it a header" in refused(
        vcf(call, ids=numbers) | {"y": columns("y.txt", id=numbers, y=Y)} | limits
    )


def test_a_whole_line_that_is_a_name_names_nothing_else():
    frame(y=Y).rename({"s1": "s0 again"}, axis=0).rename(columns={"v1": "fasting v0"}).to_csv(
        "x.csv"
    )
    limits = {
        "remove": write("samples", ["s0 again"]),
        "exclude": write("variables", ["fasting v0"], ["v3;v9"]),
    }
    result = run({"x": "x.csv", "y": {"column": "y"}, "filter": limits})
    assert_right(
        result, np.delete(np.delete(G, 1, 0), 1, 1), np.delete(Y, 1), variants=["v0", *VARIANTS[2:]]
    )


def test_withdrawn_samples_that_stay_in_by_a_slip_are_a_warning():
    write("out.txt", ["f0", "s0"], ["other", "s1"])
    (warning,) = run(genome() | {"filter": {"remove": "out.txt"}})["warnings"]
    assert "families (FID) differ" in warning


def test_lists_for_tables_and_for_variables_with_no_names():
    frame(y=Y).rename(columns={"v3": "gene three"}).to_csv("x.csv")
    write("in.txt", ["gene three"], *([name] for name in VARIANTS[10:]), ["y"])
    result = run({"x": "x.csv", "y": {"column": "y"}, "filter": {"extract": "in.txt"}})
    assert_right(result, G[:, [3, *range(10, P)]], variants=["gene three", *VARIANTS[10:]])
    assert "has no chromosomes" in refused(
        {"x": "x.csv", "y": {"column": "y"}, "filter": {"regions": 1}}
    )
    np.save("x.npy", G), np.save("y.npy", Y)
    result = run(
        {"x": "x.npy", "y": "y.npy", "filter": {"exclude": write("out.txt", ["x0", "x1"])}}
    )
    assert_right(result, G[:, 2:], variants=[f"x{j}" for j in range(2, P)])
    assert as_json("show", "last", "--variable", "x3")["variable"]["index"] == 1


def test_data_exclude_points_to_the_lists():
    bed([str(i) for i in range(N)])
    Path("g.bim").write_text(Path("g.bim").read_text().replace("v", ""))
    assert "'3', which is ambiguous" in refused({"x": "g.bed", "exclude": [3]})
    assert "data.filter.remove" in refused({"x": "g.bed", "exclude": write("out.txt", [3])})
    assert run({"x": "g.bed", "filter": {"exclude": "out.txt"}})["p"] == P - 1
    assert run({"x": "g.bed", "filter": {"remove": "out.txt"}})["n"] == N - 1


@pytest.mark.parametrize("share", [0.02, 0.5, 0.99])
def test_a_submatrix_equals_indexing(share):
    rng, whole = np.random.default_rng(0), ArrayMatrix(np.arange(3000).reshape(1000, 3))
    whole.stride, chosen = 128, rng.random(1000) < share
    part = Submatrix(whole, runs_of(chosen))
    for start, stop in np.sort(rng.integers(0, len(part), (30, 2))) + [0, 1]:
        assert np.array_equal(read(part, range(start, stop)), whole.records[chosen][start:stop])
    assert np.array_equal(
        part.places_of(np.arange(1000)), np.where(chosen, chosen.cumsum() - 1, -1)
    )
