"""The benchmark's cases on genotypes in linkage. Their yardsticks are plink2, susieR and 1.0.0."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
from cohorts import LINKAGE, SPACING
from harness import checkout, elsewhere, median_of, row, timed, times

ADVISED = {"solver": "greedy", "dummies": "lazy", "fdr": 0.1, "dummy_factor": "auto"}
FIRST_RELEASE = "032c7a4"


def glm(problem, *options, source=("--bfile", "x")):
    """The seconds of plink2 --glm. BLAS gets no threads beside plink2's own, as they slow it."""
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    common = *source, "--threads", os.cpu_count(), "--out", "glm"
    return timed("plink2", *common, *options, cwd=problem.folder, env=alone).seconds


def warm_up(shop):
    """numba compiles its loops once, on their first use after an install."""
    with shop.biobank(10_000, 20_000, 100, 0.01, 2) as problem:
        problem.command("run", **ADVISED)


def biobank(shop, _):
    warm_up(shop)
    with shop.biobank(100_000, 100_000, 300) as problem:
        plink = glm(problem, "--glm", "allow-no-covars")
        result = problem.command("import")
        row("100,000 × 100,000: import and preparation", times(result, plink, "plink2"), result, "")
        whole = problem.afresh("compute.memory=2GB", **ADVISED)
        row("the same, 300 causes, `greedy`", times(whole, plink, "plink2"), whole)
        result = problem.afresh("compute.memory=4GB", **ADVISED | {"solver": "lar"})
        row("the same with `lar`", times(result, plink, "plink2"), result)
    for case, n, p in (("samples", 10_000, 100_000), ("variants", 100_000, 10_000)):
        with shop.biobank(n, p, 300) as problem:
            result = problem.afresh("compute.memory=2GB", **ADVISED)
            ratio = f"{whole.seconds / result.seconds:.1f} times faster"
            row(f"a tenth of the {case}, `greedy`", ratio, result)


def time_to_event(shop, _):
    """The hazard follows the number, so both have the same causes. Half are censored."""
    warm_up(shop)
    with shop.biobank(100_000, 100_000, 300) as problem:
        rows = [line.split() for line in (problem.folder / "x.fam").read_text().splitlines()]
        y = np.array([float(row[5]) for row in rows])
        ranks = (y.argsort().argsort() + 0.5) / len(y)
        days, ends = -np.log(ranks), np.random.default_rng(0).exponential(size=len(y))
        lines = (
            f"{r[1]} {min(d, e):.6f} {int(d <= e)}\n"
            for r, d, e in zip(rows, days, ends, strict=True)
        )
        (problem.folder / "times.txt").write_text("IID time event\n" + "".join(lines))
        survival = "data.y={file: times.txt, time: time, event: event}"
        turns = [
            [problem.afresh("compute.memory=2GB", *keys, **ADVISED) for keys in ([], [survival])]
            for _ in range(shop.repeats)
        ]
        number, timed_y = map(median_of, zip(*turns, strict=True))
        row("100,000 × 100,000, y a number", "", number)
        row("the same, a time to an event", times(timed_y, number.seconds, "the number"), timed_y)


def cohorts(shop, _):
    """The time depends on linkage, by way of how many scans and swaps it takes, and on gaps."""
    warm_up(shop)
    seconds = {}
    for linkage in LINKAGE:
        with shop.biobank(100_000, 100_000, 300, linkage=linkage) as problem:
            plink = glm(problem, "--glm", "allow-no-covars")
            result = problem.afresh("compute.memory=2GB", **ADVISED)
            row(f"100,000 × 100,000, 300 causes: {linkage}", times(result, plink, "plink2"), result)
            seconds[linkage] = result.seconds
    with shop.biobank(100_000, 100_000, 300, 0.01, 10) as problem:
        result = problem.afresh("compute.memory=2GB", **ADVISED)
        row("common, with 1% missing and 10 covariates", times(result, seconds["common"]), result)


def parts(shop, _):
    warm_up(shop)
    with shop.biobank(100_000, 100_000, 300) as problem:
        problem.command("import")
        whole = problem.command("run", "compute.memory=2GB", **ADVISED).seconds
        problem.true = None  # a part's indices count only its own variants
        (problem.folder / "some.txt").write_text("".join(f"v{j}00\n" for j in range(1, 1000)))
        region = f"regions=1:1-{1000 * SPACING}"
        for case, limit in (("a region", region), ("a list", "extract=some.txt")):
            part = problem.command("run", "compute.memory=2GB", f"data.filter.{limit}", **ADVISED)
            ratio = f"{whole / part.seconds:.1f} times faster than the whole's {whole:.1f} s"
            row(f"{case} of a hundredth of 100,000 × 100,000, once imported", ratio, part)


def large_biobank(shop, arguments):
    with shop.biobank(100_000, 500_000, 500, 0.01, 10) as problem:
        variants = arguments.plink_variants or 500_000
        options = "--covar", "covariates.txt", "--chr", 1, "--to-bp", variants * SPACING
        plink = glm(problem, "--glm", "hide-covar", *options)
        result = problem.afresh("compute.memory=4GB", **ADVISED)
        name = "plink2" + f" on {variants:,} of the variants" * (variants < 500_000)
        case = "100,000 × 500,000, 500 causes, 1% missing, 10 covariates, `greedy`"
        row(case, times(result, plink, name), result)


def traits(shop, _):
    with shop.traits(20_000, 200_000, 20, 30) as problem:
        causes, problem.true = problem.true, problem.true[0]

        def compare(case, *changes, imported=False):
            times_of = {}
            for name, more in (("run", ()), ("study", ("study.responses=all",))):
                if not imported:
                    shutil.rmtree(problem.store, ignore_errors=True)
                times_of[name] = problem.command(name, *changes, *more, **ADVISED)
            one, all_ = times_of.values()
            responses = all_.output["responses"]
            assert responses[0]["result_digest"] == one.output["result_digest"]
            hits = [
                any(member["index"] in true for member in signal["members"])
                for response, true in zip(responses, causes, strict=True)
                for signal in response["signals"]
            ]
            found = f"signals: {sum(hits)} true, {len(hits) - sum(hits)} false"
            row(case, times(all_, one.seconds, "one"), all_, found)

        compare("20 traits on 20,000 × 200,000, 30 causes each, `greedy`")
        compare("the same, once imported", imported=True)
        compare("the same from the .bed, where each trait lacks another 5%", "data.y.file=gaps.txt")


def mice(shop, arguments):
    with shop.existing(Path(arguments.data) / "mouse_hs1940.bed") as problem:
        old = checkout(FIRST_RELEASE, problem.folder)
        runs = [problem.afresh(fdr=0.1, dummy_factor="auto") for _ in range(shop.repeats)]
        before = problem.afresh(source=old, fdr=0.1, dummy_factor="auto")
        now = median_of(runs)
        assert now.output["result_digest"] == before.output["result_digest"]
        ratio = (
            f"{before.seconds / now.seconds:.1f} times faster than 1.0.0's {before.seconds:.1f} s"
        )
        row("the tutorial's mice, unpruned, all defaults", ratio, now)


def _beside_susie(folder, trials):
    import designs
    import numpy as np
    import susie

    import trexflow

    X, outcomes = designs.mice(folder), []
    for seed in range(trials + 1):
        rng = np.random.default_rng(seed)
        causes = rng.choice(X.shape[1], 10, replace=False)
        signal = designs.scaled(X[:, causes]) @ rng.choice([-1, 1], 10)
        y = signal + rng.standard_normal(len(X)) * signal.std() / 0.3**0.5
        start = time.perf_counter()
        result = trexflow.select(X, y, solver="greedy", dummies="lazy", seed=seed)
        ours = (
            [[m.index for m in each.members] for each in result.signals],
            time.perf_counter() - start,
        )
        if seed:  # the first call loads libraries, as R has by the time that it starts its clock
            both = ours, susie.credible_sets(X, y, 10)
            outcomes.append(
                [
                    (seconds, hits := sum(np.isin(s, causes).any() for s in sets), len(sets) - hits)
                    for sets, seconds in both
                ]
            )
    return np.mean(outcomes, axis=0).tolist()


def susie(_, arguments):
    ours, theirs = elsewhere(_beside_susie, arguments.data, 10)
    ratio = (
        f"{ours[0]:.2f} s: {theirs[0] / ours[0]:.1f} times faster than susieR's {theirs[0]:.1f} s"
    )
    found = "signals: {:.1f} true, {:.1f} false; susieR: {:.1f}, {:.1f}".format(
        *ours[1:], *theirs[1:]
    )
    row("`select`, `greedy`, on the mice with 10 causes; mean of 10", ratio, found=found)


GENOTYPE_CASES = [biobank, time_to_event, cohorts, parts, large_biobank, traits, mice, susie]
