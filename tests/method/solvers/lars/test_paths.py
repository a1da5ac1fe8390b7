"""The engine's paths are those of dense least-angle regression, whatever the working set."""

import numpy as np
import pytest
from hard_designs import DESIGNS
from helpers import ROOMY, TINY, dummies_of, experiments_of, posed, regression, steps_of
from oracles import as_text, lars, standardise

import trexflow
from trexflow.compute.budget import Budget
from trexflow.method.solvers.scan import COVER_RADIUS, cover


def assert_dense_paths(X, y, budget, covariates=None, **selector):
    problem = posed(X, y, covariates)
    experiments = experiments_of(problem, budget, **selector)
    Z, response = standardise(X, covariates), standardise(y[:, None], covariates)[:, 0]
    for num_dummies, k in {(row.num_dummies, row.k) for row in experiments}:
        D = dummies_of(
            selector["dummies"], selector["seed"], len(X), problem.variables.p, k, num_dummies
        )
        steps, t = steps_of(experiments, num_dummies, k)
        everything = np.column_stack([Z, standardise(D, covariates)])
        expected = lars(everything, response, X.shape[1], t, selector.get("solver") == "lasso")
        assert steps == as_text(expected, X.shape[1])
    return experiments


@pytest.mark.parametrize("budget", [TINY, ROOMY], ids=["tiny", "roomy"])
@pytest.mark.parametrize("dummies", ["iid", "s1", "s2"])
@pytest.mark.parametrize("design", DESIGNS)
def test_entry_order_equals_dense_lars(design, dummies, budget):
    for seed, (rho, solver) in enumerate([(0, "lar"), (0.9, "lar"), (0.9, "lasso")]):
        X, y = regression(seed, n=40, p=80, rho=rho)
        X = design(np.random.default_rng(seed), X)
        selector = {"fdr": 0.6, "experiments": 3, "max_t": 5, "max_dummy_factor": 3}
        assert_dense_paths(X, y, budget, dummies=dummies, seed=seed, solver=solver, **selector)


@pytest.mark.parametrize("budget", [TINY, ROOMY], ids=["tiny", "roomy"])
@pytest.mark.parametrize("solver", ["lar", "lasso"])
def test_paths_that_end_before_t_dummies_have_entered(solver, budget):
    X, y = regression(3, n=14, p=60, rho=0.7, active=2, snr=100)
    experiments = assert_dense_paths(
        X, y, budget, dummies="iid", seed=1, solver=solver, fdr=0.99, experiments=4, dummy_factor=1
    )
    assert any(not row.steps for row in experiments)


def test_lasso_drops_columns():
    X, y = regression(2, n=40, p=60, rho=0.97, active=6, snr=30)
    experiments = assert_dense_paths(
        X, y, TINY, dummies="s1", seed=0, solver="lasso", fdr=0.9, experiments=3, max_t=10
    )
    assert any("-" in row.steps for row in experiments)


@pytest.mark.parametrize("dummies", ["iid", "s1", "s2"])
def test_covariates_equal_explicit_residuals(dummies):
    X, y = regression(5, n=50, p=300)
    covariates = np.random.default_rng(1).standard_normal((50, 3))
    X, y = X + 5 * covariates[:, :1], y + 3 * covariates[:, 1]
    redundant = np.column_stack([covariates, covariates.sum(axis=1), np.ones(50)])
    budget = Budget(memory=1_000_000)
    assert_dense_paths(
        X, y, budget, redundant, dummies=dummies, seed=2, fdr=0.5, experiments=4, max_t=6
    )


def test_many_samples_are_summed_in_slabs():
    X, y = regression(1, n=2300, p=120, snr=0.05)
    budget = Budget(memory=8_000_000)
    assert_dense_paths(
        (X + 50).astype(np.float32),
        y,
        budget,
        dummies="s1",
        seed=0,
        fdr=0.5,
        experiments=2,
        max_t=3,
    )


def test_a_response_without_noise_ends_the_path():
    X, _ = regression(0)
    result = trexflow.select(X, X[:, 3] - X[:, 70], fdr=0.2, memory="1MB")
    assert result.selected.tolist() == [3, 70]


def test_thousands_of_copies_need_not_fit_in_the_working_set():
    X, y = regression(0, n=200, p=40)
    X = np.column_stack([X, np.tile(X[:, :1], 3000)])
    result = trexflow.select(X, y, fdr=0.3, experiments=4, dummy_factor=5, max_t=2, memory="1MB")
    assert result.variables[0].index == 0
    assert result.variables[0].stands_for == list(range(40, 3040))


def test_paths_are_continued_across_scans_and_equal_for_any_budget():
    problem = posed(*regression(7, n=80, p=3000, active=6, rho=0.5))
    budgets = [Budget(1_000_000, 1), Budget(20_000_000, 2), Budget(10**9, 1), Budget(10**9, 2)]
    first, *others = (experiments_of(problem, budget, experiments=5, fdr=0.2) for budget in budgets)
    assert len(first) > 5
    assert all(other == first for other in others)


@pytest.mark.parametrize("seed", range(5))
def test_probes_bound_every_knot(seed):
    rng = np.random.default_rng(seed)
    thetas = np.cumsum(rng.standard_normal((200, 6)) * 0.05 + 0.02, axis=0)
    thetas[-1] *= 10.0**seed
    probes = thetas[cover(thetas)]
    columns = standardise(rng.standard_normal((6, 20_000)))
    excess = np.abs(thetas @ columns).max(axis=0) - np.abs(probes @ columns).max(axis=0)
    assert len(probes) < 20
    assert excess.max() <= COVER_RADIUS
