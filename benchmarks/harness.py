"""Timing whole processes, and making the data that they run on."""

import json
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

TREXFLOW = sys.executable, "-m", "trexflow"


@dataclass
class Timed:
    seconds: float
    peak_mb: float
    output: dict
    silence: float = 0  # the longest time without a line on stderr
    plan: dict | None = None

    @property
    def found(self):
        """What was selected, since an empty answer is cheap."""
        selected, true = self.output["selected"], self.output.get("true_variables")
        signals = self.output.get("signals")
        if true is None:
            return f"{len(selected)} selected" + (f"; {len(signals)} signals" if signals else "")
        hits = sum(variable["index"] in true for variable in selected)
        found = f"{hits} true, {len(selected) - hits} false"
        if signals:
            hits = sum(any(m["index"] in true for m in signal["members"]) for signal in signals)
            found += f"; signals: {hits} true, {len(signals) - hits} false"
        size = self.output["num_dummies"] // self.output["p"]
        return f"{found}; L = {size}p, T = {self.output['t_stop']}"


def timed(*command, **options):
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    moments = [time.perf_counter()]
    with tempfile.TemporaryFile() as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=subprocess.PIPE, **options
        )
        moments += [time.perf_counter() for _ in process.stderr]
        _, status, usage = os.wait4(process.pid, 0)
        moments.append(time.perf_counter())
        file.seek(0)
        output = file.read()
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    silence = max(later - earlier for earlier, later in pairwise(moments))
    document = json.loads(output) if output.startswith(b"{") else {}
    return Timed(moments[-1] - moments[0], peak, document, silence)


def median_of(runs):
    runs = sorted(runs, key=lambda run: run.seconds)
    middle = runs[len(runs) // 2]
    return replace(middle, peak_mb=max(run.peak_mb for run in runs))


def elsewhere(function, *arguments):
    """Call in another process. A child's peak memory includes its parent's, so ours stays small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(function, *arguments).result()


def _time_pass(n, p):
    import numpy as np

    X, y = np.full((n, p), 0.5), np.full(n, 0.5)
    times = []
    for _ in range(7):
        start = time.perf_counter()
        X.T @ y
        times.append(time.perf_counter() - start)
    return statistics.median(times)


@cache
def one_pass(n, p):
    """The seconds for a threaded float64 X.T @ y, with X in RAM."""
    return elsewhere(_time_pass, n, p)


def _write_npy(folder, n, p, active, snr, dtype):
    import numpy as np

    rng = np.random.default_rng(1)
    true = np.sort(rng.choice(p, active, replace=False))
    signal = np.empty(n)
    with (folder / "x.npy").open("wb") as file:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (n, p)}
        np.lib.format.write_array_header_1_0(file, header)
        for i in range(n):
            row = rng.standard_normal(p, dtype)
            signal[i] = row[true].sum()
            file.write(row.data)
        file.flush()
        os.fsync(file.fileno())
    np.save(folder / "y.npy", signal + rng.standard_normal(n) * signal.std() / snr**0.5)
    return true.tolist()


def _write_counts(folder, n, p):
    """In float32. Ten abundant variables make y. At one depth, any transform finds them."""
    import numpy as np

    rng = np.random.default_rng(1)
    X = np.lib.format.open_memmap(folder / "x.npy", "w+", np.float32, (n, p))
    means, signal = rng.lognormal(3, 1.5, p), np.empty(n)
    true = np.sort(rng.choice(np.flatnonzero(means > 100), 10, replace=False))
    for i in range(n):
        logs = 0.35 * rng.standard_normal(p, np.float32)
        X[i], signal[i] = (means * np.exp(logs)).round(), logs[true].sum()
    X.flush()
    np.save(folder / "y.npy", signal + rng.standard_normal(n) * signal.std())
    return true.tolist()


def _cohort(folder, name, *arguments):
    import cohorts

    return getattr(cohorts, name)(folder, *arguments)


def _imputed(folder, *arguments):
    from imputed import write_imputed

    return write_imputed(folder, *arguments)


def _pedigree(folder, kinds, p, redrawn, trait):
    from pedigrees import Kind, Trait, write_cohort

    return write_cohort(folder, [Kind(*kind) for kind in kinds], p, Trait(*trait), 1, redrawn)[0]


def _write_workbook(folder, n, p):
    import numpy as np
    import pandas as pd

    X = np.random.default_rng(1).standard_normal((n, p)).round(3)
    table = pd.DataFrame(X).add_prefix("g").add_prefix("s", axis=0).assign(y=X[:, :3] @ [4, 2, 1])
    table.to_csv(folder / "x.csv")
    table.to_excel(folder / "x.xlsx")
    return [0, 1, 2]


def _write_csv(folder, n, p):
    import numpy as np

    rng = np.random.default_rng(1)
    texts = np.array([f"{value:.6f}" for value in rng.standard_normal(100_000)], object)
    with (folder / "x.csv").open("w") as file:
        print("id,y", *(f"v{j}" for j in range(p)), sep=",", file=file)
        for i in range(n):
            print(f"s{i}," + ",".join(rng.choice(texts, p + 1)), file=file)
    return []


class Problem:
    """Input files and a store in a folder of their own, which goes when the context ends."""

    def __init__(self, scratch, repeats, data, write=None, *arguments):
        self.folder, self._repeats = Path(scratch) / f"problem-{time.time_ns()}", repeats
        self.folder.mkdir()
        self.store, self.config = self.folder / "store", self.folder / "config.yaml"
        self.config.write_text(
            json.dumps({"data": data, "selector": {"fdr": 0.2, "dummy_factor": 1}})
        )
        self.true = elsewhere(write, self.folder, *arguments) if write else None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        shutil.rmtree(self.folder)

    def command(self, name, *changes, source=None, **selector):
        """`source` is the folder of another release to run."""
        changes += tuple(f"selector.{key}={value}" for key, value in selector.items())
        overrides = [f"--set={change}" for change in changes]
        arguments = [self.config, "--store", self.store, "--json", *overrides]
        plan = timed(*TREXFLOW, "plan", *arguments, cwd=source).output if name == "run" else None
        result = replace(timed(*TREXFLOW, name, *arguments, cwd=source), plan=plan)
        if self.true is not None:
            result.output["true_variables"] = self.true
        return result

    def imported(self):
        """Import, and drop the input from the page cache, so that the store has room there."""
        result = self.command("import")
        for path in self.folder.glob("x.*"):
            uncache(path)
        return result

    def run(self, **selector):
        return median_of([self.command("run", **selector) for _ in range(self._repeats)])

    def afresh(self, *changes, command="run", keeping="", **selector):
        """A run that begins with its import. The folders of one shelf may be kept."""
        for path in self.store.glob("*"):
            if path.is_file():
                path.unlink()
            elif path.name != keeping and not (keeping and path.name == "receipts"):
                shutil.rmtree(path)
        return self.command(command, *changes, **selector)

    def stored_files(self):
        return sorted(self.store.glob("datasets/*/values-*"))


def checkout(commit, folder):
    """Returns a new folder with the source as of that commit."""
    (source := folder / commit).mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    return source


def uncache(path):
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class Workshop:
    def __init__(self, scratch, repeats):
        self._place, self.repeats = (scratch, repeats), repeats

    def npy(self, n, p, active=10, snr=5, dtype="float64"):
        files = {"x": "x.npy", "y": "y.npy"}
        return Problem(*self._place, files, _write_npy, n, p, active, snr, dtype)

    def counts(self, n, p):
        return Problem(*self._place, {"x": "x.npy", "y": "y.npy"}, _write_counts, n, p)

    def biobank(self, n, p, active, missing=0, covariates=0, linkage="common", *more):
        """`more` is the heritability, and the number of chromosomes."""
        data = {"x": "x.bed"} | ({"covariates": "covariates.txt"} if covariates else {})
        design = n, p, active, missing, covariates, linkage, *more
        return Problem(*self._place, data, _cohort, "write_biobank", *design)

    def imputed(self, n, p, unsure, chromosomes=1, covariates=0):
        """With 20 causes. `causes` has those of t1, which is y, and those of t2."""
        data = {
            "x": [f"x{number + 1}.pgen" for number in range(chromosomes)],
            "y": {"file": "traits.txt", "column": "t1"},
        } | ({"covariates": "covariates.txt"} if covariates else {})
        problem = Problem(*self._place, data, _imputed, n, p, 20, unsure, chromosomes, covariates)
        problem.causes, problem.true = problem.true, problem.true[0]
        return problem

    def pedigree(self, kinds, p, redrawn, trait=()):
        return Problem(*self._place, {"x": "x.bed"}, _pedigree, kinds, p, redrawn, trait)

    def traits(self, n, p, traits, active):
        data = {"x": "x.bed", "y": {"file": "traits.txt", "column": "t1"}}
        return Problem(*self._place, data, _cohort, "write_traits", n, p, traits, active)

    def existing(self, path):
        return Problem(*self._place, {"x": str(Path(path).resolve())})

    def csv(self, n, p):
        return Problem(*self._place, {"x": "x.csv", "y": {"column": "y"}}, _write_csv, n, p)

    def workbook(self, n, p):
        return Problem(*self._place, {"x": "x.csv", "y": {"column": "y"}}, _write_workbook, n, p)

    def simulated(self, n, p):
        return Problem(*self._place, {"simulate": {"n": n, "p": p, "snr": 5}})


HEADER = "| case | ratio | seconds | `plan` | peak RSS, MB | found |\n" + "| --- " * 6 + "|"
silences = [0.0]


def row(case, ratio="", result=None, found=None):
    """A line of the table."""
    seconds = peak = planned = ""
    if result:
        seconds, peak = f"{result.seconds:.{1 + (result.seconds < 1)}f}", f"{result.peak_mb:.0f}"
        if result.plan:
            planned = f"{result.plan['seconds']:.0f} to {result.plan['most_seconds']:.0f}"
            silences.append(result.silence)
    found = result.found if found is None else found
    print(f"| {case} | {ratio} | {seconds} | {planned} | {peak} | {found} |", flush=True)


def times(result, yardstick, name=""):
    return f"{result.seconds / yardstick:.1f} times {yardstick:.1f} s{name and ' of ' + name}"
