"""The tables of docs/guarantees.md on studies with cis, in QTLtools' example from GEUVADIS."""

import gzip
import json
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import susie
from harness import TREXFLOW, timed
from real_traits import print_header, print_row, with_error
from scipy import stats

GENES, GENOTYPES = "genes.50percent.chr22.bed.gz", "genotypes.chr22.vcf.gz"
COVARIATES, TARGET, CORES = "genes.covariates.pc50.txt.gz", 0.1, 2
PLANTED_STUDIES, SKEWED_STUDIES, SHUFFLED_STUDIES, SEEDS = 20, 8, 50, 2


class Example:
    """The example's files, and a store in which x is imported once."""

    def __init__(self, folder, scratch):
        self.folder, self.scratch = Path(folder).resolve(), Path(scratch)
        with gzip.open(self.folder / GENES, "rt") as file:
            self.header, *rows = (line.split() for line in file)
        self.places = [row[:6] for row in rows]
        self.values = np.array([row[6:] for row in rows], float)

    def study(self, values=None, transform=None, seed=0):
        """Of the real genes, or of other values in their places."""
        path = self.folder / GENES
        if values is not None:
            rows = ([*place, *own.round(6)] for place, own in zip(self.places, values, strict=True))
            lines = ("\t".join(map(str, row)) + "\n" for row in (self.header, *rows))
            (path := self.scratch / "traits.bed").write_text("".join(lines))
        data = {"x": str(self.folder / GENOTYPES), "covariates": str(self.folder / COVARIATES)}
        data["y"] = {"file": str(path), "transform": transform}
        selector = {"solver": "greedy", "dummies": "lazy", "fdr": TARGET, "seed": seed}
        config = {"data": data, "selector": selector, "study": {"cis": {"window": "1Mb"}}}
        (self.scratch / "cis.yaml").write_text(json.dumps(config | {"compute": {"threads": CORES}}))
        store = self.scratch / "store"
        return timed(*TREXFLOW, "study", self.scratch / "cis.yaml", "--store", store, "--json")

    def prepared(self):
        """The first study's data."""
        from trexflow.store.store import Store
        from trexflow.workflow.data.stored import StoredData

        with Store(self.scratch / "store") as store:
            return StoredData.open(store.catalogue, store.ledger.runs()[-1])


def _passing(study):
    return {each["response"]: each for each in study.output["responses"] if each["passes"]}


def _window(prepared, positions, trait):
    ids = prepared.variables.kept(prepared.variables.span)
    return ids[(positions[ids] >= trait["start"]) & (positions[ids] <= trait["end"])]


def _positions(prepared):
    return np.array(prepared.labels("position", np.arange(len(prepared.variables.span))))


def _by_qtltools(example, transform):
    """Each gene's p-value by the beta fit, and the seconds, with its chunks on all the cores."""
    files = zip(("--vcf", "--bed", "--cov"), (GENOTYPES, GENES, COVARIATES), strict=True)
    command = ["QTLtools", "cis", "--permute", "1000", "--silent", *["--normal"] * bool(transform)]
    command += [word for flag, name in files for word in (flag, example.folder / name)]

    def chunk(number):
        out = example.scratch / f"chunk-{number}.txt"
        words = [*command, "--chunk", str(number), str(5 * CORES), "--out", out]
        subprocess.run(words, check=True, capture_output=True)
        return [line.split() for line in out.read_text().splitlines()]

    start = time.perf_counter()
    with ThreadPoolExecutor(CORES) as threads:
        rows = [row for rows in threads.map(chunk, range(1, 5 * CORES + 1)) for row in rows]
    return {row[0]: float(row[-1]) for row in rows if row[-1] != "NA"}, time.perf_counter() - start


def _discoveries(p_values, by_storey):
    """With Storey's estimate of the null share at λ = 0.5, as QTLtools' own script nearly has."""
    values = np.array(list(p_values.values()))
    nulls = min(2 * np.mean(values > 0.5), 1) if by_storey else 1
    return set(np.array(list(p_values))[nulls * stats.false_discovery_control(values) <= TARGET])


def beside_qtltools(folder, _):
    print_header(
        "traits", "genes, by seed", "signals", "median set", "seconds", "QTLtools' seconds",
        "of its genes, by seed", "by Storey's q-values", "genes that it lacks",
    )  # fmt: skip
    for transform in (None, "rank"):
        with tempfile.TemporaryDirectory() as scratch:
            example = Example(folder, scratch)
            studies = [example.study(transform=transform, seed=seed) for seed in range(SEEDS)]
            p_values, seconds = _by_qtltools(example, transform)
        ours = list(map(_passing, studies))
        theirs, by_storey = (_discoveries(p_values, each) for each in (False, True))
        sizes = [len(signal["members"]) for each in ours[0].values() for signal in each["signals"]]
        print_row(
            transform or "as given",
            ", ".join(str(len(each)) for each in ours),
            len(sizes),
            f"{np.median(sizes):.0f}",
            f"{studies[0].seconds:.1f}",
            f"{seconds:.0f}",
            f"{', '.join(str(len(theirs & set(each))) for each in ours)} of {len(theirs)}",
            f"{len(by_storey & set(ours[0]))} of {len(by_storey)}",
            len(set(ours[0]) - theirs),
        )


def _susie_sets(prepared, positions, trait):
    ids, variables = _window(prepared, positions, trait), prepared.variables
    y = variables.space.standardise(
        prepared.samples.traits.values.take(np.array([trait["cell"] - 1]))
    )
    sets, seconds = susie.credible_sets(variables.columns(ids).T, y[0], 1)
    return [set(ids[members].tolist()) for members in sets], seconds


def beside_susie(folder, pool):
    """On the genes that pass, with the covariates projected out of x and y."""
    print_header("traits", "genes", "our sets", "susieR's", "of those, ours meet", "its seconds")
    for transform in (None, "rank"):
        with tempfile.TemporaryDirectory() as scratch:
            example = Example(folder, scratch)
            traits = list(_passing(example.study(transform=transform)).values())
            fit = partial(_susie_sets, prepared := example.prepared(), _positions(prepared))
            sets, seconds = zip(*pool.map(fit, traits, chunksize=8), strict=True)
        met = [
            any(
                member["index"] in own
                for signal in trait["signals"]
                for member in signal["members"]
            )
            for trait, theirs in zip(traits, sets, strict=True)
            for own in theirs
        ]
        ours = sum(len(trait["signals"]) for trait in traits)
        cells = ours, len(met), f"{sum(met)}, or {np.mean(met):.1%}", f"{sum(seconds):.0f}"
        print_row(transform or "as given", len(traits), *cells)


def _planted(example, prepared, windows, seed, is_skewed):
    """A third have no cause. The others have one to three, each explaining 1% to 20% of y.

    Skewed noise is a real gene's values, shuffled.
    """
    rng, variables = np.random.default_rng(seed), prepared.variables
    values, causes = rng.normal(size=example.values.shape), {}
    if is_skewed:
        values = stats.zscore(rng.permuted(example.values, axis=1), axis=1)
    for row in rng.permutation(list(windows))[len(windows) // 3 :].tolist():
        own = rng.choice(windows[row], rng.integers(1, 4), replace=False)
        shares = 0.01 * 20 ** rng.random(len(own))
        effects = rng.choice([-1, 1], len(own)) * np.sqrt(shares / (1 - shares.sum()))
        values[row] += effects @ stats.zscore(variables.values(own).astype(float), axis=1)
        causes[example.places[row][3]] = set(own.tolist())
    covariates = stats.zscore(prepared.covariates, axis=1)
    return values + 0.1 * rng.normal(size=(len(values), len(covariates))) @ covariates, causes


def _rates(passing, causes):
    hits = [
        {(name, m["index"]) for m in signal["members"] if m["index"] in causes.get(name, ())}
        for name, trait in passing.items()
        for signal in trait["signals"]
    ]
    return (
        np.mean([name not in causes for name in passing]),
        len(set(passing) & set(causes)) / len(causes),
        np.mean([not hit for hit in hits]),
        len(set().union(*hits)) / sum(map(len, causes.values())),
    )


def planted_windows(folder, _):
    print_header("noise", "studies", "genes: FDR", "power", "signals: FDR", "power")
    with tempfile.TemporaryDirectory() as scratch:
        example = Example(folder, scratch)
        traits, prepared = example.study().output["responses"], example.prepared()
        positions = _positions(prepared)
        windows = {trait["cell"] - 1: _window(prepared, positions, trait) for trait in traits}
        for name, is_skewed in (("normal", False), ("skewed", True)):
            rates = []
            for seed in range(SKEWED_STUDIES if is_skewed else PLANTED_STUDIES):
                values, causes = _planted(example, prepared, windows, seed, is_skewed)
                rates.append(_rates(_passing(example.study(values, seed=seed)), causes))
            print_row(name, len(rates), *map(with_error, zip(*rates, strict=True)))


def shuffled_windows(folder, _):
    """The real genes, as given. A study shuffles all of them alike, and leaves the covariates."""
    print_header("studies", "with any gene", "p ≤ 0.05", "p ≤ 0.01", "p ≤ 0.001")
    with tempfile.TemporaryDirectory() as scratch:
        example, found, shares = Example(folder, scratch), 0, []
        for seed in range(SHUFFLED_STUDIES):
            order = np.random.default_rng(seed).permutation(example.values.shape[1])
            study = example.study(example.values[:, order], seed=seed)
            found += bool(_passing(study))
            p_values = np.array([trait["p_value"] for trait in study.output["responses"]])
            shares.append([np.mean(p_values <= level) for level in (0.05, 0.01, 0.001)])
    means, errors = np.mean(shares, axis=0), stats.sem(shares)
    cells = (f"{mean:.4f} ({error:.4f})" for mean, error in zip(means, errors, strict=True))
    print_row(SHUFFLED_STUDIES, found, *cells)


CIS_TABLES = {
    each.__name__: each
    for each in (beside_qtltools, beside_susie, planted_windows, shuffled_windows)
}
