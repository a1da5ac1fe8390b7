"""The greedy solver's experiments are those of a dense version, whatever the working set."""

from itertools import islice, tee

import numpy as np
import oracles
import pytest
from hard_designs import DESIGNS
from helpers import (
    ROOMY,
    TINY,
    batches,
    change_version,
    dummies_of,
    experiments_of,
    posed,
    rare_cases,
    regression,
    steps_of,
)
from scipy import stats

import trexflow
from trexflow.compute.budget import Budget
from trexflow.method.calibration.dependence import Rule
from trexflow.method.calibration.search import calibrate
from trexflow.method.dummies.lazy import Lazy
from trexflow.method.solvers.greedy.arrivals import FewLazyArrivals, LazyArrivals
from trexflow.method.spec.settings import Selector


def assert_dense_order(X, y, covariates=None, budgets=(TINY, ROOMY), **selector):
    version = selector.get("version", 3)
    problem = posed(X, y, covariates, version=version)
    rows, *others = (experiments_of(problem, b, solver="greedy", **selector) for b in budgets)
    assert all(other == rows for other in others)
    is_logistic = version == 3 and covariates is not None and len(set(y)) == 2
    working = oracles.logistic_residual(y, covariates) if is_logistic else y
    Z, response = (oracles.standardise(each, covariates) for each in (X, working[:, None]))
    paths = {(row.dummies, row.num_dummies, row.k) for row in rows}
    ratio = oracles.ratio_of(version, Z, y, covariates)
    copies = tee(oracles.greedy_steps(Z, response[:, 0], ratio), len(paths))
    for (dummies, num_dummies, k), real in zip(paths, copies, strict=True):
        steps, t = steps_of(rows, num_dummies, k)
        if dummies == "lazy":  # in the search for few causes, where they form no matrix
            entered = [int(step) for step in steps if step.isdecimal()]
            assert entered == [step[1] for step in islice(real, len(entered))]
        else:
            D = dummies_of(dummies, 0, len(X), problem.variables.p, k, num_dummies)
            assert steps == oracles.greedy(real, oracles.standardise(D, covariates), t)
    return rows


@pytest.mark.parametrize("dummies", ["iid", "s1", "s2"])
@pytest.mark.parametrize("design", DESIGNS)
def test_entry_order_equals_the_dense_version(design, dummies):
    X, y = regression(len(dummies), n=40, p=80, rho=0.9 * (dummies != "s1"))
    X = design(np.random.default_rng(0), X)
    assert_dense_order(X, y, dummies=dummies, fdr=0.6, experiments=3, max_t=5, max_dummy_factor=3)


@pytest.mark.parametrize("dummies", ["iid", "s1", "s2"])
def test_covariates_and_a_growing_l(dummies):
    X, y = regression(5, n=50, p=200)
    covariates = np.random.default_rng(1).standard_normal((50, 3))
    X, y = X + 5 * covariates[:, :1], y + 3 * covariates[:, 1]
    rows = assert_dense_order(X, y, covariates, dummies=dummies, fdr=0.08, experiments=4, max_t=12)
    assert len({row.num_dummies for row in rows}) > 1


@pytest.mark.parametrize("cases", [False, True])
def test_with_unequal_variance_each_version_has_its_own_dense_order(cases):
    X, y, in_batch = batches(n=150, p=90, cases=cases)
    selector = {"dummies": "iid", "fdr": 0.9, "experiments": 2, "dummy_factor": 2, "max_t": 6}
    new, old = (assert_dense_order(X, y, in_batch[:, None], version=v, **selector) for v in (2, 1))
    assert new != old


@pytest.mark.parametrize(("causes", "fdr"), [(1, 0.05), (2, 0.01), (3, 0.02)])
def test_the_search_for_few_causes_selects_what_its_experiments_allow(causes, fdr):
    X, y = regression(causes, n=80, p=60, active=causes, snr=3)
    selector = {"dummies": "iid", "fdr": fdr, "experiments": 5}
    rows = [row for row in assert_dense_order(X, y, **selector) if row.dummies == "lazy"]
    candidates = [[row.candidates for row in rows if row.t == t + 1] for t in range(rows[-1].t)]
    result = trexflow.select(X, y, solver="greedy", **selector)
    assert result.num_dummies == rows[0].num_dummies == 60 * round(10 / fdr)
    assert len(result.selected) == oracles.few_causes(candidates, 60, result.num_dummies, fdr)
    assert len(result.selected) == causes


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("covariate", [False, True])
def test_rare_variants_enter_by_their_fair_correlation(covariate, version):
    X, y = rare_cases(n=200, p=150, active=2)
    covariates = np.random.default_rng(0).standard_normal((200, 1)) if covariate else None
    selector = {"dummies": "s1", "fdr": 0.9, "experiments": 2, "dummy_factor": 1, "max_t": 6}
    assert_dense_order(X, y, covariates, version=version, **selector)


def test_a_path_that_ends_before_t_dummies_have_entered():
    X, y = regression(3, n=14, p=60, rho=0.7, active=2, snr=100)
    rows = assert_dense_order(X[:, ::30], y, dummies="iid", fdr=0.99, experiments=4, dummy_factor=3)
    assert any(not row.steps for row in rows)


def test_given_dummies_arrive_as_in_the_dense_version():
    X, y = regression(1, n=50, p=40)
    given = np.random.default_rng(0).lognormal(size=(3, 50, 40))
    result = trexflow.select(X, y, solver="greedy", dummies=given, screen=True)
    Z, response = oracles.standardise(X), oracles.standardise(y[:, None])[:, 0]
    ratio = oracles.variance_ratio(Z)
    orders = [
        oracles.greedy(oracles.greedy_steps(Z, response, ratio), oracles.standardise(D), 1)
        for D in given
    ]
    votes = np.bincount([int(step) for order in orders for step in order[:-1]])
    assert (
        {v.index: round(3 * v.votes) for v in result.variables}
        == {j: votes[j] for j in np.flatnonzero(votes >= 2)}
        != {}
    )


def test_a_response_without_noise_ends_the_path():
    X, _ = regression(0)
    result = trexflow.select(X, X[:, 3] - X[:, 70], fdr=0.2, solver="greedy", memory="1MB")
    assert result.selected.tolist() == sorted(s.index for s in result.signals) == [3, 70]
    assert all(signal.resolved and len(signal.members) == 1 for signal in result.signals)


def test_thousands_of_copies_need_not_fit_in_the_working_set():
    X, y = regression(0, n=200, p=40)
    X = np.column_stack([X, np.tile(X[:, :1], 3000)])
    result = trexflow.select(X, y, solver="greedy", experiments=4, max_t=2, memory="1MB")
    (signal,) = [signal for signal in result.signals if signal.index == 0]
    assert [member.index for member in signal.members] == [0, *range(40, 3040)]


def test_lazy_dummies_do_not_depend_on_the_budget():
    problem = posed(*regression(1, n=70, p=1500, rho=0.8, snr=10))
    selector = {"dummies": "lazy", "dummy_factor": 10, "experiments": 3, "max_t": 30, "fdr": 0.9}
    first, *others = (
        experiments_of(problem, budget, solver="greedy", patience=None, **selector)
        for budget in (ROOMY, Budget(2_000_000, 2), TINY)
    )
    assert ({row.dummies for row in first}, len(first)) == ({"lazy"}, 3 * 30)
    assert all(other == first for other in others)


@pytest.mark.long
def test_lazy_dummies_arrive_as_explicit_ones_do_and_need_the_rejection_step(monkeypatch):
    n, num_dummies, count, t = 25, 2000, 1200, 12
    X, y = regression(0, n=n, p=300, active=3, snr=3)
    covariate = np.random.default_rng(1).standard_normal((n, 1))
    Z, y = oracles.standardise(X, covariate), oracles.standardise(y[:, None], covariate)[:, 0]
    levels = np.linspace(0.66, 0.52, 12)  # falling slowly, so that the caps overlap much
    residuals = np.array([oracles.residual(y, Z[:, :i]) for i in range(12)])
    lengths = np.linalg.norm(residuals, axis=1)
    rng, explicit = np.random.default_rng(2), []
    basis = np.linalg.qr(np.column_stack([np.ones(n), covariate]), "complete")[0][:, 2:]
    for _ in range(count):
        D = rng.standard_normal((num_dummies, n - 2))
        sizes = np.abs(D @ (basis.T @ residuals.T)) / lengths / np.linalg.norm(D, axis=1)[:, None]
        rows = np.flatnonzero((sizes > levels).any(axis=1))
        steps = (sizes[rows] > levels).argmax(axis=1)
        explicit.append(np.sort(steps - sizes[rows, steps])[[0, 4, t - 1]])
    space = posed(X, y, covariate).space

    def p_values(count, kind=LazyArrivals):
        found = []
        for k in range(count):
            lazy = kind(Lazy(0, 300, space), num_dummies, k)
            lazy.reveal(levels, space.share_reaching(levels), lengths, t)
            found.append([lazy.found[i].step - lazy.found[i].event.lam for i in (0, 4, t - 1)])
        return stats.ks_2samp(explicit, found, method="asymp").pvalue

    assert min(p_values(count)) > 0.01
    assert min(p_values(count, FewLazyArrivals)) > 0.01
    monkeypatch.setattr(LazyArrivals, "_are_new", lambda self, key, sizes, *_: sizes > 0)
    assert min(p_values(count // 4)) < 1e-6


def test_with_many_samples_a_few_lazy_dummies_are_never_drawn_in_full(monkeypatch):
    X, y = regression(0, n=4096, p=12, snr=0.2)
    settings = {"solver": "greedy", "fdr": 0.9, "dummy_factor": 1}
    explicit = trexflow.select(X, y, dummies="iid", **settings)
    monkeypatch.setattr("trexflow.method.dummies.iid.Independent.draw", None)
    lazy, cramped = (
        trexflow.select(X, y, dummies="lazy", memory=size, **settings) for size in ("1GB", "1MB")
    )
    assert (lazy.dummies, lazy.result_digest) == ("lazy", cramped.result_digest)
    assert {0, 3, 6, 9} <= set(lazy.selected) & set(explicit.selected)


@pytest.mark.long
def test_an_experiment_that_explores_too_much_is_redone_with_explicit_dummies(monkeypatch):
    monkeypatch.setattr("trexflow.method.spec.constants.MOST_EXPLORED", 0.005)  # 50 dummies
    X, y = regression(0, n=140, p=100, snr=20)
    settings = {"dummy_factor": 100, "experiments": 2, "fdr": 0.9, "patience": None}
    deep, iid = (
        trexflow.select(X, y, solver="greedy", dummies=name, **settings) for name in ("lazy", "iid")
    )
    assert (deep.dummies, deep.result_digest) == ("iid", iid.result_digest)


def test_rare_variants_and_few_cases_fool_lar_and_it_says_so():
    results = [
        [trexflow.select(*rare_cases(seed), solver=solver, experiments=6) for seed in range(6)]
        for solver in ("lar", "greedy")
    ]
    fooled = [result for result in results[0] if len(result.selected)]
    assert len(fooled) >= 3
    assert all(
        "heavy tails" in r.warnings[0] and 'solver="greedy"' in r.warnings[0] for r in fooled
    )
    assert not any(result.signals for result in results[0])
    assert not any(len(result.selected) or result.warnings for result in results[1])


def test_echoes_fool_lar_and_it_says_so():
    X, y = regression(0, n=300, p=200, rho=0.95, snr=3)
    lar, greedy = (trexflow.select(X, y, solver=s, experiments=6) for s in ("lar", "greedy"))
    assert "echoes" in lar.warnings[0]
    assert "heavy tails" not in lar.warnings[0]
    assert (len(greedy.selected), greedy.warnings) == (4, ())


def test_the_estimate_holds_with_many_dummies_only_if_it_counts_every_step(monkeypatch):
    """Five true variables lead, and then a null one comes every 30 dummies on average."""
    settings = Selector(solver="greedy", fdr=0.2, dummy_factor=30, patience=None, max_t=80)

    def realised_fdr():
        rng, shares = np.random.default_rng(0), []
        for _ in range(40):
            places = np.append(np.zeros(5), rng.exponential(30, 20).cumsum())
            arrivals = rng.exponential(1, (20, 80)).cumsum(axis=1)

            def candidates(num_dummies, t, entered=places.searchsorted(arrivals)):  # noqa: B008
                return [list(range(count)) for count in entered[:, t - 1]]

            selected = calibrate(candidates, settings, 300, 1000, Rule(None, None, {})).selected()
            shares.append(np.mean([j >= 5 for j in selected]))
        return np.mean(shares)

    assert realised_fdr() <= 0.2
    change_version(monkeypatch, dense_steps=1000)
    assert realised_fdr() > 0.25


def test_a_dependence_rule_is_refused_with_the_reason():
    with pytest.raises(ValueError, match="enter together.*Remove dependence"):
        trexflow.select(*regression(), solver="greedy", dependence="ar1")
