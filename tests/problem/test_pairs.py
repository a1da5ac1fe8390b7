"""Blocks within which alone y varies."""

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, as_json, long, run
from method.responses.test_cox import in_r
from scipy import stats

import trexflow


def matched(pairs=80, size=2, p=60, seed=0, effect=1.0):
    """Subjects explain most of x. In each, the first two variables decide which is the case."""
    rng, subjects = np.random.default_rng(seed), np.arange(pairs).repeat(size)
    own = rng.normal(size=(len(subjects), p))
    risks = (effect * own[:, :2].sum(axis=1) + rng.gumbel(size=len(own))).reshape(pairs, size)
    y = (risks == risks.max(axis=1, keepdims=True)).ravel().astype(float)
    return own + 5 * rng.normal(size=(pairs, p))[subjects], y, subjects


@pytest.mark.parametrize(
    ("solver", "dummies"),
    [("greedy", "lazy"), ("lar", "s1"), *long(("greedy", "s1"), ("lar", "lazy"), ("lasso", "s2"))],
)
def test_pairs_are_projected_out_as_a_factor_would_be(solver, dummies):
    X, y, subjects = matched()
    rng = np.random.default_rng(1)
    y, order = np.tile([-1, 1], 80) * np.abs(X[::2, 0] - X[1::2, 0]).repeat(2), rng.permutation(160)
    X, y, subjects, age = X[order], y[order], subjects[order], rng.normal(size=160)
    X[:, 5] += y
    X[:, 6:9] += y[:, None] / 2
    keys = QUICK | {"solver": solver, "dummies": dummies}
    paired = trexflow.select(X, y, blocks=subjects, covariates=age, **keys)
    factor = pd.DataFrame({"age": age, "subject": pd.Categorical(subjects)})
    adjusted = trexflow.select(X, y, covariates=factor, **keys)
    assert paired.result_digest == adjusted.result_digest
    assert [s.se for s in paired.signals] == pytest.approx([s.se for s in adjusted.signals])
    assert paired.signals[0].index == 5


def test_a_lone_leads_effect_has_the_paired_t_statistic():
    X, y, subjects = matched(effect=0)
    X[:, 7] += y
    (signal,) = trexflow.select(X, y, blocks=subjects, solver="greedy", fdr=0.01).signals
    due = stats.ttest_rel(X[y == 1, 7], X[y == 0, 7]).statistic
    assert (signal.index, signal.effect / signal.se) == (7, pytest.approx(due))
    assert not trexflow.select(X, y, solver="greedy").signals


def test_odds_ratios_are_those_of_conditional_logistic_regression():
    X, y, subjects = matched(size=3)
    signals = trexflow.select(X, y, blocks=subjects, solver="greedy", fdr=0.01).signals
    leads = {name: X[:, signal.index] for name, signal in zip("ab", signals, strict=True)}
    fit = "summary(clogit(y ~ a + b + strata(subject), d))$conf.int"
    due = in_r(leads | {"y": y, "subject": subjects}, fit)[:, [0, 2, 3]]
    ours = [[s.odds_ratio, s.odds_ratio_low, s.odds_ratio_high] for s in signals]
    assert ours == pytest.approx(due, rel=1e-5)


def test_samples_that_lack_a_partner_still_count():
    X, y, subjects = matched(pairs=200, effect=0)
    labels = np.where(subjects < 30, subjects, 1000 + np.arange(400))
    X[:, 7] += 6 * y * (subjects >= 30)
    result = trexflow.select(X, y, blocks=labels, solver="greedy")
    assert (result.n, result.diagnostics["strata"], result.signals[0].index) == (400, 31, 7)


@pytest.mark.parametrize("keys", [{"version": 2}, {"relatedness": True}])
def test_where_the_pairing_cannot_be_used_that_is_warned_of(keys):
    X, y, subjects = matched()
    with pytest.warns(trexflow.TrexflowWarning, match="as in a paired design"):
        result = trexflow.select(X, y, blocks=subjects, **keys, **QUICK)
    assert "strata" not in result.diagnostics


@pytest.mark.parametrize("pairs", [80, *long(4000)])
def test_a_stored_run_uses_the_pairs_and_replays(pairs):
    X, y, subjects = matched(pairs, effect=8 / pairs**0.5)
    table = pd.DataFrame(X).add_prefix("g").assign(y=y, patient=subjects)
    table.to_csv("x.csv", index=False)
    data = {"x": "x.csv", "y": {"column": "y"}, "blocks": {"column": "patient"}}
    result = run(data, solver="greedy", fdr=0.05)
    assert ({s["name"] for s in result["signals"]}, result["warnings"]) == ({"g0", "g1"}, [])
    assert as_json("verify", "last", "--replay")["problems"] == []


@pytest.mark.long
@pytest.mark.parametrize("solver", ["greedy", "lar"])
def test_thousands_of_pairs_of_genotypes_are_as_their_numbers(solver):
    rng, subjects = np.random.default_rng(0), np.arange(2500).repeat(2)
    X = rng.binomial(1, 0.3, (2500, 80))[subjects] + rng.binomial(1, 0.3, (5000, 80))
    risks = (0.5 * X[:, 3] + rng.gumbel(size=5000)).reshape(-1, 2)
    y, keys = (risks > risks[:, ::-1]).ravel(), QUICK | {"solver": solver, "blocks": subjects}
    packed, floats = (trexflow.select(values, y, **keys) for values in (X, X + 0.5))
    assert packed.result_digest == floats.result_digest
    assert packed.signals[0].index == 3
