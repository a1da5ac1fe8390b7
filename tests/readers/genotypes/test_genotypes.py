"""Genotypes in every format, packed scans, filters and pruning."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, STORE, config, names, refusal, run, sql, trexflow
from helpers import regression

import trexflow as package
from trexflow.compute.encodings import DENSE, GENOTYPES
from trexflow.compute.encodings.base import rounding_error
from trexflow.compute.encodings.compiled_genotypes import CompiledGenotypes
from trexflow.compute.encodings.genotype_records import PackedCalls
from trexflow.compute.encodings.packed import Genotypes
from trexflow.compute.records import ArrayMatrix
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import BadValue, Cleaning, RawVariables
from trexflow.method.variables.variables import Variables
from trexflow.store.files import dataset_writer

N, P = 141, 240
LATENT, Y = regression(n=N, p=P, rho=0.9, snr=20)
CALLS = np.digitize(LATENT, [0.2, 1.2]).astype(float)
CALLS[np.random.default_rng(0).random((N, P)) < 0.02] = np.nan
CALLS[:, 5], CALLS[:, 6], CALLS[::3, 7], CALLS[:, 8] = 1, np.arange(N) == 0, np.nan, np.nan
Y = Y.round(4)
needs_plink = pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")


def filled(calls):
    return pd.DataFrame(calls).fillna(pd.DataFrame(calls).mean()).fillna(0).values


EXPECTED = package.select(filled(CALLS), Y, **QUICK)


def write_bed(stem="g", variants=range(P), samples=range(N), y=Y):
    codes = {2: 0, 1: 2, 0: 3}
    with open(f"{stem}.bed", "wb") as file:
        file.write(bytes([0x6C, 0x1B, 1]))
        for j in variants:
            packed = sum(codes.get(CALLS[i, j], 1) << 2 * place for place, i in enumerate(samples))
            file.write(packed.to_bytes(-(-len(samples) // 4), "little"))
    Path(f"{stem}.bim").write_text(
        "".join(f"{1 + j // 120}\trs{j}\t0\t{100 * j + 1}\tA\tG\n" for j in variants)
    )
    Path(f"{stem}.fam").write_text("".join(f"f{i} m{i} 0 0 1 {y[i]}\n" for i in samples))
    rows = [f"f{i}\tm{i}\t{Y[i]}\n" for i in np.random.default_rng(1).permutation(N)]
    Path("pheno.txt").write_text("FID\tIID\tweight\n" + "".join(rows))


def write_vcf(field="GT", cell=lambda i, j: {0: "0/0", 1: "1|0", 2: "1/1"}.get(CALLS[i, j], "./1")):
    kind = "String" if field == "GT" else "Float"
    header = [
        "##fileformat=VCFv4.2",
        f'##FORMAT=<ID={field},Number=1,Type={kind},Description="">',
        "\t".join(
            ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *(f"m{i}" for i in range(N))]
        ),
    ]
    rows = [
        "\t".join(
            [
                f"{1 + j // 120}\t{100 * j + 1}\trs{j}\tG\tA\t.\t.\t.\t{field}",
                *(cell(i, j) for i in range(N)),
            ]
        )
        for j in range(P)
    ]
    Path("g.vcf").write_text("\n".join(header + rows) + "\n")


def plink(*arguments):
    subprocess.run(
        ["plink2", *arguments, "--out", "p", "--memory", "700", "--threads", "1"],
        check=True,
        capture_output=True,
    )


def assert_expected(result, expected=EXPECTED):
    assert result["result_digest"] == expected.result_digest
    assert names(result) == [f"rs{j}" for j in expected.selected] != []
    for variable, other in zip(result["selected"], expected.variables, strict=True):
        assert variable["effect"] == pytest.approx(other.effect, rel=1e-3)
        where = (
            variable["chromosome"],
            variable["position"],
            variable["counted_allele"],
            variable["other_allele"],
        )
        assert where == (str(1 + other.index // 120), 100 * other.index + 1, "A", "G")


@pytest.mark.parametrize("memory", ["1GB", "1MB"])
@pytest.mark.long
def test_a_bed_stays_packed_and_needs_no_other_key(memory):
    write_bed()
    assert_expected(run({"x": "g.bed"}, "--set", f"compute.memory={memory}"))
    assert (
        next(STORE.glob("datasets/*/values-*")).stat().st_size < Path("g.bed").stat().st_size + 1000
    )
    assert_expected(run({"x": "g.bed", "y": "pheno.txt"}))
    trexflow("report", "last", "-o", "report.html")
    assert ">chromosome</text>" in Path("report.html").read_text()


@needs_plink
@pytest.mark.parametrize(
    ("arguments", "path"),
    [
        (["--make-pgen"], "p.pgen"),
        (["--export", "vcf"], "p.vcf"),
        (["--export", "vcf", "bgz", "id-paste=iid"], "p.vcf.gz"),
        (["--export", "bcf"], "p.bcf"),
    ],
)
@pytest.mark.long
def test_plinks_conversions_give_the_same_selection(arguments, path):
    write_bed()
    plink("--bfile", "g", *arguments)
    assert_expected(run({"x": path, "y": "pheno.txt"}))
    assert next(STORE.glob("datasets/*/values-*")).stat().st_size < N * P / 3
    os.truncate(path, os.path.getsize(path) - 300)
    assert path in refusal("run", "config.yaml")


@needs_plink
@pytest.mark.parametrize(
    ("form", "data"),
    [
        ("A", {"x": "p.raw"}),
        ("A-transpose", {"x": "p.traw", "variables": "rows", "y": "pheno.txt"}),
    ],
)
@pytest.mark.long
def test_plinks_tables_give_the_same_selection(form, data):
    write_bed()
    plink("--bfile", "g", "--export", form)
    assert run(data)["result_digest"] == EXPECTED.result_digest


@pytest.mark.long
def test_a_csv_and_a_vcf_give_the_same_selection():
    write_bed()
    write_vcf()
    assert_expected(run({"x": "g.vcf", "y": "pheno.txt"}))
    pd.DataFrame(CALLS, [f"m{i}" for i in range(N)], [f"rs{j}" for j in range(P)]).to_csv("g.csv")
    assert (
        run({"x": "g.csv", "y": "pheno.txt", "missing": "mean"})["result_digest"]
        == EXPECTED.result_digest
    )


@pytest.mark.parametrize("path", ["g.vcf", pytest.param("p.pgen", marks=needs_plink)])
@pytest.mark.long
def test_dosages_are_used_where_present(path):
    dosages = np.round(np.clip(LATENT / 2 + 1, 0, 2) * 16) / 16
    write_bed()
    write_vcf("DS", lambda i, j: str(dosages[i, j]))
    if path == "p.pgen":
        plink("--vcf", "g.vcf", "dosage=DS", "--make-pgen")
    assert_expected(run({"x": path, "y": "pheno.txt"}), package.select(dosages, Y, **QUICK))


def test_one_file_for_each_chromosome_in_any_order_of_samples(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 1800)
    write_bed("one", range(120))
    write_bed("two", range(120, P), range(N)[::-1])
    assert_expected(run({"x": ["one.bed", "two.bed"]}))


def test_samples_without_a_phenotype_and_case_control_coding():
    status = np.where(Y > 0, 2, 1)
    status[:9], status[9:20] = 0, -9
    write_bed(y=status)
    result = run({"x": "g.bed"}, "--set", "compute.memory=1MB")
    assert_expected(result, package.select(filled(CALLS[20:]), status[20:], **QUICK))
    assert result["n"] == N - 20


def test_filters_and_pruning_equal_a_plain_loop(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 1800)
    monkeypatch.setattr("trexflow.problem.preparation._ENTRIES_PER_PIECE", 1)
    write_bed(y=np.where(np.arange(N) < 10, np.nan, Y))
    calls, kept, leaders = CALLS[10:], [], {}
    values = filled(calls)
    for j in range(P):
        frequency = values[:, j].mean() / 2
        if (
            np.isnan(calls[:, j]).mean() > 0.04
            or min(frequency, 1 - frequency) < 0.25
            or not values[:, j].std()
        ):
            continue
        recent = [i for i in kept if i // 120 == j // 120][-3:]
        closeness = [abs(np.corrcoef(values[:, i], values[:, j])[0, 1]) for i in recent]
        if max(closeness, default=0) >= 0.6:
            leaders[j] = recent[np.argmax(closeness)]
        else:
            kept.append(j)
    result = run(
        {"x": "g.bed", "filter": {"maf": 0.25, "missing": 0.04}, "prune": {"r": 0.6, "window": 3}}
    )
    expected = package.select(values[:, kept], Y[10:], **QUICK)
    assert result["p"] == len(kept)
    assert [v["index"] for v in result["selected"]] == [kept[j] for j in expected.selected] != []
    for variable in result["selected"]:
        assert variable["stands_for"] == [
            f"rs{j}" for j in leaders if leaders[j] == variable["index"]
        ]
    dropped = dict(sql("SELECT reason, count FROM exclusions WHERE kind = 'variable'"))
    assert (len(dropped), dropped["pruned"], sum(dropped.values())) == (
        4,
        len(leaders),
        P - len(kept),
    )


def drop_last_lines(path, count=1):
    Path(path).write_text("".join(Path(path).read_text().splitlines(True)[:-count]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: os.truncate("g.bed", 5000), "It is truncated"),
        (lambda: drop_last_lines("g.bim"), "239 variants of g.bim"),
        (lambda: drop_last_lines("g.fam", 4), "139 samples of g.fam"),
        (lambda: drop_last_lines("g.fam"), "holds more samples than the 142 in g.fam"),
        (lambda: os.remove("g.fam"), "g.bed needs g.fam beside it"),
        (lambda: Path("g.bed").write_text("chr1\t1\t100\n"), "not a variant-major PLINK 1 .bed"),
        (lambda: Path("g.bim").write_text("1 rs1 0 far A G\n" * P), "g.bim, line 1"),
    ],
)
def test_a_bed_that_does_not_fit_is_refused(damage, message):
    write_bed(samples=[*range(N), 0, 1])
    damage()
    assert message in refusal("run", config(data={"x": "g.bed"}))


def test_missing_genotypes_can_be_an_error():
    write_bed()
    assert "is missing (NaN) for sample 'm" in refusal(
        "run", config(data={"x": "g.bed", "missing": "error"})
    )


@pytest.mark.parametrize(
    ("path", "module", "extra"),
    [("g.vcf", "cyvcf2", "genetics"), ("g.h5ad", "anndata.io", "anndata")],
)
def test_a_missing_extra_gives_the_install_command(path, module, extra, monkeypatch):
    write_bed()
    Path(path).write_text("")
    monkeypatch.setitem(__import__("sys").modules, module, None)
    assert f'pip install ".[{extra}]"' in refusal("run", config(data={"x": path, "y": "pheno.txt"}))


@pytest.mark.parametrize("n", [1, 7, 4096, 9001])
@pytest.mark.parametrize("kind", [Genotypes, CompiledGenotypes])
def test_packed_products_are_within_their_stated_error(kind, n):
    rng = np.random.default_rng(n)
    counts = rng.choice([-1, 0, 1, 2], (70, n), p=[0.01, 0.19, 0.3, 0.5])
    records, fills, vectors = Genotypes.encode(counts), rng.uniform(0, 2, 70), rng.random((n, 3))
    values = np.where(counts < 0, fills[:, None], counts)
    lengths = np.outer(np.linalg.norm(values, axis=1), np.linalg.norm(vectors, axis=0))
    errors = np.abs(
        kind().products(records, fills, kind().factors(vectors.T, records)) - values @ vectors
    )
    assert (errors <= rounding_error(records, n) * lengths).all()


def test_the_compiled_scan_gives_the_same_selection(monkeypatch):
    write_bed()
    monkeypatch.setattr("trexflow.compute.tuning.WORTH_COMPILING", 0)
    monkeypatch.delattr(PackedCalls, "products")
    assert_expected(run({"x": "g.bed"}, "--set", "compute.memory=1MB"))


@pytest.mark.parametrize("cleaning", [Cleaning(True), Cleaning(True, 0.2, 0.1, 70)], ids=str)
@pytest.mark.parametrize("samples", [None, np.arange(3, N, 2)], ids=["all", "some"])
def test_summaries_and_columns_from_bits_equal_those_from_values(samples, cleaning, monkeypatch):
    monkeypatch.setattr("trexflow.compute.tuning.WORTH_COMPILING", 0)
    rows = slice(None) if samples is None else samples
    covariates = np.array([filled(CALLS[rows])[:, 9], Y[rows] ** 2])
    space = Space(len(Y[rows]), covariates)
    packed = Genotypes.encode(np.nan_to_num(CALLS.T, nan=-1).astype(int))
    raws = [
        RawVariables(ArrayMatrix(records), N, space, samples, encoding)
        for records, encoding in ((packed, GENOTYPES), (CALLS.T, DENSE))
    ]
    monkeypatch.setattr("trexflow.compute.tuning.EXACT_ENTRIES", N)
    from_bits, from_values = (raw.summarise(range(P), cleaning) for raw in raws)
    np.testing.assert_allclose(from_bits, from_values, rtol=1e-9, atol=1e-10)
    columns = (Variables(raw, ArrayMatrix(from_bits), P).columns(np.arange(P)) for raw in raws)
    np.testing.assert_allclose(*columns, atol=1e-12)
    with pytest.raises(BadValue, match="nan"):
        raws[0].summarise(range(P), Cleaning())
