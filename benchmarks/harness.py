"""Timing whole processes, and making the data that they run on."""

import json
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass
class Timed:
    seconds: float
    peak_mb: float
    output: dict

    @property
    def found(self):
        """What was selected, since an empty answer is cheap."""
        selected, true = self.output["selected"], self.output["true_variables"]
        hits = sum(variable["index"] in true for variable in selected)
        found = f"{hits} true, {len(selected) - hits} false"
        if signals := self.output.get("signals"):
            hits = sum(any(m["index"] in true for m in signal["members"]) for signal in signals)
            found += f"; signals: {hits} true, {len(signals) - hits} false"
        size = self.output["num_dummies"] // self.output["p"]
        return f"{found}; L = {size}p, T = {self.output['t_stop']}"


def timed(*command):
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Timed(seconds, peak, json.loads(output) if output.startswith(b"{") else {})


def median_of(runs):
    runs = sorted(runs, key=lambda run: run.seconds)
    middle = runs[len(runs) // 2]
    return Timed(middle.seconds, max(run.peak_mb for run in runs), middle.output)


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


def _write_bed(folder, n, p, active, snr, missing):
    import numpy as np

    rng = np.random.default_rng(1)
    true = np.sort(rng.choice(p, active, replace=False))
    signal = np.zeros(n)
    with (folder / "x.bed").open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for start in range(0, p, 500):
            frequency = rng.uniform(0.05, 0.5, (min(500, p - start), 1))
            draws = rng.integers(0, 1 << 16, (len(frequency), n), np.uint16)
            counts = (draws < (frequency**2 * 65536).astype(np.uint16)).view(np.uint8)
            counts += draws < ((1 - (1 - frequency) ** 2) * 65536).astype(np.uint16)
            for j in true[(true >= start) & (true < start + 500)] - start:
                signal += (counts[j] - counts[j].mean()) / counts[j].std()
            codes = 3 - counts - (counts >> 1)
            codes.ravel()[rng.integers(0, codes.size, int(missing * codes.size))] = 1
            file.write(
                codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
            )
    y = signal + rng.standard_normal(n) * signal.std() / snr**0.5
    (folder / "x.fam").write_text("".join(f"f{i} s{i} 0 0 1 {y[i]:.6f}\n" for i in range(n)))
    (folder / "x.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(p)))
    return true.tolist()


def _write_cohort(folder, n, p, active):
    """Families of 200 that have drifted apart, with variants in linkage: blocks of 25, in which
    neighbours have an r² near 0.9. The causes explain 30% of y, and a background 20%.
    """
    import numpy as np

    rng = np.random.default_rng(1)
    effects = dict(zip(rng.choice(p, active, False).tolist(), rng.normal(size=active), strict=True))
    signal, background, family = np.zeros(n), np.zeros(n), np.arange(2 * n) % n // 200
    with (folder / "x.bed").open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for start in range(0, p, 25):
            frequency = rng.uniform(0.05, 0.5)
            frequencies = rng.beta(20 * frequency, 20 * (1 - frequency), family.max() + 1)[family]
            alleles, counts = rng.random(2 * n) < frequencies, np.empty((25, n), np.uint8)
            for j, row in enumerate(counts, start):
                redrawn = rng.integers(0, 2 * n, n // 10)
                alleles[redrawn] = rng.random(len(redrawn)) < frequencies[redrawn]
                np.add(alleles[:n], alleles[n:], out=row, dtype=np.uint8)
                if j in effects:
                    signal += effects[j] * row / row.std()
            background += rng.normal() * counts[12] / counts[12].std()
            codes = 3 - counts - (counts >> 1)
            file.write(
                codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
            )
    parts = ((signal, 0.3), (background, 0.2), (rng.normal(size=n), 0.5))
    y = sum((part - part.mean()) / part.std() * share**0.5 for part, share in parts)
    (folder / "x.fam").write_text("".join(f"f{i} s{i} 0 0 1 {y[i]:.6f}\n" for i in range(n)))
    (folder / "x.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(p)))
    return sorted(effects)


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

    def command(self, name, *changes, **selector):
        changes += tuple(f"selector.{key}={value}" for key, value in selector.items())
        overrides = [f"--set={change}" for change in changes]
        result = timed(
            sys.executable,
            "-m",
            "trexflow",
            name,
            self.config,
            "--store",
            self.store,
            "--json",
            *overrides,
        )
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

    def stored_files(self):
        return sorted(self.store.glob("datasets/*/values-*"))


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

    def bed(self, n, p, active, snr, missing):
        return Problem(*self._place, {"x": "x.bed"}, _write_bed, n, p, active, snr, missing)

    def cohort(self, n, p, active):
        return Problem(*self._place, {"x": "x.bed"}, _write_cohort, n, p, active)

    def csv(self, n, p):
        return Problem(*self._place, {"x": "x.csv", "y": {"column": "y"}}, _write_csv, n, p)

    def simulated(self, n, p):
        return Problem(*self._place, {"simulate": {"n": n, "p": p, "snr": 5}})
