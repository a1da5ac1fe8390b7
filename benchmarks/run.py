"""The benchmark: whole trexflow processes, beside yardsticks measured in the same run.

    python benchmarks/run.py [CASE ...] [--scratch DIR] [--peer-python PYTHON]

It prints the figures of docs/performance.md. All cases together need 24 GB of RAM and 40 GB
of disk, on Linux or macOS.
"""

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time

import psutil
from harness import Workshop, elsewhere, median_of, one_pass, timed, uncache

MILLION = 1_000_000


def row(case, target, measured, result=None, found=None):
    found = result.found if found is None else found
    cost = f"{result.seconds:.2f} | {result.peak_mb:.0f}" if result else " | "
    print(f"| {case} | {target} | {measured} | {cost} | {found} |", flush=True)


def in_passes(case, target, result, seconds):
    row(case, target, f"{result.seconds / seconds:.1f} passes of {seconds:.3f} s", result)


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
        ratio = f"{result.seconds / copying:.2f} times {copying:.1f} s"
        row("import of a 12 GB `.npy`", "≤ 3 times `cp` and `sync`, ≤ 1 GB", ratio, result, "")
        in_passes(
            "p = 5,000,000, `lazy`", "≤ 20 passes, ≤ 1 GB", problem.run(dummies="lazy"), seconds
        )
        in_passes("p = 5,000,000, `s1`", "≤ 80 passes, ≤ 1 GB", problem.run(dummies="s1"), seconds)
        page = problem.folder / "report.html"
        result = timed(
            sys.executable, "-m", "trexflow", "report", "last", "--store", problem.store, "-o", page
        )
        row("p = 5,000,000, `report`", "small", f"{page.stat().st_size / 1e3:.0f} kB", result, "")
        wide = {name: problem.run(dummies=name, max_t=3) for name in ("lazy", "s1")}
    with shop.npy(n, p // 10) as problem:
        problem.imported()
        for name, result in wide.items():
            narrow = problem.run(dummies=name, max_t=3).seconds
            case = f"p = 5,000,000 against 500,000, `{name}`, `max_t: 3`"
            row(case, "≤ 12 times", f"{result.seconds / narrow:.1f} times {narrow:.2f} s", result)


def one_million(shop, _):
    seconds = one_pass(300, MILLION)
    with shop.npy(300, MILLION) as problem:
        problem.imported()
        in_passes("p = 1,000,000, `s1`", "≤ 100 passes, ≤ 1 GB", problem.run(), seconds)
        result = problem.run(fdr=0.1, dummy_factor="auto")
        in_passes("p = 1,000,000, `s1`, all defaults", "≤ 600 passes", result, seconds)
        result = problem.run(fdr=0.01, dummy_factor="auto")
        in_passes("the same at α = 0.01, where L grows to its limit", "", result, seconds)
        few, many = (problem.run(dummies="lazy", max_t=3, dummy_factor=f) for f in (1, 100))
        ratio = f"{many.seconds / few.seconds:.2f} times {few.seconds:.2f} s"
        row("p = 1,000,000, `lazy`, L = 100p against p, `max_t: 3`", "≤ 1.3 times", ratio, many)
        result = problem.run(dummies="lazy", dummy_factor=100, patience="null")
        in_passes("p = 1,000,000, `lazy`, L = 100p, `patience: null`", "", result, seconds)


def dependence(shop, _):
    for p, rules in ((MILLION, ("ar1", "equi", "neighbours")), (20_000, ("tree",))):
        with shop.npy(300, p) as problem:
            problem.imported()
            for rule in rules:
                result = problem.command("run", dummies="lazy", dependence=rule)
                row(f"p = {p:,}, `lazy`, `dependence: {rule}`", "no p × p matrix", "", result)


def strategies(shop, _):
    with shop.npy(300, 100_000) as problem:
        problem.imported()
        base = problem.run(dummies="s1").seconds
        for name in ("iid", "s2"):
            result = problem.run(dummies=name)
            ratio = f"{result.seconds / base:.1f} times {base:.2f} s"
            row(f"p = 100,000, `{name}` against `s1`", "≤ 10 times", ratio, result)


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
    for p, target in ((5_000, ""), (20_000, "≥ 15 times faster")):
        with shop.npy(300, p) as problem:
            theirs = timed(arguments.peer_python, "-c", PEER, problem.folder)
            theirs.output["true_variables"] = problem.true
            runs = []
            for _ in range(shop.repeats):
                runs.append(problem.command("run"))
                shutil.rmtree(problem.store)
            ours = median_of(runs)
            row(f"p = {p:,}, `trexselector`", "", "", theirs)
            ratio = f"{theirs.seconds / ours.seconds:.1f} times faster"
            row(f"p = {p:,}, `s1`, import included", target, ratio, ours)


def tall(shop, _):
    n, p = 10_000, 100_000
    seconds = one_pass(n, p)
    with shop.npy(n, p, active=100, snr=1) as problem:
        problem.imported()
        case = "n = 10,000, p = 100,000, 100 true, SNR 1, `lazy`"
        in_passes(case, "≤ 150 passes, ≤ 1.5 GB", problem.run(dummies="lazy"), seconds)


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
    ratio = f"{seconds / one_pass(300, MILLION):.1f} passes; {seconds:.3f} s a call"
    found = f"{true:.1f} true, {false:.1f} false, on average"
    case = "`select`, p = 2,000, L = 10p, α = 0.1, SNR 1, mean of 20"
    row(case, "≤ 5 passes over 1,000,000 columns", ratio, found=found)


def _time_scan(store, numba=True):
    """Nanoseconds an entry, for a scan with 16 probes."""
    if not numba:
        sys.modules["numba"] = None
    import numpy as np

    from trexflow.method.arrays import split
    from trexflow.method.budget import Budget
    from trexflow.method.matrix.pools import Threads, blas_threads
    from trexflow.store.store import Store
    from trexflow.workflow.data.problem import Prepared

    with Store(store) as opened:
        variables = Prepared.open(opened.catalogue, opened.ledger.run("last")).variables
    n, spans = variables.space.n, list(split(variables.span, variables.stride))
    probes = {0: variables.space.standardise(np.random.default_rng(0).standard_normal((16, n)))}
    times = []
    with blas_threads(1):
        for _ in range(4):
            start = time.perf_counter()
            list(Threads(Budget().scan_threads).map(lambda s: variables.suspects(s, probes), spans))
            times.append(time.perf_counter() - start)
    return 1e9 * statistics.median(times[1:]) / (n * len(variables.span))


def genotypes(shop, _):
    with shop.npy(10_000, 100_000, dtype="float32") as problem:
        problem.imported()
        problem.command("run", dummies="lazy", max_t=1)
        dense = elsewhere(_time_scan, problem.store)
    for missing in (0, 0.01):
        with shop.bed(10_000, 500_000, 50, 1, missing) as problem:
            name = f"`.bed` of 10,000 × 500,000, {missing:.0%} missing"
            result = problem.imported()
            size = sum(f.stat().st_size for f in problem.store.rglob("*") if f.is_file())
            ratio = f"{size / (problem.folder / 'x.bed').stat().st_size:.2f} times"
            row(f"{name}: import", "store ≤ 1.2 times the `.bed`", ratio, result, "")
            row("the same: 50 true, SNR 1, `lazy`", "≤ 1.5 GB", "", problem.run(dummies="lazy"))
            for numba, target in ((True, "≤ 1 times the float32 scan"), (False, "")):
                packed = elsewhere(_time_scan, problem.store, numba)
                case = "the same: scan, per entry" + ", without numba" * (not numba)
                row(case, target, f"{packed / dense:.2f} times {dense:.2f} ns", found="")


def relatedness(shop, _):
    options = {"solver": "greedy", "dummies": "lazy", "fdr": 0.1, "dummy_factor": "auto"}
    with shop.cohort(20_000, 200_000, 50) as problem:
        results = []
        for mixed in ("false", "true"):
            results += [
                problem.command("run", f"data.relatedness={mixed}", **options) for _ in range(2)
            ]
            shutil.rmtree(problem.store)
        for stage, plain, mixed in zip(
            ("import included", "imported"), results[:2], results[2:], strict=True
        ):
            row(
                f"20,000 × 200,000 in families and linkage, 50 true, `greedy`, `lazy`, {stage}",
                "",
                "",
                plain,
            )
            ratio = f"{mixed.seconds / plain.seconds:.2f} times"
            row("the same with `relatedness`", "≤ 3 times, ≤ 1 GB", ratio, mixed)


def csv(shop, _):
    results = []
    for p in (50_000, 200_000):
        with shop.csv(300, p) as problem:
            results.append(problem.imported())
    ratio = f"{results[1].seconds / results[0].seconds:.1f} times {results[0].seconds:.1f} s"
    row(
        "import of a CSV of 300 × 200,000, against 50,000",
        "about 4 times, ≤ 1 GB",
        ratio,
        results[1],
        "",
    )


def beyond_ram(shop, _):
    p = int(1.25 * psutil.virtual_memory().total / 1200 / MILLION) * MILLION
    with shop.simulated(300, p) as problem:
        problem.imported()
        problem.command("run", dummies="lazy", max_t=1)
        files = problem.stored_files()
        for path in files:
            uncache(path)
        reading = timed("sh", "-c", 'cat "$@" > /dev/null', "sh", *files).seconds
        scanning = elsewhere(_time_scan, problem.store) * 300 * p / 1e9
        case = f"p = {p:,} in float32 ({1200 * p / 1e9:.0f} GB, more than the RAM)"
        ratio = f"a scan takes {scanning / reading:.2f} times {reading:.1f} s"
        row(f"{case}, `lazy`", "the speed of `cat`", ratio, problem.command("run", dummies="lazy"))


def start_up(shop, _):
    with shop.simulated(300, 2000) as problem:
        problem.command("run")
        python = median_of([timed(sys.executable, "-c", "import numpy") for _ in range(5)]).seconds
        for arguments in (["--help"], ["list", "--store", problem.store]):
            result = median_of(
                [timed(sys.executable, "-m", "trexflow", *arguments) for _ in range(5)]
            )
            ratio = f"{result.seconds / python:.1f} times `import numpy`"
            row(f"`trexflow {arguments[0]}`", "instant", ratio, result, "")


CASES = [
    five_million,
    one_million,
    strategies,
    peer,
    tall,
    select,
    dependence,
    genotypes,
    relatedness,
    csv,
    beyond_ram,
    start_up,
]


def main():
    names = {case.__name__: case for case in CASES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(names))
    parser.add_argument("--scratch", help="where to put the data")
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--repeats", type=int, default=3, help="the median time is shown")
    arguments = parser.parse_args()
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB\n")
    print("| case | target | measured | seconds | peak RSS, MB | selected |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as scratch:
        for name in arguments.cases or names:
            names[name](Workshop(scratch, arguments.repeats), arguments)


if __name__ == "__main__":
    main()
