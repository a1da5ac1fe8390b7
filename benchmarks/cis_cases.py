"""The benchmark's cases with a window for each trait."""

import json
import subprocess
import time
from contextlib import suppress
from functools import partial
from math import isclose
from threading import Thread

import psutil
from harness import TREXFLOW, Problem, elsewhere, row, timed, times

SAMPLES, COVARIATES, PERMUTATIONS = 500, 50, 1000
SPACING, REACH = 600, 1_000_000  # base pairs, so 5,000,000 variants make a human genome
_CHROMOSOMES, _KILLS = 20, 5


def write_genome(folder, p):
    """x.bed, with variants as dense as a human's. Returns how many a chromosome has."""
    from cohorts import write_biobank

    write_biobank(folder, SAMPLES, p, 1)
    each = p // _CHROMOSOMES
    lines = (f"{1 + j // each} v{j} 0 {SPACING * (1 + j % each)} A G\n" for j in range(p))
    (folder / "x.bim").write_text("".join(lines))
    return each


def _write_study(folder, p, traits):
    """Half the traits have a cause within 100 kb, which explains 5% to 30%. Returns each one's."""
    import numpy as np
    from cohorts import write_covariates

    each, rng, causes = write_genome(folder, p), np.random.default_rng(2), {}
    write_covariates(folder, given := rng.normal(size=(SAMPLES, COVARIATES)))
    records = np.memmap(folder / "x.bed", np.uint8, "r", 3, (p, SAMPLES // 4))
    with (folder / "traits.bed").open("w") as file:
        print("#chr\tstart\tend\tgene", *(f"s{i}" for i in range(SAMPLES)), sep="\t", file=file)
        for number, j in enumerate(np.sort(rng.integers(p, size=traits)).tolist()):
            y = rng.normal(size=SAMPLES)
            if number % 2:
                cause = j - j % each + int(np.clip(j % each + rng.integers(-166, 167), 0, each - 1))
                codes = records[cause, :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3
                counts, share = np.array([2, 0, 1, 0])[codes.ravel()], rng.uniform(0.05, 0.3)
                y += (share / (1 - share)) ** 0.5 * counts / counts.std()
                causes[f"g{number}"] = cause
            y += given @ rng.normal(0, 0.1, COVARIATES)
            tss = SPACING * (1 + j % each)
            place = f"chr{1 + j // each}", tss - 1, tss, f"g{number}"
            print(*place, *y.round(5).tolist(), sep="\t", file=file)
    return causes


def _bare_products(variants):
    """The seconds for so many variants' products with all permutations, on all the cores."""
    import numpy as np

    rng, window = np.random.default_rng(0), 2 * REACH // SPACING
    x = rng.standard_normal((window, SAMPLES), np.float32)
    y = rng.standard_normal((SAMPLES, PERMUTATIONS), np.float32)
    out, seconds = np.empty((window, PERMUTATIONS), np.float32), []
    for _ in range(500):
        start = time.perf_counter()
        np.matmul(x, y, out=out)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)) * variants / window


def _with_peak_of_all(work):
    """The peak is that of this process's descendants together, as a study has workers."""
    peak, results = 0, []
    (thread := Thread(target=lambda: results.append(work()))).start()
    while thread.is_alive():
        with suppress(psutil.Error):
            children = psutil.Process().children(recursive=True)
            peak = max(peak, sum(child.memory_info().rss for child in children))
        thread.join(0.25)
    results[0].peak_mb = max(peak / 1e6, results[0].peak_mb)
    return results[0]


def _found(study, causes):
    passing = [each for each in study.output["responses"] if each["passes"]]
    hits = [
        any(member["index"] == causes.get(each["response"]) for member in signal["members"])
        for each in passing
        for signal in each["signals"]
    ]
    true = sum(each["response"] in causes for each in passing)
    signals = f"{sum(hits):,} true, {len(hits) - sum(hits):,} false"
    return f"traits: {true:,} true, {len(passing) - true:,} false; signals: {signals}"


def _killed(command, store, pause):
    """The same command is killed after each pause, and typed again. Returns its result and time."""
    start = time.perf_counter()
    for _ in range(_KILLS):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, "--store", store, "--resume"], **quiet) as process:
            time.sleep(pause)
            assert process.poll() is None
            process.kill()
    return timed(*command, "--store", store, "--resume").output, time.perf_counter() - start


def many_windows(shop, arguments):
    data = {"x": "x.bed", "y": "traits.bed", "covariates": "covariates.txt"}
    tenth = None
    for traits in (2000, 20_000):
        with Problem(arguments.scratch or ".", 1, data, _write_study, 5_000_000, traits) as problem:
            config = {"data": data, "selector": {"solver": "greedy", "dummies": "lazy"}}
            problem.config.write_text(json.dumps(config | {"study": {"cis": {"window": REACH}}}))
            command = [*TREXFLOW, "study", str(problem.config), "--json"]
            study = _with_peak_of_all(partial(timed, *command, "--store", problem.store))
            bare = elsewhere(_bare_products, sum(each["p"] for each in study.output["responses"]))
            ratio = times(study, bare, "bare products")
            row(f"{traits:,} traits", ratio, study, _found(study, problem.true))
            if tenth is None:
                tenth = study
                continue
            row("the same, against a tenth of the traits", times(study, tenth.seconds), found="")
            shown = timed(*TREXFLOW, "show", "last", "--response", "g1", "--store", problem.store)
            row("`show --response`", "", shown, "")
            resumed, seconds = _killed(command, problem.folder / "killed", study.seconds / 7)
            assert resumed["result_digest"] == study.output["result_digest"]
            for ours, whole in zip(resumed["responses"], study.output["responses"], strict=True):
                assert isclose(ours["p_value"], whole["p_value"])  # the last bit may differ
                assert ours["signals"] == whole["signals"]
            lost = f"{seconds - study.seconds:.0f} s longer in all"
            row("killed five times", lost, found="the same digest, p-values and signals")


CIS_CASES = [many_windows]
