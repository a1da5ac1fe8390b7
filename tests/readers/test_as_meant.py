"""Files as their writers mean them, and indexes that don't fit."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cohort import (
    IDS,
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
from commands import config, refusal, run, trexflow

PAIRS = [[IDS[i], IDS[i + 1]] for i in range(0, N, 2)]
RELATIONSHIP = np.kron(np.eye(N // 2), [[1, 0.5], [0.5, 1]])


def with_y(x):
    return {"x": x, "y": columns("y.tsv", id=IDS, y=Y)}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


def exported_pairs(kinship, data=None):
    run((data or bed()) | {"kinship": kinship})
    trexflow("export", "last", "--pairs", "-o", "out.tsv")
    table = pd.read_csv("out.tsv", sep="\t")
    assert (table.KINSHIP == 0.25).all()
    return table[["IID1", "IID2"]].to_numpy().tolist()


@pytest.mark.parametrize("compression", ["gz", "zst", "bz2"])
def test_a_sparse_grm_in_any_compression(compression):
    write("k.grm.id", *zip(IDS, IDS, strict=True))
    entries = np.argwhere(np.tril(RELATIONSHIP))
    with pa.output_stream(f"k.grm.sp.{compression}") as file:
        file.write("".join(f"{i} {j} {RELATIONSHIP[i, j]}\n" for i, j in entries).encode())
    assert exported_pairs(f"k.grm.sp.{compression}") == PAIRS


@pytest.mark.parametrize(
    ("scale", "how"),
    [(1, {"header": False}), (0.5, {}), (1, {"index": False}), (1, {"index_label": False})],
)
@pytest.mark.long
def test_a_square_matrix_of_kinship_or_relationship(scale, how):
    pd.DataFrame(scale * RELATIONSHIP, IDS, IDS).to_csv("k.csv", **how)
    assert exported_pairs("k.csv") == PAIRS


def test_plinks_square_matrix_and_those_that_are_no_kinship():
    write("k.rel", *RELATIONSHIP), write("k.rel.id", ["#IID"], *zip(IDS))
    assert exported_pairs("k.rel") == PAIRS
    for matrix in (1 - RELATIONSHIP, 0.7 + 0.3 * RELATIONSHIP):
        pd.DataFrame(matrix, IDS, IDS).to_csv("k.csv")
        assert "isn't one of kinship" in refused(bed() | {"kinship": "k.csv"})
    pd.DataFrame(RELATIONSHIP, IDS, IDS)[:50].to_csv("k.csv")
    assert "isn't a whole square matrix" in refused(bed() | {"kinship": "k.csv"})


def test_exported_pairs_read_back_with_ids_that_look_like_formulas():
    ids = ["-1", "-2", "+3", "@4", *IDS[4:]]
    write("k.txt", ["ID1", "ID2", "Kinship"], *([*ids[i : i + 2], 0.25] for i in range(0, N, 2)))
    first = exported_pairs("k.txt", bed(ids))
    assert exported_pairs(shutil.copy("out.tsv", "again.tsv"), bed(ids)) == first
    assert len(first) == N // 2


def test_few_families_say_their_fitted_share():
    write("k.txt", ["ID1", "ID2", "Kinship"], *([*pair, 0.25] for pair in PAIRS))
    y = Y + 3 * np.random.default_rng(0).normal(size=N // 2).repeat(2)
    assert run(bed(y=y) | {"kinship": "k.txt"}, solver="greedy")["families"]["fitted"] > 0.5
    shown = " ".join(trexflow("show", "last").stdout.split())
    assert "a fitted share of" in shown
    assert "The model uses" not in shown


def test_in_a_ped_a_dash_is_an_allele_unless_there_are_two_others():
    X = G.copy()
    X[:5, 4] = np.nan
    calls = np.where(
        np.arange(30) == 3,
        np.array(["T T", "T -", "- -"])[G.astype(int)],
        np.array(["G G", "A G", "A A"])[G.astype(int)],
    )
    calls[:5, 4] = "- -"
    write(
        "g.ped",
        *([name, name, 0, 0, 1, y, *row] for name, y, row in zip(IDS, Y, calls, strict=True)),
    )
    write("g.map", *([1, name, 0, j + 1] for j, name in enumerate(VARIANTS)))
    assert_right(run({"x": "g.ped"}), np.where(np.isnan(X), np.nanmean(X, axis=0), X))


def test_tetraploid_letters_are_refused_by_name():
    frame().map(lambda count: "A" * int(count) + "G" * int(4 - count)).T.to_csv("x.csv")
    assert "Polyploid calls" in refused(with_y("x.csv") | {"variables": "rows"})
    assert "Polyploid calls" in refusal("init", "--x", "x.csv", "--y", "y.tsv")


def test_gp_beside_calls_that_are_missing_where_it_is_unsure():
    def cell(i, count):
        return f"{call(i, count) if i % 9 else './.'}:{','.join(map(str, np.eye(3)[count]))}"

    data = with_y(vcf(cell, "GT:GP", [("GT", "String"), ("GP", "Float")])["x"])
    assert "set data.field: GP" in " ".join(run(data)["warnings"])
    assert "field: GP" in trexflow("init", "--x", "g.vcf", "--y", "y.tsv").stdout
    assert_right(run(data | {"field": "GP"}))


@pytest.mark.parametrize(("chromosome", "is_judged"), [("MT", False), (1, True)])
def test_info_says_that_it_cannot_judge_haploid_dosages(chromosome, is_judged):
    vcf(lambda _, count: 0.8 + (count - 0.8) * 0.99, "DS", [("DS", "Float")], chromosome=chromosome)
    warnings = run(with_y("g.vcf") | {"filter": {"info": 0.7}})["warnings"]
    assert any("couldn't judge" in warning for warning in warnings) != is_judged


def bgen(path, positions=range(1, 31), counts=G, ploidy=2):
    with pytest.importorskip("bgen").BgenWriter(path, N, samples=IDS) as file:
        for name, position, own in zip(VARIANTS, positions, counts.T.astype(int), strict=True):
            chances = np.eye(ploidy + 1)[ploidy - own]
            file.add_variant(name, name, "1", position, ["A", "G"], chances, ploidy=ploidy)
    return path


def test_a_tetraploid_bgen_has_its_frequencies():
    counts = np.random.default_rng(0).binomial(4, 0.7, G.shape)
    assert run(with_y(bgen("g.bgen", counts=counts, ploidy=4)))["p"] == 30
    trexflow("export", "last", "--associations", "-o", "a.tsv")
    frequencies = pd.read_csv("a.tsv", sep="\t").effect_allele_frequency
    assert frequencies.to_numpy() == pytest.approx(counts.mean(axis=0) / 4, abs=1e-3)


@pytest.mark.parametrize(
    "folder", ["/".join(["d" * 99] * 8), os.fsdecode(b"donn\xe9es")], ids=["long", "latin-1"]
)
def test_an_indexed_bgen_at_an_awkward_path_and_a_region_without_end(folder):
    Path(folder).mkdir(parents=True)
    for name in (bgen("g.bgen"), "g.bgen.bgi"):
        shutil.move(name, folder)
    data = with_y("g.bgen") | {"filter": {"regions": ["1:1-" + "9" * 400]}}
    shutil.move("y.tsv", folder)
    assert "30 variables" in trexflow("plan", config(f"{folder}/c.yaml", data=data)).stdout


def test_a_stale_bgi_is_refused_and_a_new_one_is_a_new_import():
    bgen("old.bgen", [*range(1, 12), 99, *range(13, 31)]), bgen("g.bgen")
    shutil.move("g.bgen.bgi", "right"), shutil.move("old.bgen.bgi", "g.bgen.bgi")
    data = with_y("g.bgen") | {"filter": {"regions": ["1:1-25"]}}
    assert "g.bgen.bgi doesn't fit" in refusal("run", config(data=data))
    shutil.move("right", "g.bgen.bgi")
    assert run(data)["p"] == 25


@needs("bcftools")
@pytest.mark.parametrize("shift", [0, 30_000, 2_500_000, -2_500_000])
@pytest.mark.long
def test_a_stale_index_of_the_same_size_hides_no_variant(shift):
    header, _, body = Path(vcf(call)["x"]).read_text().rpartition("s119\n")
    rows = [line.split("\t", 2)[2] for line in body.splitlines()] * 40
    header = header.replace("#CHROM", "##contig=<ID=1>\n#CHROM") + "s119\n"
    for name, start in (("old", 10**7 + 5 * 10**6), ("g", 10**7 + 5 * 10**6 + shift)):
        lines = (f"1\t{start + 20_000 * j}\t{row}\n" for j, row in enumerate(rows))
        Path("in.vcf").write_text(header + "".join(lines))
        subprocess.run(
            ["bcftools", "view", "--no-version", "-Ob0", "-o", f"{name}.bcf", "in.vcf"], check=True
        )
    subprocess.run(["bcftools", "index", "old.bcf", "-o", "g.bcf.csi"], check=True)
    data = with_y("g.bcf") | {"filter": {"regions": ["1:21000000-23999999"]}}
    assert run(data)["p"] == 150


@pytest.mark.parametrize("size", [4003, 4000])
def test_a_transport_file_that_is_cut_short(size):
    pytest.importorskip("pyreadstat").write_xport(frame(y=Y).iloc[:, -12:], "x.xpt")
    data = {"x": "x.xpt", "y": {"column": "y"}}
    assert run(data)["n"] == N
    os.truncate("x.xpt", size)
    assert "truncated" in refused(data)


@needs("Rscript")
@pytest.mark.long
def test_rs_ordinary_columns_labels_and_repeated_names():
    pytest.importorskip("rdata")
    frame(y=Y).to_csv("x.csv")
    script = """
        d <- read.csv("x.csv"); ill <- d$y > 0; x <- d[2:31]; names(x)[30] <- "v3"
        saveRDS(cbind(d[c("id", "y")], x), "repeated.rds")
        s <- d["id"]; s$y <- scale(d$y); s$s <- matrix(1:240, 120); s$l <- as.list(d$y)
        s$status <- structure(c(NA, ifelse(ill, 1, 2)[-1]), labels = c(Case = 1, Control = 2),
                              class = c("haven_labelled", "vctrs_vctr", "double"))
        saveRDS(s, "columns.rds")
        saveRDS(structure(list(id = d$id, y = setNames(d$y, 1:120)), row.names = c(NA, -120L),
                          class = c("tbl_df", "data.frame")), "tibble.rds")
        saveRDS(factor(setNames(ifelse(ill, "case", "control"), d$id))[120:1], "factor.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True)
    assert_right(run({"x": "repeated.rds", "y": {"column": "y"}}))
    for name, y in (("columns", (Y - Y.mean()) / Y.std(ddof=1)), ("tibble", Y)):
        assert_right(run(bed() | {"y": {"file": f"{name}.rds", "column": "y"}}), y=y)
    assert_right(run(bed() | {"y": "factor.rds"}), y=Y > 0)
    assert_right(run(bed() | {"y": {"file": "columns.rds", "column": "status"}}), G[1:], Y[1:] > 0)
