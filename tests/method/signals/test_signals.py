"""Signals are those of a dense search among all variables, whatever the memory."""

from collections import Counter
from itertools import combinations

import numpy as np
import oracles
import pytest
from commands import config
from commands import trexflow as command
from hard_designs import duplicated, genotypes, plain, single_precision_with_offsets
from helpers import ROOMY, TINY, batches, change_version, posed, rare_cases, regression
from scipy.special import perm, softmax

import trexflow
from trexflow.compute import streams
from trexflow.method.signals import averaging, sets
from trexflow.method.signals.finding import find_signals
from trexflow.method.signals.weighing import doubtful_leads
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector
from trexflow.method.spec.versions import VERSIONS


def signals_of(X, y, selected, covariates=None, budget=ROOMY, version=2):
    work = Engine(posed(X, y, covariates), Selector(version=version), budget).work
    return find_signals(work, np.array(selected))[0]


def assert_dense_signals(X, y, selected, covariates=None, sweeps=16, version=2):
    found, with_little = (signals_of(X, y, selected, covariates, b, version) for b in (ROOMY, TINY))
    Z, response = oracles.standardise(X, covariates), oracles.standardise(y[:, None], covariates)
    dimension = len(X) - 1 - (0 if covariates is None else covariates.shape[1])
    ratio = oracles.ratio_of(version, Z, y, covariates)
    leads = oracles.leads_of(Z, response[:, 0], selected, 0.1, dimension, ratio)
    uniforms = streams.uniforms(
        streams.stream_key(0, "averaging", 0), sweeps * (2 * len(leads) + 2)
    )
    expected = oracles.sets_of(
        Z, response[:, 0], list(leads), dimension, uniforms.reshape(sweeps, -1), ratio
    )
    for signals in (found, with_little):
        assert [signal.index for signal in signals] == sorted(leads, key=lambda j: leads[j][2])
        for signal in signals:
            beta, error, p_value = leads[signal.index]
            assert signal.effect / signal.se == pytest.approx(beta / error)
            assert signal.p_value == pytest.approx(p_value, rel=1e-5, abs=0)
            support, members = expected[signal.index]
            assert signal.support == pytest.approx(support)
            assert {m.index: m.probability for m in signal.members} == pytest.approx(members)
    return found


@pytest.fixture
def few_sweeps(monkeypatch):
    change_version(monkeypatch, sweeps=16)  # the oracle refits for every option


@pytest.mark.parametrize(("seed", "version"), [(0, 2), (1, 1), (2, 2)])
@pytest.mark.parametrize("design", [plain, duplicated, genotypes, single_precision_with_offsets])
def test_they_equal_the_dense_version(design, seed, version, few_sweeps):
    rng = np.random.default_rng(seed)
    X, y = regression(seed, n=90, p=80, rho=0.85, snr=5)
    X, covariates = design(rng, X), rng.standard_normal((90, 2)) if seed else None
    shift = 20 * (design is duplicated)
    selected = sorted({shift + j for j in (1, 2, 19, 23, 41, 42, 58, 70, 77)} | {0, 1})
    found = assert_dense_signals(X, y, selected, covariates, version=version)
    assert {signal.index for signal in found} - set(selected)  # some were swapped in


@pytest.mark.parametrize("design", [plain, genotypes])
def test_version_3_equals_it_too_where_unfound_causes_could_make_no_lead(design, few_sweeps):
    X, y = regression(0, n=90, p=400, rho=0.85, snr=9)
    X = design(np.random.default_rng(0), X)
    assert len(assert_dense_signals(X, y, [1, 2, 99, 201, 299, 350], version=3)) >= 4


def test_with_unequal_variance_a_lead_is_judged_as_in_the_dense_version(few_sweeps):
    X, y, _ = batches(n=400, p=60)
    y += X[:, 0] * 3 + X[:, 1]
    new, old = (assert_dense_signals(X, y, [0, 1, 2, 4], version=v) for v in (2, 1))
    assert new[0].index == old[0].index == 0
    assert new[0].p_value > 100 * old[0].p_value


def test_a_marker_typed_only_in_the_extremes_does_not_displace_one_typed_in_all(few_sweeps):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((300, 40)) < 0.5)
    X[:, 1] = np.where(rng.random(300) < 0.05, X[:, 1], X[:, 0])
    y = 0.8 * X[:, 0] + rng.standard_normal(300)
    X[np.abs(y - y.mean()) < 1, 1::2] = 0.5
    new, old = (assert_dense_signals(X, y, [0], version=version)[0] for version in (2, 1))
    assert (new.index, old.index) == (0, 1)
    assert new.members[0].index == 0


def test_a_variable_that_fits_better_by_its_heavy_tail_alone_is_not_swapped_in(few_sweeps):
    X, y = rare_cases(n=200, p=120)
    X[:, 0] = oracles.residual(np.random.default_rng(0).standard_normal(200), np.c_[y, y * 0 + 1])
    X[:, 0] += 1.3 * y
    X[:, 1], X[:, 2:] = np.arange(200) == y.argmax(), X[:, 2:] * (1 - y[:, None])
    assert np.abs(oracles.standardise(X).T @ y).argmax() == 1
    assert [signal.index for signal in assert_dense_signals(X, y, [0])] == [0]


def test_effects_are_those_of_least_squares_in_the_users_units():
    X, y = regression(0, n=120, p=200, rho=0.5)
    X, covariate = X * np.arange(1, 201), np.random.default_rng(0).standard_normal(120)
    result = trexflow.select(X, 3 * y + covariate, covariates=covariate, solver="greedy", fdr=0.02)
    design = np.column_stack([X[:, [s.index for s in result.signals]], covariate, np.ones(120)])
    beta, (rss,) = np.linalg.lstsq(design, 3 * y + covariate, rcond=None)[:2]
    errors = np.sqrt(rss / (120 - design.shape[1]) * np.diag(np.linalg.inv(design.T @ design)))
    assert [s.effect for s in result.signals] == pytest.approx(beta[:-2])
    assert [s.se for s in result.signals] == pytest.approx(errors[:-2])
    assert len(result.signals) == 4


def test_the_sampler_agrees_with_a_sum_over_every_fit(monkeypatch):
    change_version(monkeypatch, sweeps=3000)
    X, y = regression(4, n=40, p=7, active=1, rho=0.95, snr=1)
    Z, y = oracles.standardise(X), oracles.standardise(y[:, None])[:, 0]
    closeness, ridge = np.abs(Z.T @ Z[:, 0]), oracles.ridge_for(Z, y, [0], 39)
    fits = [fit for size in range(5) for fit in combinations(range(7), size)]
    logs = [
        oracles.log_evidence(Z, y, fit, ridge, 39) + np.log(perm(4, len(fit)) / 7 ** len(fit))
        for fit in fits
    ]
    holding, fitted = Counter(), Counter()
    for fit, chance in zip(fits[1:], softmax(logs)[1:], strict=True):
        holding[max(fit, key=closeness.__getitem__)] += chance
        fitted.update(dict.fromkeys(fit, chance))
    model = averaging.Model(Z.T @ Z, Z.T @ y, 1.0, 39, ridge, np.full(7, -np.log(7)))
    found = averaging.place_weights(
        averaging.Chain, model, np.array([0]), np.zeros(7, int), closeness, 1, VERSIONS[2]
    )
    assert max(holding.values()) < 0.9
    np.testing.assert_allclose(
        found, [[c[j] for j in range(7)] for c in (holding, fitted)], atol=0.02
    )


def test_with_many_samples_averaging_in_batches_changes_little(monkeypatch):
    X, y = regression(1, n=5000, p=200, rho=0.97, snr=0.05)
    together = signals_of(X, y, [0, 50, 100, 150])
    monkeypatch.setattr(sets, "_batches", lambda groups, n: [range(2), range(2, 3), range(3, 4)])
    for one, other in zip(together, signals_of(X, y, [0, 50, 100, 150]), strict=True):
        first, second = ({m.index: m.probability for m in s.members} for s in (one, other))
        assert sum(min(share, second.get(j, 0)) for j, share in first.items()) > 0.8


def test_a_lead_between_two_causes_has_both_in_its_set():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 100))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]
    (signal,) = signals_of(X, X[:, 0] + X[:, 1] + 0.7 * rng.standard_normal(300), [2])
    assert (signal.index, {m.index for m in signal.members}) == (2, {0, 1, 2})


def test_with_few_samples_and_dense_correlation_a_wrong_lead_is_unresolved():
    rng = np.random.default_rng(5)
    X = rng.standard_normal((40, 6)) @ rng.standard_normal((6, 300)) + rng.standard_normal(
        (40, 300)
    )
    y = X[:, :3].sum(axis=1) + 2 * rng.standard_normal(40)
    result = trexflow.select(X, y, solver="greedy", fdr=0.2, version=1)
    true = [any(member.index < 3 for member in signal.members) for signal in result.signals]
    assert [signal.resolved for signal in result.signals] == true == [True, False]
    np.save("x.npy", X)
    np.save("y.npy", y)
    path = config(
        data={"x": "x.npy", "y": "y.npy"}, selector={"solver": "greedy", "fdr": 0.2, "version": 1}
    )
    printed = command("run", path).stdout
    assert ("  unresolved\n" in printed, "Unresolved: 1 of the 2." in printed) == (True, True)


def test_a_signal_that_is_likelier_false_than_true_is_dropped_unless_the_others_make_up_for_it():
    supports = {1: 1.0, 2: 0.2, 3: 0.55}
    assert doubtful_leads(supports, 0.1, 0.5) == [2]
    assert doubtful_leads(supports | dict.fromkeys(range(10, 20), 1.0), 0.1, 0.5) == []
    rng = np.random.default_rng(4)
    X = rng.standard_normal((50, 6)) @ rng.standard_normal((6, 300))
    X += rng.standard_normal((50, 300))
    y = X[:, :3].sum(axis=1) + 2 * rng.standard_normal(50)
    settings = {"solver": "greedy", "fdr": 0.2, "dummy_factor": 5, "experiments": 4}
    old, new = (trexflow.select(X, y, version=version, **settings).signals for version in (1, 2))
    assert [(signal.index, signal.support > 0.5) for signal in old] == [(1, True), (97, False)]
    assert [signal.index for signal in new] == [1]


def test_near_copies_and_effects_of_very_different_sizes_keep_their_support():
    X = np.random.default_rng(0).standard_normal((80, 120))
    X[:, 1] = (1.8 * X[:, 0] + 32).round(4)
    (signal,) = signals_of(X[:, :3], X[:, 0] + 1e-3 * X[:, 50], [0])
    assert signal.support == pytest.approx(1, abs=0.1)
    assert 0.95 <= sum(m.probability for m in signal.members) <= 1 + 1e-12
    y = 1000 * X[:, 3] + X[:, 4] + 0.3 * X[:, 5] + 0.05 * X[:, 50]
    assert [s.support for s in signals_of(X[:, :40], y, [3, 4, 5])] == pytest.approx([1] * 3)
