"""The benchmark's cases with thousands of causes, and with a chromosome left out."""

import subprocess
import time
from pathlib import Path

from genotype_cases import ADVISED, glm, warm_up
from harness import TREXFLOW, median_of, row, timed, times
from pedigrees import BLOCK
from related_cases import bolt_tests, passing_bh

LOCO = "data.relatedness=loco"
_DESIGN = "common", 0.5, 20  # the linkage, the heritability and the chromosomes


def many_causes(shop, _):
    warm_up(shop)
    results = {}
    for causes in (300, 3000):
        with shop.biobank(40_000, 60_000, causes, 0, 0, *_DESIGN) as problem:
            runs = [problem.afresh("compute.memory=3GB", **ADVISED) for _ in range(shop.repeats)]
            results[causes] = median_of(runs)
    row("40,000 × 60,000, 300 causes", "", results[300])
    row("the same, 3,000 causes", times(results[3000], results[300].seconds), results[3000])


def polygenic_biobank(shop, _):
    warm_up(shop)
    with shop.biobank(100_000, 500_000, 10_000, 0, 10, *_DESIGN) as problem:
        plink = glm(problem, "--glm", "allow-no-covars")
        plain = problem.afresh("compute.memory=4GB", **ADVISED)
        row("100,000 × 500,000, 10,000 causes", times(plain, plink, "plink2"), plain)
        whole = problem.command("run", "compute.memory=4GB", **ADVISED)
        row("the same, once imported", times(whole, plink, "plink2"), whole)
        resumed, seconds = _killed_twice(problem)
        assert resumed["result_digest"] == plain.output["result_digest"]
        assert resumed["signals"] == plain.output["signals"]
        lost = f"{seconds - whole.seconds:.0f} s longer in all"
        row("killed in its path and among its signals", lost, found="the same digest and signals")
        result = problem.afresh("compute.memory=4GB", LOCO, **ADVISED)
        row("the same with `loco`", times(result, plain.seconds), result)


def _killed_twice(problem):
    """Return the result and the seconds. Each kill comes a few seconds into an activity."""
    changes = [f"--set=selector.{key}={value}" for key, value in ADVISED.items()]
    common, start = ["--store", problem.store, "--json"], time.perf_counter()
    command = *TREXFLOW, "run", problem.config, "--set=compute.memory=4GB", *changes, *common
    for activity in ("Following stretches", "Finding signals"):
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as process:
            next(line for line in process.stderr if line.startswith(activity))
            time.sleep(4)
            process.kill()
        command = *TREXFLOW, "resume", "last", *common
    return timed(*command).output, time.perf_counter() - start


def beside_bolt(shop, _):
    """The blocks are independent, so each counts as a locus, which is true if it has a cause."""
    warm_up(shop)
    with shop.pedigree([(6000, 1)], 22_000, 0.5, (150, 0.3, 0, 0)) as problem:
        true = {j // BLOCK for j in problem.true}

        def found(variants):
            loci = {j // BLOCK for j in variants}
            return f"{len(loci & true)} true and {len(loci - true)} false loci, of {len(true)}"

        ours = problem.afresh(LOCO, **ADVISED)
        theirs, tests = bolt_tests(problem, "P_BOLT_LMM", "--lmm", "--LDscoresUseChip")
        leads = [signal["index"] for signal in ours.output["signals"]]
        case = "6,000 × 22,000, 150 causes, `loco`"
        row(case, times(ours, theirs.seconds, "BOLT-LMM"), ours, found(leads))
        ranked = [int(test["SNP"][1:]) for test in tests]
        row("BOLT-LMM's mixture model, BH", "", theirs, found(ranked[: passing_bh(tests)]))
        blocks = list(dict.fromkeys(j // BLOCK for j in ranked))[: len({j // BLOCK for j in leads})]
        row("as many of its best loci", found=found(BLOCK * block for block in blocks))


def f2_mice(shop, arguments):
    stem = (Path(arguments.data) / "gough").resolve()
    data = (
        f"data.y={{file: {stem}.pheno, column: wk10}}",
        f"data.covariates={{file: {stem}.pheno, columns: [sex]}}",
        "data.filter={maf: 0.01, missing: 0.05}",
    )
    with shop.existing(f"{stem}.bed") as problem:
        turns = [
            [problem.afresh(*data, model, **ADVISED) for model in ("data.relatedness=true", LOCO)]
            for _ in range(shop.repeats)
        ]
    whole, apart = map(median_of, zip(*turns, strict=True))
    row("the F2 mice, `relatedness: true`", "", whole)
    row("the same with `loco`", times(apart, whole.seconds), apart)


POLYGENIC_CASES = [many_causes, polygenic_biobank, beside_bolt, f2_mice]
