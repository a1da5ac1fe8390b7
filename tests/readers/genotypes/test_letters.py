"""Calls in letters, .ped and 012: each must give what the same calls give as numbers."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from cohort import AGE, IDS, PHENO, VARIANTS, G, N, P, Y, assert_right, bed, columns, refused, write
from commands import config, plink, refusal, run

from trexflow.store.files import dataset_writer

GAPS = (np.arange(N)[:, None] * 7 + np.arange(P)) % 41 == 0
CALLS = np.where(GAPS, 3, G).astype(int)
FILLED = np.where(GAPS, np.nanmean(np.where(GAPS, np.nan, G), axis=0), G)
HAPMAP = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"


def spelled(*words):
    """For 0, 1 and 2 of the counted allele, and for a gap."""
    return np.array(words)[CALLS]


def with_y(x, **more):
    columns("pheno.txt", Taxa=IDS, trait=Y)
    return {"x": x, "y": PHENO} | more


def hapmap(cells, alleles="T/C", path="g.hmp.txt"):
    rows = (
        [name, alleles, 2, 1 + j, "+", *["NA"] * 6, *cells[:, j]] for j, name in enumerate(VARIANTS)
    )
    return write(path, [*HAPMAP.split(), *IDS], *rows)


@pytest.mark.parametrize(
    ("alleles", "words", "counted"),
    [
        ("T/C", ("TT", "CT", "CC", "NN"), "C"),
        ("T/C", ("T", "Y", "C", "N"), "C"),
        ("NA", ("TT", "TC", "CC", "--"), "C"),
        ("A/G", ("T/T", "T/C", "C/C", "N/N"), "C"),
        ("+/-", ("+", "0", "-", "N"), "-"),
        ("T/C", ("0", "1", "2", "NA"), None),
    ],
)
def test_hapmap(alleles, words, counted):
    result = run(with_y(hapmap(spelled(*words), alleles)))
    assert_right(result, FILLED)
    lead = result["signals"][0]
    assert (lead["counted_allele"], lead["chromosome"]) == (counted, "2")
    assert lead["position"] == lead["index"] + 1


def test_hapmap_counts_its_second_allele_even_if_it_is_the_commoner():
    result = run(with_y(hapmap(spelled("TT", "CT", "CC", "NN"), "C/T")))
    assert_right(result, 2 - FILLED)


@pytest.mark.parametrize(
    "words",
    [
        ("GG", "AG", "AA", ""),
        ("g/g", "g/a", "a/a", "?/?"),
        ("AA", "AB", "BB", "NoCall"),
        ("A", "H", "B", "-"),
        ("0/0", "0|1", "1/1", "./."),
    ],
)
@pytest.mark.long
def test_calls_in_a_table_of_either_orientation(words):
    cells = spelled(*words)
    rows = zip(IDS, Y, AGE, *cells.T, strict=True)
    write("x.csv", ["id", "y", "age", *VARIANTS], *rows, separator=",")
    data = {"x": "x.csv", "y": {"column": "y"}}
    assert "than its genotype calls, in column 3 ('age')" in refused(data)
    assert_right(run(data | {"covariates": {"columns": "age"}}), FILLED, covariates=AGE)

    rows = ([name, "chr5", 100 * j + 1, *cells[:, j]] for j, name in enumerate(VARIANTS))
    result = run(with_y(write("x.txt", ["marker", "chrom", "pos", *IDS], *rows), variables="rows"))
    assert_right(result, FILLED)
    assert result["groups"][0]["chromosome"] == "chr5"


@pytest.mark.long
def test_labels_that_look_like_calls_are_labels_if_the_config_names_them():
    status, sex = np.where(Y > 0, "Y", "N"), np.where(AGE > 45, "M", "F")
    cells = spelled("GG", "AG", "AA", "NN")
    data = {"x": "x.txt", "y": {"column": "ill"}, "covariates": {"columns": "sex"}}
    table = [["id", *IDS], ["ill", *status], ["sex", *sex], *zip(VARIANTS, *cells, strict=True)]
    write("x.txt", *zip(*table, strict=True))
    assert_right(run(data), FILLED, Y > 0, AGE > 45)
    write("x.txt", *table)
    assert_right(run(data | {"variables": "rows"}), FILLED, Y > 0, AGE > 45)


def test_the_table_of_r_qtl():
    above = [["", *[1] * P], ["", *np.arange(P) * 2.5]]
    rows = zip(Y, *spelled("A", "H", "B", "-").T, strict=True)
    write("x.csv", ["bp", *VARIANTS], *above, *rows, separator=",")
    assert_right(run({"x": "x.csv", "y": {"column": "bp"}}), FILLED)


def ped(words=("G G", "A G", "A A", "0 0")):
    write("g.map", *([1, name, 0, 1 + j] for j, name in enumerate(VARIANTS)))
    rows = (
        [name, name, 0, 0, 1, y, *calls]
        for name, y, calls in zip(IDS, Y, spelled(*words), strict=True)
    )
    return {"x": write("g.ped", *rows)}


@pytest.mark.parametrize("words", [("G G", "A G", "A A", "0 0"), ("22", "21", "11", "00")])
def test_ped(words, monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 500)  # several bands, and several files
    result = run(ped(words))
    assert_right(result, FILLED)
    assert result["signals"][0]["counted_allele"] == words[2][0]


def test_a_ped_from_plink_gives_what_its_bed_does():
    expected = run(bed())
    plink("--export", "ped", "--out", "text")
    Path("text.ped.gz").write_bytes(gzip.compress(Path("text.ped").read_bytes()))
    result = run({"x": "text.ped.gz"})
    assert (result["result_digest"], result["signals"]) == (
        expected["result_digest"],
        expected["signals"],
    )


def test_the_012_of_vcftools():
    write("g.012", *zip(range(N), *spelled(0, 1, 2, -1).T, strict=True))
    write("g.012.indv", *zip(IDS, strict=True))
    assert_right(run(with_y("g.012")), FILLED, variants=[f"x{j}" for j in range(P)])
    write("g.012.pos", *(["chr3", j + 1] for j in range(P)))
    assert_right(run(with_y("g.012")), FILLED, variants=[f"chr3:{j + 1}" for j in range(P)])
    write("g.012", *spelled(0, 1, 2, -1))  # with the row numbers cut off
    assert_right(run(with_y("g.012")), FILLED, variants=[f"chr3:{j + 1}" for j in range(P)])
    write("g.012", *zip(range(N), *spelled(0, 1, 2, -1).T, strict=True), separator=",")
    assert "vcftools --012" in refused(with_y("g.012"))
    write("g.012.indv", *zip(IDS[1:], strict=True))
    assert "g.012.indv has 119 lines, but g.012 needs 120" in refused(with_y("g.012"))


@pytest.mark.parametrize(
    "top",
    [
        [["<Trait>", "trait", "site"]],
        [["<Phenotype>"], ["taxa", "data", "factor"], ["Taxa", "trait", "site"]],
    ],
)
def test_the_phenotypes_of_tassel(top):
    write("pheno.txt", *top, *zip(IDS, [-999, *Y[1:]], np.arange(N) % 3, strict=True))
    result = run(bed(y=AGE) | {"y": PHENO, "covariates": "pheno.txt"})
    site = (np.arange(N) % 3)[1:]
    assert_right(result, G[1:], Y[1:], np.eye(3)[site] if len(top) > 1 else site)


def test_what_is_refused_is_named_and_nothing_is_to_be_excluded():
    cells = spelled("GG", "AG", "AA", "NN")
    split = np.array([[list(call) for call in row] for row in cells]).reshape(N, -1)
    header = [f"{name}_{allele}" for name in VARIANTS for allele in (1, 2)]
    write("split.txt", ["id", *header], *zip(IDS, *split.T, strict=True))
    write("mixed.txt", ["id", "rs1", *VARIANTS], *zip(IDS, cells[:, 0], *G.T, strict=True))
    long = (
        [name, assay, G[i, j]] for j, assay in enumerate(VARIANTS) for i, name in enumerate(IDS)
    )
    write("long.txt", ["SampleID", "Assay", "NPX"], *long)
    write("g.tped", [1, "v0", 0, 1, "A", "G"])
    write("alone.ped", [*"110011", "A", "G"])
    for path, words in {
        "split.txt": "a column for each of a call's two alleles",
        "mixed.txt": "genotype calls in 'rs1'",
        "long.txt": "is a long table",
        "g.tped": "plink2 --tfile",
        "alone.ped": "needs alone.map beside it",
    }.items():
        message = refused(with_y(path))
        assert words in message
        assert "exclude" not in message

    cells[70, 20] = "AZ"
    assert "line 22, column 82 ('s70'): 'AZ'" in refusal("run", config(data=with_y(hapmap(cells))))
    data = ped()
    Path("g.ped").write_text(Path("g.ped").read_text()[:-9])
    assert "g.ped, line 120" in refusal("run", config(data=data))
