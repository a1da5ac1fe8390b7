"""What a chromosome's number means, in regions and exports; and a file for each chromosome."""

import csv
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from cohort import IDS, VARIANTS, G, N, Y, assert_right, bed, columns, refused, write
from commands import bed_data, run, trexflow


def on(*chromosomes, y=Y, allele="A"):
    """The variants in equal stretches, one on each."""
    data, names = bed(y=y), np.repeat(chromosomes, len(VARIANTS) // len(chromosomes))
    write(
        "g.bim",
        *(
            [c, v, 0, j + 1, allele, "G"]
            for j, (c, v) in enumerate(zip(names, VARIANTS, strict=True))
        ),
    )
    return data


def exported(data):
    run(data)
    said = trexflow("export", "last", "--associations", "-o", "tests.tsv").stderr
    with open("tests.tsv") as file:
        return list(csv.DictReader(file, delimiter="\t")), said


@pytest.mark.long
def test_x_is_23_only_in_people():
    only_x, y = {"filter": {"regions": "X"}}, Y + G[:, [12, 13, 21, 22]].sum(axis=1)
    assert_right(run(on(1, 23, 26, y=y) | only_x), G[:, 10:20], y, variants=VARIANTS[10:])
    cattle = on(1, 23, 30, y=y) | only_x
    assert "name the species in data.species" in refused(cattle)
    for species in ("cattle", 29):
        assert_right(run(cattle | {"species": species}), G[:, 20:], y, variants=VARIANTS[20:])
    assert "has no variant in 'X'" in refused(on(1, 23, 26) | only_x | {"species": "sheep"})
    assert "one of human, cattle" in refused(cattle | {"species": "cat tle"})


@pytest.mark.parametrize(
    ("names", "species", "written", "is_warned"),
    [
        ("1 23 24 25 26", None, "1 23 24 23 25", True),
        ("1 23 24 25 26", "human", "1 23 24 23 25", False),
        ("chr01 chrX Y XY PAR2 chrM", None, "1 23 24 23 23 25", False),
        ("1 23 24 25 26", "sheep", "1 23 24 25 26", False),
        ("1 23 25 29 X", None, "1 23 25 29 X", False),
    ],
)
@pytest.mark.long
def test_an_export_numbers_the_chromosomes_of_people_as_gwas_ssf_does(
    names, species, written, is_warned
):
    rows, said = exported(on(*names.split()) | {"species": species})
    assert [row["chromosome"] for row in rows[:: 30 // len(names.split())]] == written.split()
    assert ("Warning" in said) == is_warned


def test_an_export_keeps_tiny_p_values_and_odd_alleles():
    rows, said = exported(on(1, y=(G[:, 3] + 1e-4 * Y).round(7), allele="-"))
    evidence = float(rows[3]["neg_log_10_p_value"])
    assert evidence > 330
    assert -float(Decimal(rows[3]["p_value"]).log10()) == pytest.approx(evidence, abs=1e-4)
    assert rows[3]["effect_allele"] == "-"
    assert "would refuse 30 rows" in said


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.long
def test_the_files_of_x_may_differ_in_samples_that_are_not_analysed(order):
    for name, rows, variants in (
        ("a", np.arange(2, N), slice(12)),
        ("b", np.arange(N - 3), slice(12, 30)),
    ):
        bed_data(G[rows, variants], Y[rows])
        write("g.fam", *([IDS[i], IDS[i], 0, 0, 1, Y[i]] for i in rows))
        write("g.bim", *([1, v, 0, 1, "A", "G"] for v in VARIANTS[variants]))
        for path in Path().glob("g.*"):
            path.rename(path.with_stem(name))
    data, shared = {"x": ["a.bed", "b.bed"][::order]}, slice(2, N - 3)
    assert "lacks 3 samples that would be analysed" in refused(
        data | {"filter": {"remove": write("out.txt", ["s0"], ["s1"])}}
    )
    places = np.roll(np.arange(30), 0 if order == 1 else -12)
    expected = G[shared][:, places], Y[shared], None, np.array(VARIANTS)[places]
    assert_right(
        run(data | {"filter": {"keep": write("in.txt", *zip(IDS[shared], strict=True))}}), *expected
    )
    assert_right(run(data | {"y": columns("y.txt", id=IDS[shared], y=Y[shared])}), *expected)


@pytest.mark.parametrize("line", ["1 v0 b 0 1 A G", "1\tv0\t0\t1.000\tA\tG", "1 v0 0 A G A G"])
def test_a_variants_line_that_would_shift_is_refused(line):
    data, lines = bed(), Path("g.bim").read_text().splitlines()
    Path("g.bim").write_text("\n".join([*lines[:5], line, *lines[6:]]))
    assert "g.bim, line 6" in refused(data)
