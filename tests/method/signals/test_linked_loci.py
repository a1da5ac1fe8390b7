"""Loci that follow the data's LD."""

import numpy as np
from helpers import change_version, cross, genome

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


def test_a_distant_tag_is_linked_across_a_cut(monkeypatch):
    numbers = {"samples_for_stretches": 1, "many_leads": 2, "stretch_variables": 64}
    change_version(monkeypatch, **numbers)
    X, rng = genome(n=2000, p=136, chromosomes=1)[0], np.random.default_rng(0)
    X, hidden = X[:, :128], X[:, 130]
    for tag, share in ((50, 0.8), (110, 0.35)):
        X[:, tag] = np.where(rng.random(2000) < share, hidden, X[:, tag])
    y = hidden + 0.3 * X[:, 20] + 0.5 * rng.standard_normal(2000)
    positions = [(1, 100_000 * j + 1) for j in range(128)]
    result = package.select(X, y, positions=positions, fdr=0.01, **GREEDY)
    group_of = {signal.index: signal.group for signal in result.signals}
    assert result.diagnostics["stretches"] == 2
    assert group_of[50] == group_of[110] != group_of[20]


def test_a_locus_in_a_cross_reaches_as_far_as_its_lead_is_in_ld():
    X, y, places = cross(chromosomes=2, effect=1)
    (locus,) = package.select(X, y, positions=places, **GREEDY).groups
    in_ld = np.flatnonzero(np.abs(np.corrcoef(X.T)[locus.index, :40]) >= 0.5)
    assert (locus.start, locus.end) == (places[in_ld[0]][1], places[in_ld[-1]][1])
    assert len(in_ld) > 20
