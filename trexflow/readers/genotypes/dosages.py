"""Expected counts of alleles, from genotypes' probabilities. VCF and BGEN order those alike."""

from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from trexflow.compute.arrays import Array


@cache
def _others_than_first(ploidy: int, alleles: int) -> Array:
    """Each genotype's count of other alleles, in the order that goes by the last allele."""
    genotypes = sorted(combinations_with_replacement(range(alleles), ploidy), key=lambda g: g[::-1])
    return np.array([ploidy - genotype.count(0) for genotype in genotypes], np.float32)


@cache
def ploidy_for(genotypes: int, alleles: int) -> int:
    """The one that has so many genotypes, or 0."""
    return next((k for k in range(1, 64) if comb(k + alleles - 1, k) == genotypes), 0)


def expected_counts(probabilities: Array, ploidies: Array, alleles: int) -> Array:
    """The expected count of all alleles but the first. Rows may be padded; NaN is missing."""
    if alleles == 2 and (ploidies == 2).all():
        return diploid_counts(probabilities)
    counts = np.full(len(probabilities), np.nan, np.float32)
    for ploidy in np.flatnonzero(np.bincount(ploidies)[1:]).tolist():
        rows, weights = ploidies == ploidy + 1, _others_than_first(ploidy + 1, alleles)
        used = probabilities[rows, : len(weights)]
        totals = used.sum(axis=1)
        counts[rows] = used @ weights / np.where(totals > 0, totals, np.nan)
    return counts


def diploid_counts(probabilities: Array) -> Array:
    """`expected_counts` for two alleles and a ploidy of two, several times faster."""
    none, one, two = probabilities[:, :3].T.copy()
    totals = none + one + two
    totals[totals <= 0] = np.nan
    return (one + 2 * two) / totals


def on_the_diploid_scale(counts: Array, ploidies: Array) -> Array:
    """A haploid sample counts twice, as in PLINK."""
    is_haploid = ploidies == 1
    return np.where(is_haploid, 2 * counts, counts) if is_haploid.any() else counts
