"""Imputed genotypes from the command line: their room, quality, regions, and older stores."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import bgen
import cohort
import numpy as np
import pytest
from commands import as_json, config, flip_a_byte, long, refusal, sql, trexflow

import trexflow as library
from trexflow.readers.base import Bookmarks, Reader
from trexflow.store.files import dataset_writer
from trexflow.store.files.catalogue import Catalogue
from trexflow.store.files.datasets import Dataset
from trexflow.store.files.folders import Draft
from trexflow.workflow.data.sources.cache import FileCache

N, P = 600, 300
GREEDY = {"solver": "greedy", "dummies": "lazy"}
_rng = np.random.default_rng(0)
CALLS = _rng.binomial(2, _rng.uniform(0.1, 0.5, P), (N, P))
_SHRUNK = CALLS + (CALLS.mean(axis=0) - CALLS) * _rng.random((N, P))
X = np.where(_rng.random((N, P)) < _rng.uniform(0, 0.3, P), _SHRUNK, CALLS).round(3)
X[:, 21], X[:, 171] = (2 - X[:, 20]).round(3), X[:, 170]  # in complete linkage
Y = (X[:, [20, 120, 170, 250]].sum(axis=1) + _rng.normal(size=N)).round(4)
IDS = [f"s{i}" for i in range(N)]
CHROMOSOMES, POSITIONS = np.repeat(["1", "2", "X"], 100), 9000 * (np.arange(P) % 100 + 1)


def program(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def vcf(path="g.vcf", fields="DS", cell=lambda dosage: f"{dosage:g}", info=None, variants=range(P)):
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name}>" for name in ("0", "1", "2", "X"))]
    lines += [
        f'##INFO=<ID={key},Number=.,Type=Float,Description="">' for key in ("R2", "DR2", "ER2")
    ]
    lines += [f'##FORMAT=<ID={key},Number=.,Type=Float,Description="">' for key in ("DS", "HDS")]
    lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines += ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t" + "\t".join(IDS)]
    for j in variants:
        fixed = CHROMOSOMES[j], POSITIONS[j], f"v{j}", "A", "G", ".", ".", (info or {}).get(j, ".")
        lines.append("\t".join([*map(str, fixed), fields, *map(cell, X[:, j])]))
    Path(path).write_text("\n".join(lines) + "\n")
    Path("y.txt").write_text("IID y\n" + "".join(f"{i} {y}\n" for i, y in zip(IDS, Y, strict=True)))
    return path


def converted(form, **options):
    vcf(**options)
    if form == "pgen":
        text = Path("g.vcf").read_text().replace("\nX\t", "\n3\t").replace("ID=X", "ID=3")
        Path("g.vcf").write_text(text)  # as plink2 treats X apart
        program("plink2", "--vcf", "g.vcf", "dosage=DS", "--make-pgen", "--out", "g")
    elif form == "bgen":
        with bgen.BgenWriter("g.bgen", N, samples=IDS) as file:
            for j, dosages in enumerate(X.T):
                both, none = np.maximum(dosages - 1, 0), np.maximum(1 - dosages, 0)
                values = np.column_stack([both, 1 - both - none, none])
                file.add_variant(
                    f"v{j}", f"v{j}", CHROMOSOMES[j], POSITIONS[j], ["G", "A"], values, bit_depth=8
                )
    elif form != "vcf":
        program("bcftools", "view", "-o", f"g.{form}", "-Ob" if form == "bcf" else "-Oz", "g.vcf")
    return f"g.{form}"


def selected(x, *options, **data):
    return as_json("run", config(data={"x": x, "y": "y.txt", **data}, selector=GREEDY), *options)


def stored():
    (digest,) = sql("SELECT dataset FROM runs ORDER BY created_at DESC")[0]
    return Dataset(Catalogue(Path(".trexflow")).open("datasets", digest))


def values_of(dataset):
    return dataset.values(np.arange(len(dataset.matrix))).T


def as_older_releases_did(patch):
    opened = FileCache.whole_x

    def whole_x(self, data):
        for reader in (readers := opened(self, data)):
            Reader.store_dosages_as_floats(reader)
        return readers

    patch.setattr(FileCache, "whole_x", whole_x)


def killed_at_file(patch, last):
    write = Draft.write

    def killed(self, series, number, *arguments, **notes):
        if (series, number) == ("values", last):
            raise SystemExit(137)
        return write(self, series, number, *arguments, **notes)

    patch.setattr(Draft, "write", killed)


@pytest.mark.parametrize("form", ["vcf", *long("bcf", "pgen", "bgen")])
@pytest.mark.long
def test_dosages_are_the_very_floats_of_older_releases_in_a_fifth_of_the_room(form, monkeypatch):
    x = converted(form)
    with monkeypatch.context() as patch:
        as_older_releases_did(patch)
        old = selected(x, "--store", "old")
    planned = as_json("plan", "config.yaml")["disk_bytes"] - 2_000_000  # less the ledger's share
    new, dataset = selected(x), stored()
    (folder,) = Path("old/datasets").iterdir()
    floats = Dataset(Catalogue(Path("old")).open("datasets", folder.name))
    np.testing.assert_array_equal(values_of(dataset), values_of(floats))
    np.testing.assert_allclose(values_of(dataset), X, atol={"bgen": 0.004}.get(form, 4e-5))
    assert new["result_digest"] == old["result_digest"]
    assert len(new["signals"]) == 4
    sizes = [sum(path.stat().st_size for path in each.matrix.paths()) for each in (dataset, floats)]
    assert sizes[0] < sizes[1] / 5
    used = sum(
        p.stat().st_size
        for s in ("datasets", "prepared")
        for p in Path(".trexflow", s).rglob("*.feather")
    )
    assert planned == pytest.approx(used, rel=1 / 3)
    trexflow("verify", "last")


@pytest.mark.long
def test_the_compiled_kernels_give_the_same_result(monkeypatch):
    missing = iter(np.random.default_rng(1).random(N * P) < 0.01)
    x = vcf(cell=lambda dosage: "." if next(missing) else f"{dosage:g}")
    Path("y.txt").write_text("\n".join(Path("y.txt").read_text().splitlines()[:-50]) + "\n")
    results = []
    for compiles in (False, True):
        monkeypatch.setattr("trexflow.compute.encodings.DOSAGES._is_worth_compiling", compiles)
        options = "--store", f"store{compiles}", "--set", "compute.memory=1MB"
        results.append(selected(x, *options, pcs=2, filter={"maf": 0.15, "info": 0.8}))
    assert results[0]["result_digest"] == results[1]["result_digest"]
    effects = [[signal["effect"] for signal in result["signals"]] for result in results]
    assert effects[0] == pytest.approx(effects[1], rel=1e-9) and effects[0]


@pytest.mark.long
def test_calls_and_dosages_in_files_of_their_own_join_as_dosages():
    first = vcf("a.vcf", "GT", lambda d: ("0/0", "0/1", "1/1")[round(d)], variants=range(100))
    selected([first, vcf("b.vcf", variants=range(100, P))])
    assert stored().facts["encoding"] == "dosages"
    expected = np.hstack([X[:, :100].round(), X[:, 100:]]).astype(np.float32)
    np.testing.assert_array_equal(values_of(stored()), expected)


@pytest.mark.long
def test_an_older_dataset_is_used_and_mended_as_it_is(monkeypatch):
    with monkeypatch.context() as patch:
        as_older_releases_did(patch)
        old = selected(vcf())
    for path in Path(".trexflow/receipts").glob("datasets-*"):
        receipt = json.loads(path.read_text())
        del receipt["details"]["encoding"]
        path.write_text(json.dumps(receipt))
    assert selected("g.vcf")["result_digest"] == old["result_digest"]
    flip_a_byte(stored().matrix.paths()[0])
    trexflow("verify", old["run_id"], status=1)
    os.utime("g.vcf")  # as when it comes back from a backup
    trexflow("import", "config.yaml", "--force")
    trexflow("verify", old["run_id"])


@pytest.mark.parametrize("older", [False, True])
@pytest.mark.long
def test_an_interrupted_import_resumes_whichever_release_began_it(older, monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 30 * 2 * N)
    monkeypatch.setattr(Bookmarks, "spacing", 20_000)
    expected = selected(vcf(), "--store", "whole")
    with monkeypatch.context() as patch:
        killed_at_file(patch, 6)
        if older:
            as_older_releases_did(patch)
        trexflow("run", "config.yaml", status=137)
    assert as_json("resume", "last")["result_digest"] == expected["result_digest"]
    assert [path.name for path in Path("whole/datasets").iterdir()] == [stored().digest]


def haplotypes(dosage):
    return f"{min(dosage, 0.9):.3f},{dosage - min(dosage, 0.9):.3f}"


@pytest.mark.long
def test_haploid_dosages_are_summed():
    result = selected(vcf(fields="HDS", cell=haplotypes))
    np.testing.assert_array_equal(values_of(stored()), X.astype(np.float32))
    assert (
        result["result_digest"] == library.select(X.astype(np.float32), Y, **GREEDY).result_digest
    )


@pytest.mark.long
def test_a_lone_haplotype_counts_twice_and_half_a_pair_is_missing():
    odd = iter(["0.25", ".", ".,0.5", "0.5,.", "-1,-1"])
    selected(vcf(fields="HDS", cell=lambda dosage: next(odd, haplotypes(dosage))))
    np.testing.assert_array_equal(
        values_of(stored())[:6, 0], np.float32([0.5, *[np.nan] * 4, X[5, 0]])
    )


@pytest.mark.long
def test_beside_calls_they_are_read_when_asked_for():
    x = vcf(fields="GT:HDS", cell=lambda d: ("0|0", "0|1", "1|1")[round(d)] + ":" + haplotypes(d))
    assert "set data.field: HDS" in str(
        as_json("plan", config(data={"x": x, "y": "y.txt"}))["notes"]
    )
    selected(x, field="HDS")
    np.testing.assert_array_equal(values_of(stored()), X.astype(np.float32))


def unsure():
    found = sql("SELECT names FROM exclusions WHERE reason LIKE 'imputation%'")
    return set(json.loads(found[0][0]) if isinstance(found[0][0], str) else found[0][0])


@pytest.mark.long
def test_quality_from_the_dosages_is_that_of_plink2():
    missing = iter(np.random.default_rng(1).random(N * P) < 0.05)
    x = converted("pgen", cell=lambda dosage: "." if next(missing) else f"{dosage:g}")
    Path("keep.txt").write_text("\n".join(IDS[100:]) + "\n")
    program("plink2", "--pfile", "g", "--keep", "keep.txt", "--freq", "cols=+machr2", "--out", "g")
    with open("g.afreq") as file:
        scores = {row["ID"]: float(row["MACH_R2"]) for row in csv.DictReader(file, delimiter="\t")}
    selected(x, filter={"info": 0.85, "keep": "keep.txt"})
    assert unsure() == {name for name, score in scores.items() if score < 0.85}
    assert 50 < len(unsure()) < 200


@pytest.mark.parametrize("form", ["vcf", "bcf", "pgen"])
@pytest.mark.long
def test_a_files_own_score_comes_first(form):
    info = dict.fromkeys(range(P), "R2=0.9") | {5: "ER2=0.99;R2=0.89", 20: "DR2=0.2", 7: "DR2=0.95"}
    computed = X.var(axis=0) / (X.mean(axis=0) * (1 - X.mean(axis=0) / 2))
    best, worst = int(computed.argmax()), int(computed.argmin())
    x = converted(form, info=info | {best: "ER2=0.1", worst: "R2=."})
    selected(x)
    result = selected(x, filter={"info": 0.9})
    assert unsure() == {"v5", "v20", f"v{worst}"}
    assert "v21" in [signal["name"] for signal in result["signals"]]
    assert len(list(Path(".trexflow/datasets").iterdir())) == 1
    assert "filter.info" in as_json("show", "last", "--variable", "v20")["variable"]["reason"]
    trexflow("gc")
    trexflow("verify", "last", "--replay")


def test_quality_needs_allele_counts():
    np.save("x.npy", 3 * X)
    np.save("y.npy", Y)
    data = {"x": "x.npy", "y": "y.npy", "filter": {"info": 0.8}}
    assert "filter.info needs allele counts from 0 to 2" in refusal("run", config(data=data))


def indexed(form, index, **options):
    x = converted(form, **options)
    if form != "bgen":
        program("bcftools", "index", "--tbi" if index == "tbi" else "--csi", x)
    return x


REGIONS = ["23:400000-500000", "1:153000-300000", "chr2:189000", "1:250000-360000", "7"]
INDEXED = [("vcf.gz", "tbi"), ("vcf.gz", "csi"), ("bcf", "csi"), ("bgen", "bgi")]


@pytest.mark.parametrize(("form", "index"), INDEXED)
@pytest.mark.long
def test_only_the_regions_of_an_indexed_file_are_imported(form, index):
    x = indexed(form, index, info={20: "R2=0.1"})
    limits = {"regions": REGIONS, "info": 0.5}
    part = selected(x, filter=limits)
    wanted = [*range(16, 40), 120, *range(244, 255)]
    assert stored().column("name", np.arange(stored().facts["p"]), "") == [f"v{j}" for j in wanted]
    assert "outside data.filter.regions" in refusal("show", "last", "--variable", "v70")
    trexflow("verify", "last")
    Path(f"{x}.{index}").unlink()
    whole = selected(x, filter=limits)
    assert stored().facts["p"] == P
    assert part["result_digest"] == whole["result_digest"]
    assert part["signals"] == whole["signals"] != []


@pytest.mark.long
def test_an_import_of_regions_resumes(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 4 * 2 * N)
    monkeypatch.setattr(Bookmarks, "spacing", 3000)
    expected = selected(indexed("vcf.gz", "tbi"), "--store", "whole", filter={"regions": REGIONS})
    with monkeypatch.context() as patch:
        killed_at_file(patch, 7)
        trexflow("run", "config.yaml", status=137)
    assert as_json("resume", "last")["result_digest"] == expected["result_digest"]
    assert [path.name for path in Path("whole/datasets").iterdir()] == [stored().digest]


@pytest.mark.long
def test_an_index_does_not_hide_that_23_is_an_autosome():
    lines = Path(cohort.vcf(cohort.call)["x"]).read_text().splitlines()
    cattle = [line.replace("1", "23" if i < 20 else "29", 1) for i, line in enumerate(lines[3:])]
    Path("g.vcf").write_text("\n".join([*lines[:3], *cattle, ""]))
    program("bcftools", "view", "-Oz", "-o", "cattle.vcf.gz", "g.vcf")
    program("bcftools", "index", "cattle.vcf.gz")
    np.save("y.npy", np.arange(120.0))
    data = {"x": "cattle.vcf.gz", "y": "y.npy", "filter": {"regions": "X"}}
    assert "name the species in data.species" in refusal("run", config(data=data))


@pytest.mark.parametrize("needs", [{"pcs": 1}, {"covariates": {"columns": ["v70"]}}], ids=str)
@pytest.mark.long
def test_a_run_that_needs_other_variants_imports_them(needs):
    selected(indexed("vcf.gz", "tbi"), filter={"regions": REGIONS}, **needs)
    assert stored().facts["p"] == P


@pytest.mark.parametrize(("form", "index"), [INDEXED[0], INDEXED[3]])
@pytest.mark.long
def test_an_index_of_another_file_is_not_trusted(form, index):
    x = indexed(form, index)
    if form == "bgen":
        with open(x, "ab") as file:
            file.write(bytes(8))
    else:
        os.utime(f"{x}.{index}", (0, 0))
    selected(x, filter={"regions": REGIONS})
    assert stored().facts["p"] == P


def test_regions_that_hold_nothing_are_refused():
    data = {"x": indexed("vcf.gz", "tbi"), "y": "y.txt", "filter": {"regions": "9"}}
    assert "no variant in data.filter.regions" in refusal("run", config(data=data))
