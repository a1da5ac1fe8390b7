"""Loci that follow the data's LD."""

import numpy as np
from helpers import cross

import trexflow as package

GREEDY = {"solver": "greedy", "dummies": "lazy", "experiments": 4}


def loci_of(X, y, positions, **options):
    result = package.select(X, y, positions=[(1, at) for at in positions], **GREEDY, **options)
    return sorted(sorted(result.signals[i - 1].index for i in g.signals) for g in result.groups)


def test_dense_signals_make_no_endless_chain():
    rng = np.random.default_rng(0)
    X, positions = rng.standard_normal((500, 200)), 300_000 * np.arange(200) + 1
    y = X[:, :9] @ np.tile([1, 2, 1], 3) + 0.5 * rng.standard_normal(500)
    assert loci_of(X, y, positions, fdr=0.01) == [[0, 1, 2], [3, 4, 5], [6, 7, 8]]
    for options in ({"version": 2}, {"groups": {"window": "500kb"}}):
        assert loci_of(X, y, positions, fdr=0.01, **options) == [[*range(9)]]


def test_a_distant_tag_joins_the_signal_that_it_is_in_ld_with():
    rng = np.random.default_rng(0)
    X, hidden = rng.standard_normal((2000, 100)), rng.standard_normal(2000)
    X[:, 10] += 1.5 * hidden
    X[:, 14] += 0.35 * hidden
    y = hidden + 0.2 * X[:, 18] + 0.5 * rng.standard_normal(2000)
    positions = 500_001 * np.arange(100) + 1
    assert loci_of(X, y, positions, fdr=0.01) == [[10, 14], [18]]
    assert loci_of(X, y, positions, fdr=0.01, version=2) == [[10], [14], [18]]


def test_a_locus_in_a_cross_reaches_as_far_as_its_lead_is_in_ld():
    X, y, places = cross(chromosomes=2, effect=1)
    (locus,) = package.select(X, y, positions=places, **GREEDY).groups
    in_ld = np.flatnonzero(np.abs(np.corrcoef(X.T)[locus.index, :40]) >= 0.5)
    assert (locus.start, locus.end) == (places[in_ld[0]][1], places[in_ld[-1]][1])
    assert len(in_ld) > 20
