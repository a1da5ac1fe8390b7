"""Two of the README's cases by earlier releases and by this checkout, in turns."""

import shutil
from functools import partial

from genotype_cases import ADVISED
from harness import checkout, median_of, row, uncache

LAST_RELEASE, NAME, ITS_VERSION = "2b4c234", "1.2.0", 2
_GREEDY = {"solver": "greedy", "dummies": "lazy"}


def _compare(case, source, repeats, run):
    """`run` takes the keywords of `Problem.command`. The same version must give the same digest."""
    ways = {NAME: {"source": source}, f"version {ITS_VERSION}": {"version": ITS_VERSION}}
    ways["the newest version"] = {}
    turns = [[run(**way) for way in ways.values()] for _ in range(repeats)]
    results = dict(zip(ways, map(median_of, zip(*turns, strict=True)), strict=True))
    old, same, *_ = results.values()
    assert same.output["result_digest"] == old.output["result_digest"]
    for name, result in results.items():
        row(f"{case}: {name}", f"{result.seconds / old.seconds:.2f} times {NAME}", result)


def last_release(shop, _):
    with shop.biobank(10_000, 20_000, 100, 0.01, 2) as small:
        source = checkout(LAST_RELEASE, small.folder)
        for way in ({"source": source}, {}):  # so that numba has compiled its loops
            small.afresh(**way, **ADVISED)
        with shop.biobank(100_000, 100_000, 300) as problem:
            run = partial(problem.afresh, "compute.memory=2GB", **ADVISED)
            _compare("100,000 × 100,000", source, shop.repeats, run)
        with shop.npy(300, 5_000_000) as problem:
            problem.command("import", source=source)
            uncache(problem.folder / "x.npy")
            _compare("300 × 5,000,000", source, shop.repeats, partial(_once_imported, problem))


def wide_start(shop, _):
    """Release 1.1.0 had the least to load and to diagnose. Each has a store of its own."""
    for p in (1_000_000, 5_000_000):
        with shop.npy(300, p) as problem:
            ways = {"1.1.0": checkout("b80f89b", problem.folder), "today": None}
            results = {}
            for name in [*ways, *ways]:
                problem.store = problem.folder / name
                problem.imported()
                run = partial(problem.command, "run", source=ways[name], **_GREEDY)
                results[name] = results.get(name, []) + [run() for _ in range(shop.repeats + 1)][1:]
            old, new = map(median_of, results.values())
            row(f"300 × {p:,}, once imported: 1.1.0", "", old)
            row("the same today", f"{new.seconds / old.seconds:.2f} times 1.1.0", new)


def _once_imported(problem, **way):
    """A run on the imported data, with a new ledger: the release can't open a later one."""
    for path in problem.store.glob("ledger*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    return problem.command("run", **_GREEDY, **way)
