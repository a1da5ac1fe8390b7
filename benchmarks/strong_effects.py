"""The table of docs/guarantees.md on real traits whose best variable is beyond doubt."""

import gzip
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import trait_designs
from peers import single_tests
from real_traits import greedy, print_header, print_row

SEEDS, WINDOW, BEYOND_BONFERRONI = 5, 1_000_000, 1000


@cache
def geuvadis(folder):
    """QTLtools' example: positions and counts of common variants, and each gene's start and y."""
    with gzip.open(Path(folder) / "genes.50percent.chr22.bed.gz", "rt") as file:
        header, *genes = map(str.split, file)
    positions, counts = [], []
    with gzip.open(Path(folder) / "genotypes.chr22.vcf.gz", "rt") as file:
        rows = (line.split() for line in file if not line.startswith("##"))
        samples = next(rows)
        columns = [samples.index(sample) for sample in header[6:]]
        for row in rows:
            positions.append(int(row[1]))
            counts.append(bytes(row[i][:3].count("1") for i in columns))
    counts = np.frombuffer(b"".join(counts), np.int8).reshape(len(positions), -1)
    common = np.abs(counts.mean(axis=1) - 1) < 0.9
    traits = [(int(gene[2]), np.array(gene[6:], float)) for gene in genes]
    return np.array(positions)[common], counts[common], traits


def gene(folder, number):
    positions, counts, traits = geuvadis(folder)
    start, y = traits[number]
    return counts[np.abs(positions - start) <= WINDOW].T, y


def yeast_trait(folder, number):
    traits = trait_designs.table(folder, "yeast_expression")[1]
    return trait_designs.yeast(folder), traits[:, number]


def _tried(trait, folder, number):
    """The size of the strongest signal's set with each seed, or 0 if there is none.

    The plain t-test picks the traits. The method's own p-value is never smaller, so they include
    all that pass by that.
    """
    X, y = trait(folder, number)
    if not X.size or single_tests(X, y).min() > 0.1 / X.shape[1] / BEYOND_BONFERRONI:
        return None

    found = [greedy(X, y, dummies="lazy", seed=seed).signals for seed in range(SEEDS)]
    sizes = [len(signals[0].members) if signals else 0 for signals in found]
    if not all(sizes):
        print(f"No signal for {trait.__name__} {number}, with some seed.", file=sys.stderr)
    return sizes


def strong_effects(folder, pool):
    print_header(
        "traits", "of them, beyond doubt", "runs", "with no signal", "median set", "90% of sets"
    )
    counts = len(geuvadis(folder)[2]), len(trait_designs.table(folder, "yeast_expression")[0])
    for name, trait, count in zip(("genes", "yeast"), (gene, yeast_trait), counts, strict=True):
        outcomes = pool.map(partial(_tried, trait, folder), range(count), chunksize=8)
        sizes = np.array([each for each in outcomes if each])
        quantiles = np.quantile(sizes[sizes > 0], [0.5, 0.9]).round().astype(int)
        print_row(f"{count:,} {name}", len(sizes), sizes.size, np.sum(sizes == 0), *quantiles)
