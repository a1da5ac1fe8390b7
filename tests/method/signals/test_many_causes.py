"""The target holds with more causes than can be found, and no strong effect is lost."""

from dataclasses import replace

import numpy as np
import oracles
import pytest
from helpers import ROOMY, TINY, change_version, posed, regression

import trexflow
from trexflow.method.signals import averaging, unfound
from trexflow.method.signals.finding import find_signals
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector
from trexflow.method.spec.versions import VERSIONS

pytestmark = pytest.mark.filterwarnings("ignore::trexflow.TrexflowWarning")


def greedy(X, y, **settings):
    return trexflow.select(X, y, solver="greedy", dummies="lazy", threads=1, **settings)


def sets(result):
    return [{member.index for member in signal.members} for signal in result.signals]


def pathways(seed, n=60, p=1000, causes=20):
    """Variables that share eight factors. The first few are causes, each too weak to be found."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 8)) @ rng.standard_normal((8, p))
    X += 1.2 * 8**0.5 * rng.standard_normal((n, p))
    signal = X[:, :causes] @ rng.choice([-1, 1], causes)
    return X, 3 * signal / signal.std() + rng.standard_normal(n)


def follower(seed):
    """x0 is no cause, but follows the sum of twelve. All variables share a factor."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((100, 200)) + 0.6 * rng.standard_normal((100, 1))
    X[:, 0] = X[:, 1:13].sum(axis=1) + 7 * rng.standard_normal(100)
    return X, X[:, 1:13].sum(axis=1) + 3 * rng.standard_normal(100)


def from_the_first(X, y, version, budget=ROOMY):
    work = Engine(posed(X, y), Selector(version=version), budget).work
    return find_signals(work, np.array([0]))


def dense(seed, n=200, p=100, causes=45):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :causes] @ rng.choice([-0.35, 0.35], causes) + rng.standard_normal(n)


def test_the_open_sampler_agrees_with_a_sum_over_every_fit_and_size(monkeypatch):
    change_version(monkeypatch, open_sweeps=2500, open_slots=3)
    X, y = regression(4, n=40, p=6, active=2, rho=0.8, snr=1)
    Z, y = oracles.standardise(X), oracles.standardise(y[:, None])[:, 0]
    closeness, expected = np.abs(Z.T @ Z[:, 0]), np.zeros((2, 6))
    for fit, chance in oracles.open_posterior(Z, y, 39, 5, VERSIONS[3].prior_causes).items():
        if fit:
            expected[0, max(fit, key=closeness.__getitem__)] += chance
            expected[1, list(fit)] += chance
    model = averaging.Model(Z.T @ Z, Z.T @ y, 1.0, 39, 0.1, np.full(6, -np.log(6)))
    found = averaging.place_weights(
        averaging.OpenChain, model, np.array([0]), np.zeros(6, int), closeness, 1, VERSIONS[3]
    )
    assert ((expected[1] > 0.1) & (expected[1] < 0.9)).sum() >= 3
    np.testing.assert_allclose(found, expected, atol=0.025)


@pytest.mark.long
def test_the_target_holds_where_variables_follow_unfound_causes():
    def least_fdr(version):
        """The mean share of false sets, less two standard errors."""
        found = [sets(greedy(*pathways(seed), version=version)) for seed in range(60)]
        shares = [np.mean([min(members) >= 20 for members in each] or [0]) for each in found]
        return np.mean(shares) - 2 * np.std(shares, ddof=1) / len(shares) ** 0.5

    assert least_fdr(3) <= 0.1 < 0.2 < least_fdr(2)


def test_weighing_unfound_causes_does_not_depend_on_memory(monkeypatch):
    change_version(monkeypatch, open_sweeps=30)

    def signals(budget):
        found, _, diagnostics = from_the_first(*follower(0), 3, budget)
        assert diagnostics["unfound_causes"]
        return [(s.index, round(s.support, 8), [m.index for m in s.members]) for s in found]

    whole = signals(ROOMY)
    monkeypatch.setattr(unfound, "_WHOLE_GRAM", 10)
    assert signals(TINY) == whole != []


def test_independent_variables_keep_the_signals_of_version_2():
    X, y = regression(0, n=100, p=400, active=4, snr=5)
    new, old = (greedy(X, y, version=version) for version in (3, 2))
    assert [replace(s, other_estimates=None) for s in new.signals] == old.signals != []
    assert not new.diagnostics["unfound_causes"]


def test_a_dense_truth_has_the_leads_of_the_dense_version():
    X, y = dense(0)
    new, old = (greedy(X, y, version=version) for version in (3, 2))
    Z, response = oracles.standardise(X), oracles.standardise(y[:, None])[:, 0]
    first = oracles.of_the_full_fit(Z, response, 0.1, 199)
    leads = oracles.leads_of(Z, response, first, 0.1, 199, oracles.ratio_of(3, Z, y))
    assert {signal.index for signal in new.signals} == set(leads)
    assert len(set(leads) & set(range(45))) >= 40 > 2 * len(old.signals)
    assert new.result_digest == old.result_digest
    assert "pcs" not in " ".join(new.warnings)


def test_markers_typed_only_in_the_extremes_are_no_dense_truth():
    """A fit of them all absorbs the extremes whole, and leaves only the quiet samples as noise."""
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((250, 150)) < 0.5)
    y = X[:, 0] + rng.standard_normal(250)
    X[np.abs(y - y.mean()) < 1, 10:] = np.nan
    new, old = (greedy(X, y, missing="mean", version=version).signals for version in (3, 2))
    assert [signal.index for signal in new] == [signal.index for signal in old]
    assert new[0].index == 0


def test_a_sure_effect_whose_place_is_in_doubt_is_kept_with_a_wider_set():
    assert from_the_first(*follower(1), 2).signals == []
    (signal,) = from_the_first(*follower(1), 3).signals
    assert {member.index for member in signal.members} & set(range(1, 13))


def rising_with_age(n=1500, p=40):
    rng = np.random.default_rng(1)
    age = rng.standard_normal(n)
    X = np.exp(0.7 * (rng.standard_normal((n, p)) + age[:, None]))
    return X, 1.0 * (rng.logistic(2 * age - 3) > 0), age[:, None]


def test_covariates_of_cases_act_on_the_logit():
    X, y, age = rising_with_age()
    expected = oracles.standardise(oracles.logistic_residual(y, age)[:, None], age)[:, 0]
    assert posed(X, y, age, version=3).response.unit == pytest.approx(expected)
    new, old = (greedy(X, y, covariates=age, version=version) for version in (3, 2))
    assert (bool(new.signals), bool(old.signals)) == (False, True)


def test_what_lar_selects_is_unchanged_and_it_is_warned_of_the_curve():
    X, y, age = rising_with_age(n=600)
    new, old = (trexflow.select(X, y, covariates=age, version=v, experiments=4) for v in (3, 2))
    assert new.result_digest == old.result_digest
    assert "curves=" in " ".join(new.warnings)


def test_times_that_differ_only_by_rounding_are_tied():
    rng = np.random.default_rng(0)
    X, entry = rng.standard_normal((150, 20)), rng.uniform(40, 70, 150)
    years, events = np.ceil(3 * rng.exponential(np.exp(-X[:, 0]))), rng.random(150) < 0.8
    assert len(set(entry + years - entry)) > len(set(years))
    exact, rounded = (greedy(X, t, event=events) for t in (years, entry + years - entry))
    assert rounded.signals[0].hazard_ratio == pytest.approx(exact.signals[0].hazard_ratio, 1e-9)
