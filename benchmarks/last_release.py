"""Some cases by earlier releases and by this checkout, in turns."""

import os
import shutil
from copy import copy
from functools import partial

from genotype_cases import ADVISED
from harness import checkout, median_of, row, uncache

LAST_RELEASE, NAME, ITS_VERSION = "2b4c234", "1.2.0", 2
QUICKEST_START = "b80f89b"  # release 1.1.0


def _ways(folder):
    """The keywords of `Problem.command` for each."""
    return {
        NAME: {"source": checkout(LAST_RELEASE, folder)},
        f"version {ITS_VERSION}": {"version": ITS_VERSION},
        "the newest version": {},
    }


def _compare(case, runs, repeats):
    """The same version must give the same digest."""
    turns = [[run() for run in runs.values()] for _ in range(repeats)]
    results = dict(zip(runs, map(median_of, zip(*turns, strict=True)), strict=True))
    old, same = results[NAME], results[f"version {ITS_VERSION}"]
    assert same.output["result_digest"] == old.output["result_digest"]
    for name, result in results.items():
        row(f"{case}: {name}", f"{result.seconds / old.seconds:.2f} times {NAME}", result)


def last_release(shop, _):
    with shop.biobank(10_000, 20_000, 100, 0.01, 2) as small:
        ways = _ways(small.folder)
        for way in ways.values():  # so that numba has compiled its loops
            small.afresh(**way, **ADVISED)
        with shop.biobank(100_000, 100_000, 300) as problem:
            run = partial(problem.afresh, "compute.memory=2GB", **ADVISED)
            runs = {name: partial(run, **way) for name, way in ways.items()}
            _compare("100,000 × 100,000", runs, shop.repeats)


def wide_start(shop, _):
    for p in (1_000_000, 5_000_000):
        with shop.npy(300, p) as problem:
            ways = {"1.1.0": {"source": checkout(QUICKEST_START, problem.folder)}}
            problem.command("import", **ways["1.1.0"])
            uncache(problem.folder / "x.npy")
            ways |= _ways(problem.folder)
            runs = {name: _on_a_copy(problem, name, way) for name, way in ways.items()}
            _compare(f"300 × {p:,}, once imported", runs, 3 * shop.repeats)


def _on_a_copy(problem, name, way):
    """A release can't open a later ledger, so each has a store of its own, of the same files."""
    own, unshared = copy(problem), shutil.ignore_patterns("ledger*")
    own.store = problem.folder / f"store of {name}"
    shutil.copytree(problem.store, own.store, ignore=unshared, copy_function=os.link)
    run = partial(own.command, "run", solver="greedy", dummies="lazy", **way)
    run()  # which makes the ledger
    return run
