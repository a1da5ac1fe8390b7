"""The benchmark: whole trexflow processes, beside yardsticks measured in the same run.

    python benchmarks/run.py [CASE ...] [--scratch DIR] [--data DIR] [--peer-python PYTHON]

It prints the figures of docs/performance.md. All cases together need 24 GB of RAM and 45 GB
of disk, on Linux or macOS, with plink2, BOLT-LMM, susieR and a clone of the repository.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time

import psutil
from cis_cases import CIS_CASES
from genotype_cases import GENOTYPE_CASES
from harness import (
    HEADER,
    TREXFLOW,
    Workshop,
    elsewhere,
    median_of,
    one_pass,
    row,
    silences,
    timed,
    times,
    uncache,
)
from imputed_cases import IMPUTED_CASES
from last_release import last_release, wide_start
from many_runs import many_runs
from polygenic_cases import POLYGENIC_CASES
from related_cases import RELATED_CASES
from summary_cases import SUMMARY_CASES

MILLION = 1_000_000


def in_passes(case, result, seconds):
    row(case, f"{result.seconds / seconds:.1f} passes of {seconds:.3f} s", result)


def five_million(shop, _):
    n, p = 300, 5 * MILLION
    seconds = one_pass(n, p)
    with shop.npy(n, p) as problem:
        source, copy = problem.folder / "x.npy", problem.folder / "copy"
        uncache(source)
        copying = timed("sh", "-c", 'cp "$0" "$1" && sync', source, copy).seconds
        copy.unlink()
        subprocess.run(["sync"], check=True)
        uncache(source)
        result = problem.imported()
        row("import of a 12 GB `.npy`", times(result, copying, "`cp` and `sync`"), result, "")
        in_passes(
            "p = 5,000,000, `greedy`, `lazy`", problem.run(solver="greedy", dummies="lazy"), seconds
        )
        in_passes("the same with `lar`", problem.run(dummies="lazy"), seconds)
        in_passes("the same with `lar` and `s1`", problem.run(dummies="s1"), seconds)
        page = problem.folder / "report.html"
        result = timed(*TREXFLOW, "report", "last", "--store", problem.store, "-o", page)
        row("its `report`", f"{page.stat().st_size / 1e3:.0f} kB", result, "")
        wide = {name: problem.run(dummies=name, max_t=3) for name in ("lazy", "s1")}
    with shop.npy(n, p // 10) as problem:
        problem.imported()
        for name, result in wide.items():
            narrow = problem.run(dummies=name, max_t=3).seconds
            row(
                f"p = 5,000,000 against 500,000, `{name}`, `max_t: 3`",
                times(result, narrow),
                result,
            )


def one_million(shop, _):
    seconds = one_pass(300, MILLION)
    with shop.npy(300, MILLION) as problem:
        problem.imported()
        in_passes("p = 1,000,000, `s1`", problem.run(), seconds)
        in_passes("the same with all defaults", problem.run(fdr=0.1, dummy_factor="auto"), seconds)
        few, many = (problem.run(dummies="lazy", max_t=3, dummy_factor=f) for f in (1, 100))
        row(
            "the same with `lazy` and `max_t: 3`, L = 100p against p",
            times(many, few.seconds),
            many,
        )


def dependence(shop, _):
    for p, rules in ((MILLION, ("ar1", "equi", "neighbours")), (20_000, ("tree",))):
        with shop.npy(300, p) as problem:
            problem.imported()
            for rule in rules:
                result = problem.command("run", dummies="lazy", dependence=rule)
                row(f"p = {p:,}, `lazy`, `dependence: {rule}`", "", result)


def strategies(shop, _):
    with shop.npy(300, 100_000) as problem:
        problem.imported()
        base = problem.run(dummies="s1").seconds
        for name in ("iid", "s2"):
            result = problem.run(dummies=name)
            row(f"p = 100,000, `{name}` against `s1`", times(result, base), result)


PEER = """
import json, sys, numpy, trexselector
X, y = numpy.load(sys.argv[1] + "/x.npy"), numpy.load(sys.argv[1] + "/y.npy")
result = trexselector.trex(X, y, tFDR=0.2, K=20, max_num_dummies=1, verbose=False, seed=0)
print(json.dumps({"selected": [{"index": int(j)} for j in result["selected_var"]], "p": X.shape[1],
                  "num_dummies": int(result["num_dummies"]), "t_stop": int(result["T_stop"])}))
"""


def peer(shop, arguments):
    if subprocess.run([arguments.peer_python, "-c", "import trexselector"]).returncode:
        print(
            "Skipped: install trexselector, and name its Python with --peer-python.",
            file=sys.stderr,
        )
        return
    for p in (5_000, 20_000):
        with shop.npy(300, p) as problem:
            theirs = timed(arguments.peer_python, "-c", PEER, problem.folder)
            theirs.output["true_variables"] = problem.true
            ours = median_of([problem.afresh() for _ in range(shop.repeats)])
            row(f"p = {p:,}, `trexselector`", "", theirs)
            ratio = f"{theirs.seconds / ours.seconds:.1f} times faster"
            row(f"p = {p:,}, `s1`, import included", ratio, ours)


def tall(shop, _):
    n, p = 10_000, 100_000
    seconds = one_pass(n, p)
    with shop.npy(n, p, active=100, snr=1) as problem:
        problem.imported()
        case = "n = 10,000, p = 100,000, 100 true, SNR 1, `lazy`"
        in_passes(case, problem.run(dummies="lazy"), seconds)


def _time_select():
    import numpy as np

    import trexflow

    times, hits = [], []
    for seed in range(21):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((300, 2000))
        signal = X[:, :10].sum(axis=1)
        y = signal + rng.standard_normal(300) * signal.std()
        start = time.perf_counter()
        selected = trexflow.select(X, y, fdr=0.1, dummy_factor=10, seed=seed).selected
        times.append(time.perf_counter() - start)
        hits.append([(selected < 10).sum(), (selected >= 10).sum()])
    return statistics.mean(times[1:]), np.mean(hits[1:], axis=0).tolist()


def select(*_):
    seconds, (true, false) = elsewhere(_time_select)
    ratio = f"{seconds / one_pass(300, MILLION):.1f} passes over 1,000,000; {seconds:.3f} s a call"
    found = f"{true:.1f} true, {false:.1f} false, on average"
    case = "`select`, p = 2,000, L = 10p, α = 0.1, SNR 1, mean of 20"
    row(case, ratio, found=found)


def many_experiments(shop, _):
    with shop.simulated(50, 20) as problem:
        row("n = 50, p = 20, `experiments: 1000`", "", problem.afresh(experiments=1000))


def csv(shop, _):
    results = []
    for p in (50_000, 200_000):
        with shop.csv(300, p) as problem:
            results.append(problem.imported())
    case = "import of a CSV of 300 × 200,000, against 50,000"
    row(case, times(results[1], results[0].seconds), results[1], "")


def workbook(shop, _):
    selector = {"solver": "greedy", "dummy_factor": "auto"}  # L = p can't select as few as three
    with shop.workbook(60, 16_000) as problem:
        text, book = (
            median_of([problem.afresh(f"data.x={name}", **selector) for _ in range(shop.repeats)])
            for name in ("x.csv", "x.xlsx")
        )
        row(
            "a workbook of 60 × 16,000, import included", times(book, text.seconds, "its CSV"), book
        )


def beyond_ram(shop, _):
    p = int(1.25 * psutil.virtual_memory().total / 1200 / MILLION) * MILLION
    with shop.simulated(300, p) as problem:
        problem.imported()
        for path in problem.store.rglob("*.feather"):
            uncache(path)
        result, files = problem.command("run", dummies="lazy"), problem.stored_files()
        for path in files:
            uncache(path)
        reading = timed("sh", "-c", 'cat "$@" > /dev/null', "sh", *files).seconds
        case = f"p = {p:,} in float32 ({1200 * p / 1e9:.0f} GB, more than the RAM), `lazy`"
        row(case, times(result, reading, "`cat`"), result)


def start_up(shop, _):
    with shop.simulated(300, 2000) as problem:
        problem.command("run")
        python = median_of([timed(sys.executable, "-c", "import numpy") for _ in range(5)]).seconds
        for arguments in (["--help"], ["list", "--store", problem.store]):
            result = median_of(
                [timed(sys.executable, "-m", "trexflow", *arguments) for _ in range(5)]
            )
            ratio = f"{result.seconds / python:.1f} times `import numpy`"
            row(f"`trexflow {arguments[0]}`", ratio, result, "")


def transforms(shop, _):
    with shop.counts(1000, 500_000) as problem:
        names = ("none", "log_cpm", "clr", "log", "rank")
        keys = {"solver": "greedy", "dummies": "lazy", "fdr": 0.1}
        turns = [
            [problem.afresh(f"data.transform={name}", **keys) for name in names]
            for _ in range(shop.repeats)
        ]
        results = list(map(median_of, zip(*turns, strict=True)))
        for name, result in zip(names, results, strict=True):
            row(f"1,000 × 500,000 counts, `{name}`", times(result, results[0].seconds), result)


CASES = [
    *IMPUTED_CASES,
    *GENOTYPE_CASES,
    last_release,
    wide_start,
    five_million,
    one_million,
    strategies,
    peer,
    *POLYGENIC_CASES,
    *CIS_CASES,
    *SUMMARY_CASES,
    *RELATED_CASES,
    tall,
    select,
    dependence,
    many_experiments,
    transforms,
    csv,
    workbook,
    beyond_ram,
    start_up,
    many_runs,
]


def main():
    names = {case.__name__: case for case in CASES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(names))
    parser.add_argument("--scratch", help="where to put the data")
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--data", default=".", help="the folder with the tutorial's mice")
    parser.add_argument(
        "--plink-variants", type=int, help="in the large biobank, give plink2 only so many"
    )
    parser.add_argument("--repeats", type=int, default=3, help="the median time is shown")
    arguments = parser.parse_args()
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB\n")
    print(HEADER)
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as scratch:
        for name in arguments.cases or names:
            names[name](Workshop(scratch, arguments.repeats), arguments)
    print(f"\nThe longest silence of any run was {max(silences):.0f} s.")


if __name__ == "__main__":
    main()
