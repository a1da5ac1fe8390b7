"""The tables of docs/guarantees.md on real studies, each from its files through `init`.

A new study is one more entry of STUDIES.
"""

import json
import shlex
import subprocess
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import peers
import trait_designs
from harness import TREXFLOW
from real_traits import greedy, print_header, print_row
from scipy import stats

SEEDS = 10


@dataclass(frozen=True)
class Study:
    name: str
    options: str  # for `init`, in the data's folder
    excluded: str = ""  # the columns of x that are other outcomes


STUDIES = [
    Study("riboflavin", "--x riboflavin.csv"),
    Study("mice, CD8+ cells", "--x mouse_hs1940.bed"),
    Study("F2 mice, weight", "--x gough.bed --y gough.pheno --column wk10"),
    Study("backcross, blood pressure", "--x hyper.csv.gz"),
    Study(
        "yeast, YJR107W", "--x yeast_markers.csv.gz --y yeast_expression.csv.gz --column YJR107W"
    ),
    Study("HIV, IDV", "--x hiv_PI.csv.gz --y IDV", "APV, ATV, LPV, NFV, RTV, SQV"),
    Study("HIV, AZT", "--x hiv_NRTI.csv.gz --y AZT", "X3TC, ABC, D4T, DDI, TDF"),
    Study("HIV, EFV", "--x hiv_NNRTI.csv.gz --y EFV", "DLV, NVP"),
    Study("breast cancer, survival", "--x nki70.csv.gz"),
    Study("tumours, class 1", "--x srbct.csv.gz --y y --case 1"),
    Study("RNA-seq, sex", "--x pickrell_counts.csv.gz --y pickrell_samples.csv --column group"),
    Study(
        "spinal fluid, Alzheimer's",
        "--x csf_proteome.csv.gz --y csf_samples.csv "
        "--column '_primary biochemical AD classification'",
    ),
    Study(
        "gut species, Crohn's",
        "--x hmp2_taxa.tsv.gz --y hmp2_samples.tsv --column diagnosis --case CD",
    ),
]
WARNINGS = {
    "data.odd_samples": "odd samples",
    "data.curves": "a curve",
    "main component": "a factor",
    "inflated": "inflation",
    "log total": "depth",
    "share of missing": "gaps",
}


def _command(*arguments, folder):
    command = [*TREXFLOW, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return done.stdout


def _passing_alone(problem):
    """How many variables pass Benjamini-Hochberg by their own tests, beside the covariates."""
    variables = problem.variables
    correlations = variables.columns(variables.kept(variables.span)) @ problem.response.unit
    p_values = problem.space.share_reaching(correlations)
    return int(np.sum(stats.false_discovery_control(p_values) <= 0.1))


def _tried(folder, study):
    from trexflow.store.store import Store
    from trexflow.workflow.config.keys import stored_config
    from trexflow.workflow.data.stored import StoredData
    from trexflow.workflow.studies.trials import solve

    with tempfile.TemporaryDirectory() as scratch:
        path, place = Path(scratch) / "config.yaml", Path(scratch) / "store"
        _command("init", *shlex.split(study.options), "-o", path, folder=folder)
        keys = ["compute.threads=1", *[f"data.exclude=[{study.excluded}]"] * bool(study.excluded)]
        options = ["--json", "--store", place, *(f"--set={key}" for key in keys)]
        first = json.loads(_command("run", path, *options, folder=folder))
        with Store(place) as store:
            run = store.ledger.runs()[0]
            config, data = stored_config(run["config"]), StoredData.open(store.catalogue, run)

            def outcome(seed, y):
                problem = data.problem(config.data, config.selector.method, y)
                settings = config.selector.model_copy(update={"seed": seed})
                signals = solve(problem, settings, config.compute.budget, None, None).result.signals
                return signals, _passing_alone(problem)

            y, seeds = data.samples.y, range(SEEDS)
            real = [outcome(seed, y) for seed in seeds]
            shuffled = [outcome(seed, np.random.default_rng(seed).permutation(y)) for seed in seeds]
    counts = [len(signals) for signals, _ in real]
    sizes = [len(signal.members) for signals, _ in real for signal in signals]
    warned = [name for words, name in WARNINGS.items() if words in " ".join(first["warnings"])]
    return (
        study.name,
        f"{first['n']:,} × {first['p']:,}",
        f"{min(counts)} to {max(counts)}" if np.ptp(counts) else counts[0],
        f"{np.median(sizes):.0f}" if sizes else "",
        f"{real[0][1]:,}",
        *(sum(bool(each[place]) for each in shuffled) for place in (0, 1)),
        ", ".join(warned),
    )


def real_studies(folder, pool):
    print_header(
        "study", "n × p", "signals", "median set", "single tests",
        "shuffled: with a signal", "shuffled: with a single test", "warned of",
    )  # fmt: skip
    for cells in pool.map(partial(_tried, Path(folder).resolve()), STUDIES):
        print_row(*cells)


# What each way changes in a version of the method.
WAYS = {
    "version 3": (3, {}),
    "without the full fit": (3, {"tries_the_full_fit": False}),
    "without allowing for unequal variance": (
        3,
        {"allows_for_variance": False, "describes_x": False, "looks_for_confounding": False},
    ),
    "version 2": (2, {}),
    "version 1": (1, {}),
}


def _positions_found(folder, drugs, drug):
    """By each way and then by knockpy, as a mean of three seeds; None with too few samples."""
    from trexflow.method.spec.versions import VERSIONS

    X, y, names = trait_designs.mutations(folder, drugs, drug)
    if len(X) <= 2 * X.shape[1]:
        return None

    def by_trexflow(version, changes, seed):
        with mock.patch.dict(VERSIONS, {version: replace(VERSIONS[version], **changes)}):
            signals = greedy(X, y, fdr=0.2, dummies="lazy", version=version, seed=seed).signals
        return [signal.index for signal in signals]

    def by_knockpy(seed):
        return [j for (j,) in peers.knockoffs(X, y, None, seed, None, fdr=0.2)]

    ways = [*(partial(by_trexflow, *way) for way in WAYS.values()), by_knockpy]
    return [
        np.mean([len({names[j].split(".")[0] for j in way(seed)}) for seed in range(3)])
        for way in ways
    ]


def hiv_positions(folder, pool):
    print_header("class", "drugs", *WAYS, "knockpy")
    for drugs in ("PI", "NRTI", "NNRTI"):
        header = trait_designs.table(folder, f"hiv_{drugs}")[0]
        each = pool.map(
            partial(_positions_found, folder, drugs), [n for n in header if "." not in n]
        )
        counts = [found for found in each if found]
        print_row(drugs, len(counts), *(f"{total:.0f}" for total in np.sum(counts, axis=0)))
