"""The quick decoder of plain VCF lines agrees with htslib, and leaves it every other line."""

from pathlib import Path

import numpy as np
import pytest

from trexflow.readers.genotypes.vcf_calls import plain_calls

HEADER = (
    "##fileformat=VCFv4.2\n##contig=<ID=1>\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n"
)


def line(calls, position=5, others="G", fields="GT"):
    return f"1\t{position}\tv{position}\tA\t{others}\t.\t.\t.\t{fields}\t" + "\t".join(calls) + "\n"


def test_the_counts_are_htslibs():
    cyvcf2, rng = pytest.importorskip("cyvcf2"), np.random.default_rng(0)
    lines = "".join(
        line([rng.choice(["/", "|"]).join(rng.choice(list("012."), 2)) for _ in "abc"], at, "G,TT")
        for at in range(1, 100)
    )
    Path("x.vcf").write_text(HEADER + lines)
    alleles = np.array([record.genotype.array()[:, :2] for record in cyvcf2.VCF("x.vcf")])
    variants, counts = plain_calls(lines.encode(), 3)
    assert (counts == np.where((alleles < 0).any(axis=2), -1, (alleles > 0).sum(axis=2))).all()
    assert [each.position for each in variants] == list(range(1, 100))


@pytest.mark.parametrize(
    "other",
    [
        line(["0/1", "0/2", "1/1"]),
        line(["0", "0/1/1", "1/1"]),
        line(["0/1", "1/1"]),
        line(["0/1", "1/1", "0/0", "0/0"]),
        line(["0/1:3", "1/1:3", "0/0:3"], fields="GT:DP"),
        line(["0/1", "1/1", "0/0"]).replace("\n", "\r\n"),
    ],
)
def test_any_other_line_is_left_to_htslib(other):
    assert plain_calls((line(["0/0", "0/1", "1/1"]) + other).encode(), 3) is None
