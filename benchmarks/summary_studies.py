"""The tables of docs/guarantees.md on summary statistics, with coalescent genotypes (msprime).

A trial has three regions, each a chromosome. The first has three causes, and the others none.
"""

import logging
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import susie
from real_traits import greedy, print_header, print_row, with_error

COHORT, OTHERS, FOREIGNERS, FST = 20_000, 5000, 500, 0.05
REGIONS, IN_A_TRIAL, LENGTH, TRIALS = 12, 3, 1_000_000, 100
STRENGTHS = np.array([25, 10, 7])  # the causes' z-scores
_POPULATION = 10_000


class Design(NamedTuple):
    name: str
    panel: slice
    lower_n: float = 0  # a share of the variants
    flipped: float = 0
    least_maf: float = 0.05  # of a cause
    has_causes: bool = True
    has_frequencies: bool = True  # without them, only LD can show that a panel is foreign
    is_long: bool = False  # one region alone, whose causes have tags far away


_FEW, _FOREIGN = slice(COHORT, COHORT + 500), COHORT + OTHERS
_MIXED = slice(_FOREIGN - 250, _FOREIGN + 250)
DESIGNS = (
    Design("the cohort itself", slice(COHORT)),
    Design("5,000 others", slice(COHORT, _FOREIGN)),
    Design("500 others", _FEW),
    Design("500 others; lower N and flipped alleles", _FEW, 0.2, 0.002),
    Design("500 of another population", slice(_FOREIGN, None)),
    Design("500 others; causes of any frequency", _FEW, least_maf=0),
    Design("500 others; no cause", _FEW, has_causes=False),
    Design("500, half of them of that population", _MIXED),
    Design("the same, with no frequencies in the file", _MIXED, has_frequencies=False),
    Design("500 others; a region of 10 Mb", _FEW, is_long=True),
)


def write_region(folder, number):
    """The variants with a MAF above 1% in the cohort. The last region is long, and thinned."""
    import msprime

    history, seed = msprime.Demography(), {"random_seed": number + 1}
    for name in ("own", "other", "both"):
        history.add_population(name=name, initial_size=_POPULATION)
    generations = -2 * _POPULATION * np.log1p(-FST)
    history.add_population_split(generations, derived=["own", "other"], ancestral="both")
    people = {"own": COHORT + OTHERS, "other": FOREIGNERS}
    length, mutations = (10 * LENGTH, 3e-9) if number == REGIONS else (LENGTH, 1.25e-8)
    trees = msprime.sim_ancestry(
        people, demography=history, sequence_length=length, recombination_rate=1e-8, **seed
    )
    counts, positions = [], []
    for variant in msprime.sim_mutations(trees, mutations, model="binary", **seed).variants():
        if abs(variant.genotypes[: 2 * COHORT].mean() - 0.5) < 0.49:
            counts.append((variant.genotypes[::2] + variant.genotypes[1::2]).astype(np.int8))
            positions.append(int(variant.site.position) + 1)
    np.save(folder / f"counts-{number}.npy", counts)
    np.save(folder / f"positions-{number}.npy", positions)


class Study:
    """One trial's genotypes, with a row for each variant, its y and its statistics."""

    def __init__(self, folder, design, trial):
        rng = np.random.default_rng(trial)
        numbers = rng.choice(REGIONS, IN_A_TRIAL, replace=False).tolist()
        numbers = [REGIONS] if design.is_long else numbers
        regions = [np.load(folder / f"counts-{number}.npy", "r") for number in numbers]
        self.places = [
            (chromosome, position)
            for chromosome, number in enumerate(numbers, 1)
            for position in np.load(folder / f"positions-{number}.npy").tolist()
        ]
        self.cohort = np.vstack([region[:, :COHORT] for region in regions])
        self.panel = np.vstack([region[:, design.panel] for region in regions])
        self.in_the_first = len(regions[0])
        frequencies = self.cohort[: self.in_the_first].mean(axis=1) / 2
        common = np.flatnonzero(np.abs(frequencies - 0.5) < 0.5 - design.least_maf)
        self.causes = rng.choice(common, len(STRENGTHS) * design.has_causes, replace=False)
        self.y = rng.normal(size=COHORT)
        for cause, z in zip(self.causes, STRENGTHS, strict=False):
            counts = self.cohort[cause]
            self.y += rng.choice([-1, 1]) * z / COHORT**0.5 * counts / counts.std()
        self.z, self.n = _z_scores(self.cohort, self.y), np.full(len(self.places), COHORT)
        # As in a meta-analysis, where each of four arrays lacks some of the people.
        for some in np.array_split(np.flatnonzero(rng.random(len(self.z)) < design.lower_n), 4):
            typed = rng.random(COHORT) < rng.uniform(0.3, 0.8)
            self.z[some] = _z_scores(self.cohort[some][:, typed], self.y[typed])
            self.n[some] = typed.sum()
        self.z[rng.random(len(self.z)) < design.flipped] *= -1
        self.frequencies = self.cohort.mean(axis=1) / 2 + (0 if design.has_frequencies else np.nan)

    def write(self, folder):
        codes = (6 - self.panel * (self.panel + 1)).view(np.uint8) >> 1
        packed = codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
        (folder / "x.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
        people = (f"f{i} s{i} 0 0 0 -9\n" for i in range(self.panel.shape[1]))
        (folder / "x.fam").write_text("".join(people))
        variants = (f"{c} v{j} 0 {at} A G\n" for j, (c, at) in enumerate(self.places))
        (folder / "x.bim").write_text("".join(variants))
        rows = zip(self.places, self.z, self.n, self.frequencies, strict=True)
        lines = (f"{c} {at} A G {z:.5f} {n} {f:.4f}\n" for (c, at), z, n, f in rows)
        (folder / "z.txt").write_text("".join(["CHR BP A1 A2 Z N AF1\n", *lines]))
        return {"x": str(folder / "x.bed"), "summary": str(folder / "z.txt")}


def _z_scores(counts, y):
    y = ((y - y.mean()) / y.std()).astype(np.float32)
    r = np.zeros(len(counts))
    for start in range(0, len(counts), 64):
        some = counts[start : start + 64].astype(np.float32)
        variances = np.vecdot(some, some) / len(y) - some.mean(axis=1) ** 2
        r[start : start + 64] = some @ y / len(y) / np.sqrt(variances)
    return r * np.sqrt((len(y) - 2) / (1 - r**2))


def run_on_summaries(data, store, seed):
    import trexflow

    warnings.simplefilter("ignore", trexflow.TrexflowWarning)
    logging.disable(logging.WARNING)
    config = {"data": data, "selector": {"seed": seed}, "compute": {"threads": 1}}
    return trexflow.run(config, store=store)


def _rates(sets, causes):
    hits = [set(causes.tolist()) & set(members) for members in sets]
    return {
        "fdp": sum(not hit for hit in hits) / max(len(hits), 1),
        "power": len(set().union(*hits)) / len(STRENGTHS),
        "sizes": list(map(len, sets)),
    }


def _scored(select, study):
    start = time.perf_counter()
    result = select()
    loci = [group.chromosome for group in result.groups]
    false = sum(chromosome != "1" or not len(study.causes) for chromosome in loci)
    return _rates([[m.index for m in s.members] for s in result.signals], study.causes) | {
        "seconds": time.perf_counter() - start,
        "loci": sorted(loci),
        "of_loci": false / max(len(loci), 1),
        "warned": any("panel fits" in text for text in result.warnings),
    }


def from_summaries(folder, design, trial):
    study = Study(folder, design, trial)
    with tempfile.TemporaryDirectory() as scratch:
        data = study.write(Path(scratch))
        return _scored(partial(run_on_summaries, data, Path(scratch, "store"), trial), study)


def from_individuals(folder, design, trial):
    study = Study(folder, design, trial)
    options = {"positions": study.places, "genotypes": True, "dummies": "lazy", "seed": trial}
    return _scored(partial(greedy, study.cohort.T, study.y, **options), study)


def by_susie(folder, design, trial):
    """It gets only the region with the causes, as its users would choose it."""
    study = Study(folder, design, trial)
    ids = np.flatnonzero(np.ptp(study.panel[: study.in_the_first], axis=1))
    correlations = np.corrcoef(study.panel[ids], dtype=np.float32)
    sets, seconds = susie.sets_from_summaries(study.z[ids], correlations, COHORT)
    return _rates([ids[each].tolist() for each in sets], study.causes) | {"seconds": seconds}


def print_rates(design, method, outcomes):
    def cell(key):
        return with_error([each[key] for each in outcomes]) if key in outcomes[0] else ""

    sizes = [size for each in outcomes for size in each["sizes"]]
    print_row(
        design.name,
        method,
        len(outcomes),
        cell("fdp") + f" / {cell('power')}" * design.has_causes,
        cell("of_loci"),
        f"{np.median(sizes):.0f}" if sizes else "",
        f"{np.mean([each['warned'] for each in outcomes]):.0%}" if "warned" in outcomes[0] else "",
        f"{np.mean([each['seconds'] for each in outcomes]):.1f}",
    )


def _table(methods, _, pool):
    print_header("panel", "method", "trials", "signals", "loci", "median set", "warned", "seconds")
    with tempfile.TemporaryDirectory() as scratch:
        list(pool.map(partial(write_region, folder := Path(scratch)), range(REGIONS, -1, -1)))
        found = []
        for design, name, method in methods:
            found.append(list(pool.map(partial(method, folder, design), range(TRIALS))))
            print_rates(design, name, found[-1])
    return found


def panels(folder, pool):
    methods = [(DESIGNS[0], "on the individuals", from_individuals)]
    methods += [(design, "trexflow", from_summaries) for design in DESIGNS]
    individuals, own, *_ = _table(methods, folder, pool)
    same = sum(a["loci"] == b["loci"] for a, b in zip(individuals, own, strict=True))
    print(f"The cohort's own LD gave the individuals' loci in {same} of {TRIALS} trials.")


def panels_by_susie(folder, pool):
    _table([(design, "`susie_rss`", by_susie) for design in DESIGNS[:5]], folder, pool)


def ldl(folder, _):
    print_header("seed", "leads", "their sets", "a set holds rs10903129", "warnings")
    data = {"x": str(folder / "ldl_panel.bed"), "summary": str(folder / "ldl_summary.tsv")}
    with tempfile.TemporaryDirectory() as store:
        for seed in range(10):
            signals = (result := run_on_summaries(data, store, seed)).signals
            names = [[member.name for member in signal.members] for signal in signals]
            leads, is_held = [s.name for s in signals], any("rs10903129" in own for own in names)
            print_row(seed, leads, list(map(len, names)), is_held, len(result.warnings))


SUMMARY_TABLES = {each.__name__: each for each in (panels, panels_by_susie, ldl)}
