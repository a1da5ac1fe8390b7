"""The benchmark's cases with thousands of causes, and with a chromosome left out."""

from pathlib import Path

from genotype_cases import ADVISED, glm, warm_up
from harness import median_of, row, times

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
        result = problem.afresh("compute.memory=4GB", LOCO, **ADVISED)
        row("the same with `loco`", times(result, plain.seconds), result)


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


POLYGENIC_CASES = [many_causes, polygenic_biobank, f2_mice]
