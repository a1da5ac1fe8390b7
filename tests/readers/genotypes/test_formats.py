"""Every valid way to write genotypes gives their counts."""

import gzip
import os
from pathlib import Path

import bgen
import numpy as np
import pytest
from cohort import (
    IDS,
    PHENO,
    SITE,
    SITES,
    G,
    N,
    P,
    Y,
    assert_right,
    bed,
    call,
    columns,
    refused,
    vcf,
    write,
)
from commands import bed_data, config, long_but, plink, refusal, run

GT, DS = ("GT", "String"), ("DS", "Float")
MALE = np.arange(N) % 2 == 0
ON_X = np.where(MALE[:, None], 2 * (G > 0), G)  # a haploid call counts twice


@pytest.fixture(autouse=True)
def phenotypes(workspace):
    columns("pheno.txt", FID=IDS, IID=IDS, trait=Y)


def filled(values):
    return np.where(np.isnan(values), np.nanmean(values, axis=0), values)


def haploid(i, count):
    return str(min(count, 1)) if MALE[i] else call(i, count)


WITH_GAP = filled(np.where(np.arange(N)[:, None] < 3, np.nan, G))
VCFS = {
    "undeclared DS": (lambda i, g: f"0/0:{g}", {"fields": "GT:DS"}, G),
    "integer DS": (
        lambda i, g: "." if i < 3 else g,
        {"fields": "DS", "declared": [("DS", "Integer")]},
        WITH_GAP,
    ),
    "DS of -1": (lambda i, g: -1 if i < 3 else g, {"fields": "DS", "declared": [DS]}, WITH_GAP),
    "DS dropped from the end": (
        lambda i, g: call(i, g) + f":{g}" * (i % 3 > 0),
        {"fields": "GT:DS", "declared": [GT, DS]},
        G,
    ),
    "partly missing DS": (
        lambda i, g: f"{g},." if i % 2 else f".,{g}",
        {"fields": "DS", "declared": [DS], "alt": "A,C"},
        G,
    ),
    "haploid DS": (
        lambda i, g: f"{haploid(i, g)}:{min(g, 2 - MALE[i])}",
        {"fields": "GT:DS", "declared": [GT, DS]},
        ON_X,
    ),
    "haploid DS that is doubled": (
        lambda i, g: f"{haploid(i, g)}:{2 * (g > 0) if MALE[i] else g}",
        {"fields": "GT:DS", "declared": [GT, DS]},
        ON_X,
    ),
    "GP": (lambda i, g: ("1,0,0", "0,1,0", "0,0,1")[g], {"fields": "GP", "declared": []}, G),
    "phred-scaled GP": (lambda i, g: ("0,99,99", "99,0,99", "99,99,0")[g], {"fields": "GP"}, G),
    "GP of three alleles": (
        lambda i, g: ("1,0,0,0,0,0", "0,.5,0,.5,0,0", "0,0,.2,0,.3,.5")[g],
        {"fields": "GP", "alt": "A,C"},
        G,
    ),
    "haploid GP": (
        lambda i, g: ("1,0", "0,1", "0,1")[g] if MALE[i] else ("1,0,0", "0,1,0", "0,0,1")[g],
        {"fields": "GP"},
        ON_X,
    ),
    "tetraploid": (lambda i, g: "/".join("1" * 2 * g + "0" * (4 - 2 * g)), {}, 2 * G),
    "haploid": (haploid, {}, ON_X),
    "missing in three ways": (
        lambda i, g: (".", "./.", "1|.")[i] if i < 3 else call(i, g),
        {},
        WITH_GAP,
    ),
    "a leading phase, as in VCF 4.4": (lambda i, g: "|/"[i % 2] + call(i, g), {}, G),
    "symbolic and overlapping alleles": (
        lambda i, g: ("0/0", "0/2", "1/2")[g],
        {"alt": "<DEL>,*"},
        G,
    ),
    "an undeclared GT and other fields": (
        lambda i, g: f"{call(i, g)}:7:a,b",
        {"fields": "GT:DP:XY", "declared": []},
        G,
    ),
}


@pytest.mark.parametrize(
    "form", long_but(VCFS, "integer DS", "GP", "haploid", "missing in three ways")
)
def test_a_valid_vcf_gives_its_counts(form):
    cell, options, counts = VCFS[form]
    data = vcf(cell, **options) | {"y": PHENO}
    if "4.4" in form:
        Path("g.vcf").write_text(Path("g.vcf").read_text().replace("VCFv4.2", "VCFv4.4"))
    assert_right(run(data), counts)


def test_a_vcf_with_windows_line_ends_and_a_choice_of_field():
    data = vcf(lambda i, g: f"{call(i, g)}:{i % 3}", "GT:DS", [GT, DS]) | {"y": PHENO}
    Path("g.vcf").write_bytes(Path("g.vcf").read_bytes().replace(b"\n", b"\r\n"))
    run(data)
    assert_right(run(data | {"field": "GT"}))


def test_a_vcf_with_no_genotypes_is_not_called_damaged():
    message = refusal("run", config(data=vcf(lambda i, g: 9, "DP") | {"y": PHENO}))
    assert "no GT, DS or GP, only DP" in message
    assert "truncated" not in message


@pytest.mark.parametrize("bad", ["a/b", "0/", "0/2", "0/1\t0/1"])
def test_a_malformed_call_is_refused_with_its_place(bad):
    data = vcf(lambda i, g: call(i, g) if i else bad, declared=[]) | {"y": PHENO}
    assert "variant 1, after the header, can't be read" in refused(data)


@pytest.mark.parametrize("lost", [2, 3])
def test_a_vcf_cut_in_its_last_call(lost):
    data = vcf(call) | {"y": PHENO}
    os.truncate("g.vcf", os.path.getsize("g.vcf") - lost)
    assert "truncated" in refusal("run", config(data=data))


EXPORTS = {
    "p.bed": ["--make-bed"],
    "p.pgen": ["--make-pgen", "vzs"],
    "p.vcf": ["--export", "vcf"],
    "p.vcf.gz": ["--export", "vcf", "bgz", "vcf-dosage=DS-force"],
    "p.bcf": ["--export", "bcf"],
    "p.bgen": ["--export", "bgen-1.2"],
    "p.bgen 1.1": ["--export", "bgen-1.1"],
    "p.bgen 1.3": ["--export", "bgen-1.3", "bits=8"],
    "p.traw": ["--export", "Av"],
    "p.raw": ["--export", "A"],
}


@pytest.mark.parametrize("form", long_but(EXPORTS, "p.pgen", "p.bcf", "p.bgen", "p.traw", "p.raw"))
def test_all_that_plink_writes_gives_one_answer_with_chromosome_x(form):
    counts = np.where(np.arange(P) >= 10, ON_X, G)
    bed_data(counts, Y)
    write("g.fam", *([name, name, 0, 0, 2 - MALE[i], Y[i]] for i, name in enumerate(IDS)))
    write("g.bim", *(["X" if j >= 10 else 1, f"v{j}", 0, 10**7 + j, "A", "G"] for j in range(P)))
    plink(*EXPORTS[form], "--out", "p")
    result = run({"x": form.split()[0], "y": PHENO})
    for variable in result["selected"]:  # some formats count the other allele, and say so
        allele = variable["counted_allele"] or variable["name"][-1]
        variable["name"] = variable["name"].removesuffix(f"_{allele}")
        variable["effect"] *= {"A": 1, "G": -1}[allele]
    assert_right(result, counts)
    assert len(result["selected"]) >= 3


def write_bgen(probabilities, ids=IDS, alleles="AG", **options):
    with bgen.BgenWriter("g.bgen", N, samples=ids) as file:
        for j in range(P):
            values = np.array([probabilities(i, int(G[i, j])) for i in range(N)], float)
            file.add_variant(f"id{j}", f"v{j}", "01", j + 1, list(alleles), values, **options)
    return {"x": "g.bgen", "y": PHENO}


NAN = np.nan
BGENS = {
    "unphased": (lambda i, g: np.eye(3)[2 - g], {}, G),
    "missing": (lambda i, g: [NAN] * 3 if i < 3 else np.eye(3)[2 - g], {}, WITH_GAP),
    "phased": (lambda i, g: [g > 0, g == 0, g > 1, g < 2], {"phased": True}, G),
    "haploid males": (
        lambda i, g: [g > 0, g == 0, NAN] if MALE[i] else np.eye(3)[2 - g],
        {"ploidy": (2 - MALE).astype(np.uint8)},
        ON_X,
    ),
    "three alleles": (
        lambda i, g: np.eye(6)[(0, 1 + 2 * (i % 2), (2, 4, 5)[i % 3])[g]],
        {"alleles": "GAC"},
        G,
    ),
}


@pytest.mark.parametrize("form", BGENS)
def test_a_valid_bgen_gives_its_counts(form):
    probabilities, options, counts = BGENS[form]
    assert_right(
        run(write_bgen(probabilities, **options) | {"filter": {"regions": "chr1"}}), counts
    )


def test_a_bgen_and_its_sample_file():
    data = write_bgen(BGENS["unphased"][0], ids=[])
    assert "data.sample_file" in refused(data)
    body = list(zip(IDS, IDS, [0] * N, SITE, Y, strict=True))
    write("all.sample", ["ID_1", "ID_2", "missing", "site", "trait"], "000DP", *body, separator=" ")
    data = {"x": "g.bgen", "sample_file": "all.sample", "covariates": {"columns": "site"}}
    assert_right(run(data), covariates=SITES)
    write(
        "all.sample",
        ["ID_1", "ID_2", "missing", "site", "trait"],
        "000DP",
        *body[1:],
        separator=" ",
    )
    assert "has 119 rows" in refused(data)
    write(
        "all.sample",
        ["ID_1", "ID_2", "missing", "site", "trait"],
        "000DP",
        *body[::-1],
        separator=" ",
    )
    write_bgen(BGENS["unphased"][0])
    assert "in another order" in refused(data)


@pytest.mark.parametrize("kept", [0.001, 0.3, 0.999])
def test_a_bgen_cut_short(kept):
    data = write_bgen(BGENS["unphased"][0])
    os.truncate("g.bgen", int(os.path.getsize("g.bgen") * kept))
    assert "g.bgen is truncated" in refusal("run", config(data=data))


def test_compressed_plink_files_and_one_that_is_absent():
    bed()
    for path in list(Path().glob("g.*")):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert_right(run({"x": "g.bed.gz"}))
    os.remove("g.bim.gz")
    assert "g.bed.gz needs g.bim beside it" in refused({"x": "g.bed.gz"})


@pytest.mark.parametrize("source", [None, "p.psam", "table.txt"])
@pytest.mark.long
def test_plinks_word_for_a_missing_category(source):
    bed()
    plink("--make-pgen", "--out", "p")
    sites = np.where(np.arange(N) < 6, "NONE", np.array(list("abcd"))[SITE])
    status = np.where(np.arange(N) < 9, "NONE", np.where(Y > 0, "case", "control"))
    table = [
        ["#IID", "SID", "SEX", "SITE", "STATUS"],
        *zip(IDS, [0] * N, ["M"] * N, sites, status, strict=True),
    ]
    write("p.psam", ["## a comment"], *table)
    write("table.txt", *table)
    data = {"x": "p.pgen", "covariates": {"file": source, "columns": "SITE"}}
    assert_right(run(data | {"y": PHENO}), G[6:], Y[6:], SITES[6:])
    assert_right(run({"x": "p.pgen", "y": {"file": source, "column": "STATUS"}}), G[9:], Y[9:] > 0)
