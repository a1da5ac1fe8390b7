"""The benchmark's cases on relatives. Their yardsticks are plink2, BOLT-LMM and the plain run."""

import csv
import os
import time

from genotype_cases import ADVISED, glm, warm_up
from harness import TREXFLOW, elsewhere, row, timed, times

SECOND_DEGREE = 2**-3.5
RELATED = "data.relatedness=true"


def _rows(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _kinships(path):
    return {
        frozenset(row[key] for key in row if key.lstrip("I") in ("D1", "D2")): float(row["KINSHIP"])
        for row in _rows(path)
    }


def _on_null_chromosomes(result):
    signals = result.output["signals"]
    null = sum(int(signal["chromosome"]) % 2 == 0 for signal in signals)
    true = set(result.output["true_variables"])
    found = len(true & {member["index"] for signal in signals for member in signal["members"]})
    return f"{len(signals)} signals, {null} on null chromosomes; {found} of {len(true)} causes"


def pairs(shop, _):
    warm_up(shop)
    kinds = [(1000, 4), (1000, 2), (160, 25, False)]
    with shop.pedigree(kinds, 50_000, 0.05) as problem:
        for _ in range(2):  # numba compiles the first time
            ours = problem.afresh(RELATED, command="import")
        plink = glm(problem, "--make-king-table", "--king-table-filter", SECOND_DEGREE / 2)
        problem.command("run", RELATED, max_t=1, **ADVISED)
        path = problem.folder / "pairs.tsv"
        timed(*TREXFLOW, "export", "last", "--pairs", "-o", path, "--store", problem.store)
        found, theirs = _kinships(path), _kinships(problem.folder / "glm.kin0")
        close = [
            {pair for pair, k in each.items() if k >= SECOND_DEGREE} for each in (found, theirs)
        ]
        furthest = max(abs(found[pair] - theirs[pair]) for pair in close[0] & close[1])
        agreement = (
            f"{len(close[0] & close[1]):,} of plink2's {len(close[1]):,} pairs, and "
            f"{len(close[0] - close[1])} more; kinships within {furthest:.0e}"
        )
        case = "10,000 × 50,000: import, pairs, components and families"
        row(case, times(ours, plink, "plink2's pairs"), ours, agreement)


def biobank_with_relatives(shop, _):
    warm_up(shop)
    kinds, trait = [(10_000, 2), (3_333, 4), (66_668, 1)], (300, 0.3, 0, 0.2)
    with shop.pedigree(kinds, 100_000, 0.05, trait) as problem:
        plain = problem.afresh("compute.memory=3GB", **ADVISED)
        row("100,000 × 100,000, a third related: plain", "", plain, _on_null_chromosomes(plain))
        first = problem.command("import", RELATED, "compute.memory=3GB")
        row(
            "the same: finding pairs, components and families",
            times(first, plain.seconds),
            first,
            "",
        )
        mixed = problem.afresh(RELATED, "compute.memory=3GB", keeping="pairs", **ADVISED)
        ratio = times(mixed, plain.seconds, "the plain run")
        row(
            "the same with `relatedness`, once the pairs are known",
            ratio,
            mixed,
            _on_null_chromosomes(mixed),
        )


def _loci(hits):
    """The chromosome of each run of significant variants that lie within 500 kb of one another."""
    places = sorted((int(row["CHR"]), int(row["BP"])) for row in hits)
    before = [(0, 0), *places]
    return [
        c for (c, at), (b, last) in zip(places, before, strict=False) if c != b or at - last > 5e5
    ]


def bolt_tests(problem, column, *model):
    """Return BOLT-LMM's run, and its tests with the strongest first. That column becomes `p`."""
    options = "--phenoUseFam", "--noMapCheck", "--statsFile=bolt.txt", *model
    run = timed("bolt", "--bfile=x", f"--numThreads={os.cpu_count()}", *options, cwd=problem.folder)
    tests = [test | {"p": float(test[column])} for test in _rows(problem.folder / "bolt.txt")]
    return run, sorted(tests, key=lambda test: test["p"])


def passing_bh(tests):
    passing = (k for k, test in enumerate(tests, 1) if test["p"] <= 0.1 * k / len(tests))
    return max(passing, default=0)


def bolt(shop, _):
    warm_up(shop)
    with shop.pedigree([(1500, 4)], 22_000, 0.5, (30, 0.15, 0.3, 0.1)) as problem:
        ours = problem.afresh(RELATED, **ADVISED)
        theirs, tests = bolt_tests(problem, "P_BOLT_LMM_INF", "--lmmInfOnly")
        counts = {
            "p < 5e-8": sum(test["p"] < 5e-8 for test in tests),
            "Benjamini–Hochberg": passing_bh(tests),
        }
        found = []
        for rule, count in counts.items():
            loci, names = _loci(tests[:count]), {test["SNP"] for test in tests[:count]}
            causes = sum(f"v{j}" in names for j in problem.true)
            null = sum(chromosome % 2 == 0 for chromosome in loci)
            found.append(f"{rule}: {len(loci)} loci, {null} on null chromosomes; {causes} causes")
        ratio = times(ours, theirs.seconds, "BOLT-LMM")
        row("6,000 × 22,000 in families of four", ratio, ours, _on_null_chromosomes(ours))
        row("the same by BOLT-LMM", "", theirs, ". ".join(found))


def _share_of_copies(n, p):
    import numpy as np

    import trexflow
    from trexflow.problem import checks

    rng, spent, find_copies = np.random.default_rng(0), [], checks.find_copies
    X = rng.integers(0, 3, (p, n), np.int8).T
    y = X[:, :10].sum(axis=1) + rng.standard_normal(n) * 2

    def watched(*arguments):
        start = time.perf_counter()
        found = find_copies(*arguments)
        spent.append(time.perf_counter() - start)
        return found

    checks.find_copies, shares = watched, []
    for _ in range(5):
        start = time.perf_counter()
        trexflow.select(X, y, solver="greedy", dummies="lazy")
        shares.append(spent[-1] / (time.perf_counter() - start))
    return float(np.median(shares))


def copies(shop, _):
    for n, p in ((300, 2000), (2000, 10_000), (20_000, 20_000), (100_000, 1000)):
        share = elsewhere(_share_of_copies, n, p)
        row(
            f"the search for copies in `select`, {n:,} × {p:,}", f"{share:.1%} of the run", found=""
        )


RELATED_CASES = [pairs, biobank_with_relatives, bolt, copies]
