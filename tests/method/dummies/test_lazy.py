"""Lazy dummies have the law of explicit ones."""

import numpy as np
import pytest
from helpers import ROOMY, TINY, experiments_of, posed, regression
from oracles import standardise
from scipy import stats

import trexflow
from trexflow.compute.arrays import NO_IDS
from trexflow.compute.budget import Budget
from trexflow.method.dummies.base import KnownDummies
from trexflow.method.dummies.lazy import Lazy, Revealer
from trexflow.method.solvers.lars.guessing import PlainLars, WorkingSet
from trexflow.method.solvers.paths import FIRST_DUMMY

N, P, L, PATHS = 30, 200, 3000, 2000
X, Y = regression(0, n=N, p=P, active=3, snr=3)
COVARIATE = np.random.default_rng(1).standard_normal((N, 1))
PROBLEM = posed(X, Y, COVARIATE)


def follow(all_dummies):
    """λ at entry and the number of candidates, at T = 1 and T = 5, for each set of dummies."""
    y, ids = PROBLEM.response.unit, np.arange(P)
    variables, paths = WorkingSet(ids, PROBLEM.variables.columns(ids), y), []
    for dummies in all_dummies:
        solver = PlainLars(y, PROBLEM.space.dimension, variables, dummies, lasso=False)
        pauses, candidates = [], 0
        while len(pauses) < 5:
            event, _ = solver.step()
            if event.column >= FIRST_DUMMY or event.is_final:
                pauses.append((event.lam, candidates))
            else:
                candidates += 1
        paths.append([*pauses[0], *pauses[4]])
    return np.array(paths).T


def lazy_paths(count):
    return follow(Lazy(0, P, PROBLEM.space).at_hand(k, L, NO_IDS) for k in range(count))


@pytest.mark.long
def test_the_law_is_that_of_explicit_dummies_and_needs_the_rejection_step(monkeypatch):
    rng = np.random.default_rng(2)
    matrices = (standardise(rng.standard_normal((N, L)), COVARIATE).T for _ in range(PATHS))
    explicit = follow(KnownDummies(np.arange(L), matrix) for matrix in matrices)

    def p_values(paths):
        return [
            stats.ks_2samp(a, b, method="asymp").pvalue
            for a, b in zip(explicit, paths, strict=True)
        ]

    assert min(p_values(lazy_paths(PATHS))) > 0.01
    monkeypatch.setattr(Revealer, "_unexplored", lambda self, points: points)
    assert min(p_values(lazy_paths(PATHS // 4))) < 1e-6


@pytest.mark.parametrize("solver", ["lar", "lasso"])
def test_the_working_set_and_threads_change_nothing(solver):
    problem = posed(*regression(1, n=70, p=1500, rho=0.8, snr=10))
    selector = {"dummies": "lazy", "dummy_factor": 30, "experiments": 3, "max_t": 14, "fdr": 0.5}
    budgets = [ROOMY, Budget(2_000_000, 2), TINY]
    first, *others = (
        experiments_of(problem, budget, solver=solver, **selector) for budget in budgets
    )
    assert {row.dummies for row in first} == {"lazy"}
    assert len(first) == 3 * 14
    assert all(other == first for other in others)


def test_few_dummies_are_drawn_explicitly():
    X, y = regression(0)
    lazy, iid = (
        trexflow.select(X, y, dummies=name, max_dummy_factor=2) for name in ("lazy", "iid")
    )
    assert lazy.dummies == "iid"
    assert lazy.result_digest == iid.result_digest


@pytest.mark.long
def test_an_experiment_that_explores_too_much_is_redone_with_explicit_dummies(monkeypatch):
    monkeypatch.setattr("trexflow.method.spec.constants.MOST_EXPLORED", 0.005)  # 50 dummies
    X, y = regression(0, n=140, p=100, snr=20)
    settings = {"dummy_factor": 100, "experiments": 2, "fdr": 0.9, "patience": None}
    shallow = trexflow.select(X, y, dummies="lazy", max_t=20, **settings)
    deep, iid = (trexflow.select(X, y, dummies=name, **settings) for name in ("lazy", "iid"))
    assert (shallow.dummies, deep.dummies) == ("lazy", "iid")
    assert deep.result_digest == iid.result_digest
