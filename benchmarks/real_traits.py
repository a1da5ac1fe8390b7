"""The tables of docs/guarantees.md on real traits, on a lone strong cause, and on `check`."""

import json
import statistics
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import peers
import trait_designs
from harness import timed

from trexflow.method.spec.versions import NEWEST


def print_header(*columns):
    print(f"\n| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def with_error(values):
    return f"{statistics.fmean(values):.3f} ({statistics.stdev(values) / len(values) ** 0.5:.3f})"


def greedy(X, y, **options):
    import trexflow

    warnings.simplefilter("ignore", trexflow.TrexflowWarning)
    return trexflow.select(X, y, solver="greedy", threads=1, **options)


def _lone_trial(dummies, fdr, trial):
    """For each version: whether the cause was found, and the seconds."""
    X, y, causes, _ = trait_designs.Effects(1, 1.5).draw(trial, None, n=200, p=500)
    outcome = {}
    for version in (1, NEWEST) if trial % 2 else (NEWEST, 1):
        start = time.perf_counter()
        result = greedy(X, y, dummies=dummies, fdr=fdr, seed=trial, version=version)
        found = any(signal.index in causes for signal in result.signals)
        outcome[version] = found, time.perf_counter() - start
    return outcome


def lone_cause(folder, pool, trials=200):
    print_header("dummies", "target", "trials", "found", "by version 1", "time over version 1's")
    for dummies in ("s1", "s2", "iid", "lazy"):
        for fdr in (0.1, 0.05, 0.01, 0.001):
            outcomes = list(pool.map(partial(_lone_trial, dummies, fdr), range(trials)))
            new, old = (np.array([outcome[v] for outcome in outcomes]) for v in (NEWEST, 1))
            found = (f"{each[:, 0].mean():.0%}" for each in (new, old))
            ratio = np.median(new[:, 1]) / np.median(old[:, 1])
            print_row(f"`{dummies}`", fdr, trials, *found, f"{ratio:.2f}")


def _yeast_trait(folder, fdr, gene):
    X, y = trait_designs.yeast(folder), trait_designs.table(folder, "yeast_expression")[1][:, gene]
    signals = greedy(X, y, fdr=fdr, dummies="lazy").signals
    return bool(signals), bool(peers.bonferroni(X, y, 0, 0, None, fdr))


def yeast(folder, pool):
    print_header("traits", "target", "`greedy`", "Bonferroni")
    genes = len(trait_designs.table(folder, "yeast_expression")[0])
    sample = np.random.default_rng(0).choice(genes, 200, replace=False).tolist()
    for fdr in (0.1, 0.05):
        found = list(pool.map(partial(_yeast_trait, folder, fdr), sample))
        print_row(len(sample), fdr, *np.sum(found, axis=0))


def _cross_trial(folder, seed):
    header, values = trait_designs.table(folder, "hyper")
    options = {"missing": "mean", "dummies": "lazy", "seed": seed}
    signals = greedy(values[:, 1:], values[:, 0], **options).signals
    chromosomes = {header[1 + s.index].split("@")[1].split(":")[0] for s in signals if s.resolved}
    return len(signals), chromosomes == {"1", "4"}


def cross(folder, pool, seeds=200):
    print_header("seeds", "signals", "resolved on chromosomes 1 and 4 alone")
    outcomes = pool.map(partial(_cross_trial, folder), range(seeds))
    signals, as_published = np.mean(list(outcomes), axis=0)
    print_row(seeds, f"{signals:.1f}", f"{as_published:.0%}")


def check(folder, pool, trials=200):
    """Does `check` notice unequal variance, when it is given one such data set?"""
    print_header("data", "version", "trials", "FDR of signals with `own_variance`", "target holds")
    batch = trait_designs.Batch
    cross = trait_designs.table(folder, "hyper")[1]
    cases = {
        "the cross": (cross[:, 1:], cross[:, 0], None, None),
        "batch": batch().draw(0, folder),
        "batch, cases; as a covariate": batch(cases=True, is_covariate=True).draw(0, folder),
        "batch, cases; not named": batch(cases=True).draw(0, folder),
        "two groups": batch(by_frequency=True).draw(0, folder),
    }
    for name, (X, y, _, covariates) in cases.items():
        for version in (NEWEST, 1):
            arrays = {"x": X, "y": y} | ({} if covariates is None else {"covariates": covariates})
            result = _checked(arrays, version, trials)
            rate = "{fdr:.3f} ({fdr_se:.3f})".format(
                **result["scenarios"]["own_variance"]["signals"]
            )
            print_row(name, version, trials, rate, "yes" if result["holds"] else "no")


def _checked(arrays, version, trials):
    with tempfile.TemporaryDirectory() as scratch:
        data = {key: f"{scratch}/{key}.npy" for key in arrays}
        for key, path in data.items():
            np.save(path, arrays[key])
        config = {
            "data": data | {"missing": "mean"},
            "selector": {"solver": "greedy", "dummies": "lazy", "version": version},
            "check": {"trials": trials, "scenarios": ["own_variance"]},
        }
        (path := Path(scratch) / "config.yaml").write_text(json.dumps(config))
        command = ("-m", "trexflow", "check", path, "--store", f"{scratch}/store", "--json")
        return timed(sys.executable, *command).output
