"""Pairs, families and blocks, against dense linear algebra and KING's formula."""

import sys

import numpy as np
import pandas as pd
import pytest
import scipy
from helpers import ROOMY, TINY, change_version, pairs_within, posed, siblings

import trexflow
from trexflow.compute import tuning
from trexflow.compute.budget import Budget
from trexflow.compute.encodings import GENOTYPES
from trexflow.compute.parallel import Sweeper, Threads
from trexflow.compute.records import ArrayMatrix
from trexflow.method.associations import associations
from trexflow.method.conclusion import conclude
from trexflow.method.mixed_model import pairs as pair_search
from trexflow.method.mixed_model.components import Decomposition
from trexflow.method.mixed_model.pairs import PairSearch
from trexflow.method.mixed_model.relatives import Pairs, families_of
from trexflow.method.mixed_model.whitening import MixedModel, fitted
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.working_set import backend_for
from trexflow.method.spec.settings import Selector, Structure
from trexflow.method.spec.versions import VERSIONS
from trexflow.method.variables import mixtures
from trexflow.method.variables.local_panels import LocalPanel
from trexflow.method.variables.mixtures import Mixtures, products_with
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import Cleaning, RawVariables

X, Y, FAMILY = siblings(fst=0.05)
N, PLATES = len(Y), np.arange(len(Y)) % 7
Y = Y + np.array([1, -1, 0, 2, 0, -1, 1])[PLATES] + FAMILY % 2
Y = Y + np.random.default_rng(5).standard_normal(N)
GREEDY = {"solver": "greedy", "dummies": "lazy"}
LARGE = {"relatedness": True, "relatedness_rank": 6}


def search(X, threads=1, **options):
    raw = RawVariables(ArrayMatrix(np.ascontiguousarray(X.T)), len(X), Space(len(X)))
    return PairSearch(raw, False, VERSIONS[2]).run(threads, **options)


def as_set(pairs):
    return set(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))


def king(a, b):
    a, b = (each[~np.isnan(a + b)] for each in (a, b))
    ones = sorted((each == 1).sum() for each in (a, b))
    shared, opposed = ((a == 1) & (b == 1)).sum(), (abs(a - b) == 2).sum()
    return (shared - 2 * opposed) / (2 * ones[0]) + 0.5 - sum(ones) / (4 * ones[0])


@pytest.mark.parametrize("way", ["numpy", "numba", "no numba"])
def test_the_pairs_are_the_siblings_with_kings_kinship_whatever_their_ancestry(way, monkeypatch):
    monkeypatch.setattr(tuning, "WORTH_COMPILING", 10**12 if way == "numpy" else 0)
    monkeypatch.setattr(pair_search, "_COLUMNS", 50)
    if way == "no numba":
        monkeypatch.setitem(sys.modules, "trexflow.method.mixed_model.pair_kernel", None)
        monkeypatch.delattr("trexflow.method.mixed_model.pair_kernel", raising=False)
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.03, np.nan, X)
    found = search(gappy, threads=2)
    assert as_set(found) == pairs_within(FAMILY)
    expected = [king(gappy[i], gappy[j]) for i, j in zip(found.first, found.second, strict=True)]
    assert found.kinship == pytest.approx(expected, abs=1e-12)


def test_other_codings_dosages_and_inbred_lines_show_their_relatives_too():
    noise = np.random.default_rng(0).uniform(0, 0.02, X.shape)
    for coded in (X - 1, (X - X.mean(axis=0)) / X.std(axis=0), np.abs(X - noise)):
        assert as_set(search(coded)) == pairs_within(FAMILY)
    unstructured, _, family = siblings(1)
    halves = np.random.default_rng(1).random(X.shape) < 0.5
    assert as_set(search(2.0 * (unstructured + halves > 1.5))) >= pairs_within(family)
    assert search(noise * 100) is None
    assert search(X[:, :300]) is None


def test_an_interrupted_search_goes_on_from_its_stripes(monkeypatch):
    monkeypatch.setattr(pair_search, "_PAIRS_PER_STRIPE", 1)
    saved, again = [], []
    whole = search(X, save=lambda _, pairs: saved.append(pairs))
    resumed = search(X, screened=saved[:1], save=lambda number, _: again.append(number))
    assert (len(saved), again) == (3, [1, 2])
    assert np.array_equal(whole, resumed)


def test_a_family_that_is_too_large_is_cut_at_its_weakest_links(monkeypatch):
    change_version(monkeypatch, largest_family=(4, 4))
    kinship = np.array([0.25, 0.25, 0.06, 0.25, 0.12, 0.25, 0.05])
    chain = Pairs(np.array([0, 1, 2, 3, 4, 5, 8]), np.array([1, 2, 3, 4, 5, 6, 9]), kinship)
    found = [members.tolist() for members in families_of(chain, 11, VERSIONS[2])]
    assert found == [[[8, 9]], [[0, 1, 2]], [[3, 4, 5, 6]]]


def dense(covariance, variances, blocks):
    """V, as the manual defines it."""
    (b, f, c), relatives = variances, covariance.relatives
    K = relatives.alone * np.eye(N)
    for members, relationships in relatives.stacks:
        for own, block in zip(members, relationships, strict=True):
            values, vectors = np.linalg.eigh(block)
            K[np.ix_(own, own)] = vectors * np.maximum(values, 0) @ vectors.T
    root = scipy.linalg.sqrtm(np.eye(N) + b * (blocks[:, None] == blocks))
    within = root @ (np.eye(N) + f * K) @ root / (1 + f * relatives.alone)
    return within + c * relatives.ancestry.T @ relatives.ancestry


def deviance(V, y, fixed):
    inverse = np.linalg.inv(V)
    information = fixed.T @ inverse @ fixed
    left = y - fixed @ np.linalg.solve(information, fixed.T @ inverse @ y)
    determinants = np.linalg.slogdet(information)[1] + np.linalg.slogdet(V)[1]
    return determinants + (N - fixed.shape[1]) * np.log(left @ inverse @ left)


def test_the_whitening_and_the_determinant_are_those_of_the_dense_matrix():
    covariance = posed(X, Y, blocks=PLATES, **LARGE).covariance
    for variances in [(0.5, 2.0, 0.3), (0.0, 1.0, 0.0), (3.0, 0.0, 1.0), (0.0, 0.0, 2.0)]:
        V, W = dense(covariance, variances, PLATES), covariance.whitening(variances)(np.eye(N)).T
        np.testing.assert_allclose(W @ V @ W.T, np.eye(N), atol=1e-9)
        np.testing.assert_allclose(
            covariance.transposed_whitening(variances)(np.eye(N)), W, atol=1e-12
        )
        assert covariance.log_determinant(variances) == pytest.approx(np.linalg.slogdet(V)[1])


@pytest.mark.long
def test_the_variances_are_those_of_reml_and_effects_are_generalised_least_squares():
    problem = posed(X, Y, blocks=PLATES, **LARGE)
    engine = Engine(problem, Selector(**GREEDY), ROOMY)
    result, fit = conclude(engine.work, *engine.run()), engine.work.state.mixed_model.estimates
    ones = np.ones((N, 1))

    def at(logs):
        return deviance(dense(problem.covariance, np.exp(logs), PLATES), Y, ones)

    assert min(fit.whole[:2]) > 0
    ours = np.log(np.maximum(fit.whole, 1e-9))
    best = scipy.optimize.minimize(at, ours, method="Nelder-Mead", options={"maxfev": 40})
    assert at(ours) < best.fun + 0.05
    leads = [signal.index for signal in result.signals]
    assert set(leads[:4]) == {0, 50, 100, 150}
    W = problem.covariance.whitening(fit.beside_leads)(np.eye(N)).T
    betas = np.linalg.lstsq(np.c_[W @ X[:, leads], W @ ones, ones], W @ Y, rcond=None)[0]
    assert [signal.effect for signal in result.signals] == pytest.approx(betas[:-2])
    assert result.families["count"] == 70
    assert (result.families["samples"], result.families["largest"]) == (220, 4)
    assert 0.2 < result.families["explained"] < 0.8
    assert result.blocks["count"] == 7
    assert 0.1 < result.blocks["explained"] < 0.5


def test_ancestry_goes_to_the_components_and_families_to_the_blocks():
    relatives = posed(X, Y, **LARGE).covariance.relatives
    strongest = relatives.ancestry[np.linalg.norm(relatives.ancestry, axis=1).argmax()]
    assert abs(np.corrcoef(strongest, FAMILY % 2)[0, 1]) > 0.98
    for stack in relatives.stacks:
        assert stack.relationships[:, 0, 1].mean() == pytest.approx(0.47, abs=0.05)


@pytest.mark.parametrize(("size", "rank"), [(20, 29), (200, 2)])
def test_the_components_are_those_that_stand_out_however_many(size, rank, monkeypatch):
    change_version(monkeypatch, exact_samples=0)
    rng = np.random.default_rng(0)
    wide = rng.binomial(2, rng.uniform(0.1, 0.9, (600 // size, 2000)).repeat(size, axis=0))
    y = rng.standard_normal(600)
    raw = posed(wide, y).variables.raw
    decomposition = Decomposition(raw, Cleaning(), False, VERSIONS[2], 1)
    wanted, saved = Structure(relatedness=True), []
    found = decomposition.run(wanted, save=lambda *state: saved.append(state), with_families=True)
    assert len(found.values) == rank
    for passes, basis in saved:
        again = decomposition.run(wanted, passes, basis, with_families=True)
        assert np.array_equal(again.vectors, found.vectors)


@pytest.fixture
def packed(monkeypatch):
    def switch():
        monkeypatch.setattr(tuning, "TALL", 0)
        monkeypatch.setattr(tuning, "WORTH_COMPILING", 0)

    return switch


GAPPY = np.where(np.random.default_rng(0).random(X.shape) < 0.02, np.nan, X)[:, :1000]
AGE = np.random.default_rng(1).normal(size=(N, 1)) + X[:, [7]]


@pytest.mark.parametrize("blocks", [None, PLATES], ids=["families", "and plates"])
@pytest.mark.long
def test_a_packed_panel_is_its_whitened_columns(packed, blocks):
    def whitened():
        problem = posed(GAPPY, Y, AGE, encoding=GENOTYPES, blocks=blocks, **LARGE)
        return fitted(problem, Sweeper(Threads(1), lambda *_: None, {}), MixedModel(), 10**9)

    ids, rows = np.arange(1000), np.arange(0, 1000, 37)
    plain = whitened().variables
    Z, scales = plain.columns(ids), plain.scales(ids)
    packed()
    problem = whitened()
    variables = problem.variables
    panel = backend_for(variables).panel(variables, ids, np.inf, 2)
    assert isinstance(panel, LocalPanel)
    np.testing.assert_allclose(panel[rows], Z[rows], atol=1e-10)
    np.testing.assert_allclose(panel.products(rows), Z[rows] @ Z.T, atol=1e-10)
    np.testing.assert_allclose(variables.scales(ids), scales, rtol=1e-10)
    lengths = scales / variables.plain.scales(ids)
    assert (variables.shrinkage(range(1000)) <= lengths).all()
    assert np.median(lengths - variables.shrinkage(range(1000))) < 0.02

    weights = np.random.default_rng(2).normal(size=(80, 1 + len(rows)))
    vectors = Mixtures(panel, problem.response.unit[None], rows, weights)
    expected = Z @ (weights @ np.vstack([problem.response.unit, Z[rows]])).T
    expected *= (lengths / variables.shrinkage(range(1000)))[:, None]
    for scale, is_rough in ((1e3, False), (0.3, True)):
        multiplied = products_with(variables, vectors, scale * np.eye(80))
        assert (multiplied.leeway.of_a_vector > 0) == is_rough
        for some, products, errors in multiplied(range(1000)):
            assert (np.abs(products - expected[some]) <= errors[:, None]).all()
            assert is_rough or np.median(errors) < 0.05


@pytest.mark.parametrize("solver", ["greedy", pytest.param("lar", marks=pytest.mark.long)])
@pytest.mark.long
def test_packed_genotypes_and_any_budget_give_the_same_result(packed, solver, monkeypatch):
    settings = Selector(solver=solver, dummies="lazy", dummy_factor=25, experiments=4, max_t=6)

    def solved(budget):
        problem = posed(GAPPY, Y, AGE, encoding=GENOTYPES, **LARGE)
        engine = Engine(problem, settings, budget)
        result = conclude(engine.work, *engine.run())
        tests = associations(problem, tuple(result.diagnostics["variances"]), 1)
        return result, np.concatenate([each.evidence for each in tests])

    expected, evidence = solved(ROOMY)
    assert solved(TINY)[0].result_digest == expected.result_digest
    packed()
    monkeypatch.setattr(mixtures, "_ROUGH_DIRECTIONS", 0)  # so that even short paths count bits
    found, its_evidence = solved(Budget(memory=60_000))
    assert found.result_digest == expected.result_digest
    assert len(found.signals) >= 3
    assert [s.p_value for s in found.signals] == pytest.approx(
        [s.p_value for s in expected.signals], rel=1e-6, abs=0
    )
    assert its_evidence == pytest.approx(evidence)


def test_kinship_may_be_a_matrix_in_any_scale_or_a_table():
    G = 0.5 * (FAMILY[:, None] == FAMILY) + 0.5 * np.eye(N)
    table = [(j, i, 0.25) for i, j in pairs_within(FAMILY)]
    frame = pd.DataFrame(X[:, :200]).add_prefix("s", axis=0)
    named = pd.DataFrame([(f"s{i}", f"s{j}", value) for i, j, value in [*table, (0, N, 0.25)]])
    results = [
        trexflow.select(x, Y, kinship=kinship, **GREEDY)
        for x, kinship in [
            (X[:, :200], G),
            (X[:, :200], scipy.sparse.csr_array(G / 2)),
            (X[:, :200], table),
            (frame, named),
        ]
    ]
    assert len({(r.result_digest, r.heritability) for r in results}) == 1
    assert results[0].families["pairs"] == len(table)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kinship": np.eye(5)}, "matrix of 260 by 260"),
        ({"kinship": [("a", "b", 0.25)]}, "names no pair"),
        ({"kinship": [(0, 1, 1.0)]}, "Halve"),
        ({"kinship": np.zeros((N, N))}, "diagonal"),
        ({"blocks": PLATES[1:]}, "one label for each sample"),
        ({"blocks": np.ones(N)}, "for every sample"),
        ({"blocks": PLATES, "version": 1}, "has no blocks"),
    ],
)
def test_faulty_blocks_and_kinships_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        trexflow.select(X[:, :50], Y, **options)


@pytest.mark.parametrize(
    ("model", "fix"),
    [
        ({"pcs": 2}, "Set relatedness=True"),
        (LARGE | {"version": 1}, "Set version=3"),
        (LARGE | {"kinship": [(0, 1, 0.25)]}, "any kinship is complete"),
        (LARGE, None),
    ],
)
@pytest.mark.long
def test_what_the_model_leaves_is_warned_of(model, fix):
    X, y, _ = siblings(2, (6,) * 100, p=1500, home=2)
    warnings = trexflow.select(X, y, **GREEDY, **model).warnings
    assert [fix in text and "still depend" in text for text in warnings] == ([True] if fix else [])


@pytest.mark.long
def test_ancestry_that_families_leave_is_warned_of_but_small_effects_are_not():
    X, y, family = siblings(3, (2,) * 300, p=1500, fst=0.02)
    kinship = [(i, j, 0.25) for i, j in pairs_within(family)]
    left = trexflow.select(X, y + 3 * (family % 2), kinship=kinship, max_t=1, **GREEDY)
    assert "still depend" in left.warnings[-1]
    X, y, _ = siblings(3, (1,) * 900, p=1000, home=0)
    y = y / 3 + X @ np.random.default_rng(0).normal(size=1000) / 12
    polygenic = trexflow.select(X, y, pcs=2, max_t=1, **GREEDY)
    assert polygenic.diagnostics["inflation"] > 1.3
    assert not any("still depend" in text for text in polygenic.warnings)
