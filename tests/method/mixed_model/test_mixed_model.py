"""The mixed model and the components, against dense linear algebra."""

import numpy as np
import oracles
import pytest
from helpers import ROOMY, TINY, change_version, dummies_of, families, posed, regression, steps_of
from scipy.linalg import subspace_angles
from scipy.optimize import minimize_scalar

import trexflow
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector

X, Y = families(n=120, p=200, background=3, effect=1.5)
COVARIATES = np.column_stack([np.arange(120) // 30, np.random.default_rng(0).standard_normal(120)])


def relationships(X, rank=None):
    """G; with a rank, its other eigenvalues are replaced by their mean."""
    Z = oracles.standardise(X)
    values, vectors = np.linalg.eigh(Z @ Z.T * len(Z) / Z.shape[1])
    if rank:
        values[:-rank] = values[:-rank].sum() / (len(Z) - 1 - rank)
    return (vectors * values) @ vectors.T


def reml(G, y, fixed):
    fixed = np.column_stack([np.ones(len(y)), fixed])

    def deviance(h):
        inverse = np.linalg.inv(h * G + (1 - h) * np.eye(len(y)))
        information = fixed.T @ inverse @ fixed
        left = y - fixed @ np.linalg.solve(information, fixed.T @ inverse @ y)
        determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return determinants + (len(y) - fixed.shape[1]) * np.log(left @ inverse @ left)

    return minimize_scalar(deviance, bounds=(0, 0.99), method="bounded").x


def whitening(G, h):
    values, vectors = np.linalg.eigh(h * G + (1 - h) * np.eye(len(G)))
    return (vectors / np.sqrt(values)) @ vectors.T


@pytest.mark.parametrize("rank", [None, 12])
def test_h_is_that_of_reml_and_effects_are_generalised_least_squares(rank, monkeypatch):
    change_version(monkeypatch, fixed_lead_bar=1e-3)  # so that just the causes are fixed
    model = {"relatedness": True, "relatedness_rank": rank, "version": 1 if rank else 2}
    result = trexflow.select(X, Y, covariates=COVARIATES, solver="greedy", **model)
    G, leads = relationships(X, rank), [signal.index for signal in result.signals]
    assert result.heritability == pytest.approx(reml(G, Y, COVARIATES), abs=0.001)
    assert 0.3 < result.heritability < 0.99
    h = result.diagnostics["heritability_beside_leads"]
    assert {0, 50, 100} <= set(leads)
    assert result.diagnostics["fixed_leads"] == 3
    assert h == pytest.approx(reml(G, Y, np.c_[COVARIATES, X[:, [0, 50, 100]]]), abs=0.001)
    design = whitening(G, h) @ np.column_stack([X[:, leads], COVARIATES, np.ones(120)])
    beta, (rss,) = np.linalg.lstsq(design, whitening(G, h) @ Y, rcond=None)[:2]
    errors = np.sqrt(rss / (117 - len(leads)) * np.diag(np.linalg.inv(design.T @ design)))
    assert [s.effect for s in result.signals] == pytest.approx(beta[:-3])
    assert [s.se for s in result.signals] == pytest.approx(errors[:-3])


@pytest.mark.parametrize(
    ("solver", "dummies", "rank"),
    [("lar", "s1", None), ("lasso", "s2", 12), ("greedy", "iid", None), ("greedy", "s1", 12)],
)
def test_the_paths_are_those_of_the_whitened_data_even_with_a_tiny_working_set(
    solver, dummies, rank
):
    problem = posed(
        X.astype(np.int8), Y, COVARIATES, version=1, relatedness=True, relatedness_rank=rank
    )
    settings = Selector(
        solver=solver, dummies=dummies, experiments=2, fdr=0.9, max_t=6, dummy_factor=1
    )
    engine = Engine(problem, settings, TINY)
    rows = engine.run()[1]
    W = whitening(relationships(X, rank), *engine.work.state.mixed_model.estimates.beside_leads)
    Z, y = (oracles.standardise(W @ each, W @ COVARIATES) for each in (X, Y[:, None]))
    for k in (1, 2):
        D = oracles.standardise(dummies_of(dummies, 0, 120, 200, k, 200), W @ COVARIATES)
        steps, t = steps_of(rows, 200, k)
        if solver == "greedy":
            assert steps == oracles.greedy(
                oracles.greedy_steps(Z, y[:, 0], oracles.variance_ratio(Z)), D, t
            )
        else:
            dense = oracles.lars(np.c_[Z, D], y[:, 0], 200, t, solver == "lasso")
            assert steps == oracles.as_text(dense, 200)


@pytest.mark.parametrize("solver", ["lar", "greedy"])
def test_lazy_dummies_and_signals_do_not_depend_on_the_budget(solver):
    options = {"relatedness": True, "solver": solver, "dummies": "lazy", "dummy_factor": 50}
    roomy, tiny = (
        trexflow.select(X, Y, max_t=5, experiments=3, memory=memory, threads=threads, **options)
        for memory, threads in (("1GB", 2), ("1MB", 1))
    )
    assert (roomy.dummies, roomy.result_digest) == ("lazy", tiny.result_digest)
    assert [s.p_value for s in roomy.signals] == pytest.approx(
        [s.p_value for s in tiny.signals], abs=0
    )


def test_iteration_finds_the_top_eigenvectors_bit_for_bit_with_any_threads(monkeypatch):
    change_version(monkeypatch, exact_samples=0)
    wide, y = families(n=120, p=3000, size=20)
    model = {"pcs": 5, "relatedness": True, "relatedness_rank": 30, "version": 1}
    found, again = (posed(wide, y, budget=b, **model).covariance for b in (ROOMY, TINY))
    assert np.array_equal(found.vectors, again.vectors)
    values, vectors = np.linalg.eigh(relationships(wide))
    assert subspace_angles(found.vectors[:5].T, vectors[:, -5:]).max() < 1e-3
    assert found.values[:5] == pytest.approx(values[:-6:-1])
    assert found.values.sum() + found.rest * (119 - 30) == pytest.approx(120)
    np.testing.assert_allclose(found.vectors @ found.vectors.T, np.eye(30), atol=1e-12)


@pytest.mark.parametrize("exact", [0, 3000])
def test_fewer_variables_than_components(exact, monkeypatch):
    change_version(monkeypatch, exact_samples=exact)
    X, y = regression(n=100, p=8)
    X = np.c_[X, X]
    assert {s.index for s in trexflow.select(X, y, relatedness=True).signals} == {0, 2, 4, 6}
    with pytest.raises(ValueError, match="only 8 principal components"):
        trexflow.select(X, y, pcs=9)


def test_pcs_are_covariates():
    top = np.linalg.eigh(relationships(X))[1][:, -4:]
    given, found = (
        trexflow.select(X, Y, solver="greedy", **options)
        for options in (
            {"covariates": np.c_[COVARIATES, top]},
            {"covariates": COVARIATES, "pcs": 4},
        )
    )
    assert found.result_digest == given.result_digest
    assert found.heritability is None


def test_a_polygenic_trait_in_families_is_warned_of_and_the_model_mends_it():
    X, y = families(1, n=600, p=2000, size=40, background=6, effect=0.6)
    naive, mixed = (
        trexflow.select(X, y, solver="greedy", dummies="lazy", relatedness=r) for r in (False, True)
    )
    assert len({signal.index for signal in naive.signals} - {0, 50, 100}) >= 3
    assert all(key in naive.warnings[-1] for key in ("inflated", "relatedness=True", "pcs=10"))
    assert {signal.index for signal in mixed.signals} == {0, 50, 100}
    assert not any("inflated" in warning for warning in mixed.warnings)


def test_the_echoes_of_true_effects_are_not_taken_for_inflation():
    result = trexflow.select(*regression(n=300, p=200, rho=0.95), solver="greedy")
    assert result.diagnostics["inflation"] > 5
    assert result.warnings == ()
    assert "inflated" in trexflow.select(*regression(n=300, p=200, rho=0.95), max_t=1).warnings[-1]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_variables_units_do_not_matter(scale):
    scaled = X * np.where(np.arange(200) == 7, scale, 1)
    plain, other = (trexflow.select(each, Y, relatedness=True, max_t=1) for each in (X, scaled))
    assert (other.heritability, other.result_digest) == (plain.heritability, plain.result_digest)
