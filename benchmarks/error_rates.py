"""The tables of docs/guarantees.md: realised FDR and power, at a target of 0.1.

    python benchmarks/error_rates.py DATA [TABLE ...] [--methods M ...] [--keep DIR]

DATA is a folder with mouse_hs1940.bed and .fam, and riboflavin.csv. With --keep, each finished
trial is saved and not run again, so empty that folder after a change to the method.
"""

import argparse
import json
import multiprocessing
import os
import re
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import designs
import susie
from designs import Design

KINDS, FLAGS = ("selected", "signals", "resolved"), ("warned", "inflated")
COLUMNS = ("data", "method", "trials", *KINDS, "set size", *FLAGS)
LAZY = {"dummies": "lazy"}


@dataclass(frozen=True)
class Case:
    name: str
    design: Design
    methods: dict  # the number of trials for each
    options: dict = field(default_factory=dict)


def correlated():
    both = {"greedy": 100, "susie": 100}
    yield Case("AR(1)", Design(designs.autoregressive, 10, 2, (300, 1000)), both)
    yield Case("factors", Design(designs.factors, 10, 2, (300, 5000)), both)
    yield Case("riboflavin", Design(designs.riboflavin, 3, 4), both)
    yield Case("mice, 10 causes", Design(designs.mice, 10, 0.3), both | {"lar": 30})
    yield Case("mice, 40 causes", Design(designs.mice, 40, 1), {"greedy": 100, "susie": 10})


def tails():
    kinds = [
        ("MAF 0.1–1%, 5% cases", designs.rare, designs.few_cases),
        ("MAF 1–5%, 5% cases", designs.uncommon, designs.few_cases),
        ("MAF 0.1–1%, t(3) y", designs.rare, designs.student),
        ("log-normal x and y", designs.log_normal, designs.log_normal),
        ("normal x and y", designs.independent, None),
    ]
    for name, matrix, values in kinds:
        for causes in (0, 5):
            design = Design(matrix, causes, 1.44, (500, 1000), values)
            yield Case(f"{name}; {causes} true", design, {"greedy": 100})


def independent():
    wide = Design(designs.independent, 10, 2, (300, 200_000))
    yield Case("p = 200,000, SNR 2", wide, {"greedy": 100}, LAZY)
    for snr in (0.1, 0.25, 0.5, 1, 2, 5, 10):
        design = Design(designs.independent, 10, snr, (300, 2000))
        paper = {"dummy_factor": 10, "patience": None}
        yield Case(f"p = 2,000, SNR {snr}", design, {"greedy": 100, "lar": 100}, paper)


def relatives():
    """The causes explain 25% of y's variance, and any background 30%."""
    for name, design in (
        ("30% background", Design(designs.mice, 10, 25 / 45, background=30 / 45)),
        ("no background", Design(designs.mice, 10, 25 / 75)),
    ):
        models = {"`relatedness`": {"relatedness": True}, "no correction": {}}
        if design.background:
            for rank in (50, 200):
                models[f"rank {rank}"] = {"relatedness": True, "relatedness_rank": rank}
        for model, options in models.items():
            yield Case(f"mice, {name}; {model}", design, {"greedy": 50}, options | LAZY)


def cases_and_controls():
    for name, frequencies in (("MAF 5–50%", (0.05, 0.5)), ("MAF 0.1–1%", (0.001, 0.01))):
        design = designs.RiskFactor(frequencies)
        yield Case(f"5% cases, a strong covariate, {name}", design, {"greedy": 100}, LAZY)
    for fst, prevalences in ((0.01, (0.02, 0.2)), (0.1, (0.02, 0.08)), (0.1, (0.02, 0.2))):
        name = "Fst {}, prevalences {:.0%} and {:.0%}".format(fst, *prevalences)
        design = designs.Populations(fst, prevalences)
        yield Case(f"{name}; `pcs: 2`", design, {"greedy": 100}, LAZY | {"pcs": 2})
    yield Case(f"{name}; no correction", design, {"greedy": 30}, LAZY)


TABLES = {
    table.__name__: table
    for table in (correlated, tails, independent, relatives, cases_and_controls)
}


def rates(sets, causes):
    """A set is true if it holds a cause."""
    hits = [causes & set(members) for members in sets]
    return {
        "fdp": sum(not hit for hit in hits) / max(len(sets), 1),
        "power": len(set().union(*hits)) / max(len(causes), 1),
        "sets": len(sets),
        "members": sum(map(len, sets)),
    }


def try_once(case, method, trial, folder):
    X, y, causes, covariates = case.design.draw(trial, folder)
    if method == "susie":
        return {"signals": rates(susie.credible_sets(X, y, len(causes))[0], causes)}
    import trexflow

    result = trexflow.select(
        X, y, solver=method, seed=trial, threads=1, covariates=covariates, **case.options
    )
    signals = [[member.index for member in signal.members] for signal in result.signals]
    resolved = [s for s, signal in zip(signals, result.signals, strict=True) if signal.resolved]
    return {
        "selected": rates([[v.index, *v.stands_for] for v in result.variables], causes),
        "signals": rates(signals, causes),
        "resolved": rates(resolved, causes),
        "warned": any("inflated" not in warning for warning in result.warnings),
        "inflated": any("inflated" in warning for warning in result.warnings),
    }


def kept_or_tried(case, method, trial, folder, keep):
    name = re.sub(r"\W+", "-", f"{method} {case.name} {trial}")
    if keep and (keep / name).exists():
        return json.loads((keep / name).read_text())
    outcome = try_once(case, method, trial, folder)
    if keep:
        (keep / name).write_text(json.dumps(outcome))
    return outcome


def summary(outcomes, kind):
    if kind not in outcomes[0]:
        return ""
    cells = []
    for measure in ("fdp", "power"):
        values = [outcome[kind][measure] for outcome in outcomes]
        error = statistics.stdev(values) / len(values) ** 0.5
        cells.append(f"{statistics.fmean(values):.3f} ({error:.3f})")
    return " / ".join(cells)


def row(case, method, outcomes):
    sets, members = (sum(o["signals"][key] for o in outcomes) for key in ("sets", "members"))
    flags = [[o[key] for o in outcomes if key in o] for key in FLAGS]
    cells = [
        case.name,
        "susieR" if method == "susie" else f"`{method}`",
        str(len(outcomes)),
        *(summary(outcomes, kind) for kind in KINDS),
        f"{members / sets:.1f}" if sets else "",
        *(f"{statistics.fmean(each):.0%}" if each else "" for each in flags),
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--methods", nargs="*", help="such as greedy, lar or susie")
    parser.add_argument("--cases", default="", help="only those whose name holds this")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        for table in arguments.tables or TABLES:
            print(f"\n| {' | '.join(COLUMNS)} |\n" + "| --- " * len(COLUMNS) + "|")
            for case in (case for case in TABLES[table]() if arguments.cases in case.name):
                for method, trials in case.methods.items():
                    if method in (arguments.methods or case.methods):
                        places = (arguments.data, arguments.keep)
                        futures = [
                            pool.submit(kept_or_tried, case, method, trial, *places)
                            for trial in range(trials)
                        ]
                        print(row(case, method, [f.result() for f in futures]), flush=True)


if __name__ == "__main__":
    main()
