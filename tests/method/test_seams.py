"""An encoding, a covariance and a kind of response that the package has never heard of."""

from dataclasses import replace

import numpy as np
import pytest
from commands import as_json, long, npy_data, run, trexflow
from helpers import ROOMY, TINY, posed, regression
from method.mixed_model.test_mixed_model import reml, whitening

import trexflow as package
from trexflow.compute import tuning
from trexflow.compute.encodings import DENSE, ENCODINGS, GENOTYPES
from trexflow.compute.encodings.base import Encoding
from trexflow.method import responses
from trexflow.method.associations import associations
from trexflow.method.conclusion import conclude
from trexflow.method.covariance import Covariance
from trexflow.method.responses.base import Trait
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector
from trexflow.readers.npy import Npy


class Quarters(Encoding):
    name = "quarters"

    def encode(self, values):
        return np.nan_to_num(4 * values, nan=-128).astype(np.int8)

    def decode(self, records, n):
        return np.where(records == -128, np.nan, records / np.float32(4))


@pytest.mark.parametrize("solver", ["lar", "greedy"])
def test_an_encoding_needs_only_to_encode_and_decode(solver, monkeypatch):
    data, encoding = npy_data() | {"missing": "mean"}, Quarters()
    X = np.round(4 * np.load("x.npy")) / 4
    X[::7, ::5] = np.nan
    np.save("x.npy", X)
    dense = run(data, "--store", "dense", solver=solver)

    def opened_as_quarters(self, path, options, opened=Npy.__init__):
        opened(self, path, options)
        if path.name == "x.npy":
            self.encoding, self.dtype = encoding, np.dtype(np.int8)

    np.save("x.npy", np.asfortranarray(encoding.encode(X)))
    monkeypatch.setattr(Npy, "__init__", opened_as_quarters)
    monkeypatch.setitem(ENCODINGS, encoding.name, encoding)
    found = run(data, "--set", "compute.memory=1MB", solver=solver)
    assert found["result_digest"] == dense["result_digest"]
    assert found["signals"][0]["effect"] == pytest.approx(dense["signals"][0]["effect"])
    trexflow("verify", "last", "--replay")


class Litters(Covariance):
    """Of unequal sizes, so that whitening turns the intercept."""

    def __init__(self, litters):
        self.G = 1.0 * (litters[:, None] == litters)
        self.values, self.vectors = np.linalg.eigh(self.G)

    def whitening(self, variances):
        (h,) = variances
        W = self.vectors / np.sqrt(1 + self.values * h / (1 - h)) @ self.vectors.T
        return lambda rows: rows @ W

    def log_determinant(self, variances):
        (h,) = variances
        return np.log(1 + self.values * h / (1 - h)).sum()


@pytest.mark.parametrize("encoding", [DENSE, *long(GENOTYPES)], ids=lambda each: each.name)
def test_a_covariance_needs_only_to_whiten_and_give_its_determinant(encoding, monkeypatch):
    monkeypatch.setattr(tuning, "TALL", 0)
    monkeypatch.setattr(tuning, "WORTH_COMPILING", 0)
    rng = np.random.default_rng(0)
    X, litters = rng.binomial(2, 0.3, (150, 80)).astype(float), rng.integers(0, 25, 150)
    y = 1.5 * X[:, :3].sum(axis=1) + 2 * rng.standard_normal(25)[litters] + rng.standard_normal(150)
    covariance = Litters(litters)
    problem = posed(X, y, encoding=encoding)
    problem = replace(problem, covariance=covariance)
    engines = (Engine(problem, Selector(solver="greedy"), budget) for budget in (ROOMY, TINY))
    result, with_little = (conclude(engine.work, *engine.run()) for engine in engines)
    assert result.result_digest == with_little.result_digest
    assert result.heritability == pytest.approx(reml(covariance.G, y, np.empty((150, 0))), abs=0.02)

    def gls(columns, h):
        W = whitening(covariance.G, h)
        given = np.column_stack([W @ X[:, columns], W.sum(axis=1), np.ones(150)])
        return np.linalg.lstsq(given, W @ y, rcond=None)[0][:-2]

    leads = [signal.index for signal in result.signals]
    assert {0, 1, 2} <= set(leads)
    h = result.diagnostics["heritability_beside_leads"]
    assert [signal.effect for signal in result.signals] == pytest.approx(gls(leads, h))
    betas = np.concatenate([tests.betas for tests in associations(problem, (h,), 1)])
    assert betas[:5] == pytest.approx([gls([j], h)[0] for j in range(5)])


class Counts(Trait):
    @classmethod
    def accepts(cls, values):
        return values.ndim == 1 and (values == np.abs(values).round()).all()

    def working_values(self, space):
        return np.sqrt(self.values)

    def estimates(self, variables, leads):
        ends = {"": 2.0, "_low": 1.5, "_high": 2.5}
        return [{f"rate_ratio{end}": value for end, value in ends.items()} for _ in leads]


@pytest.mark.long
def test_a_kind_of_response_brings_its_working_values_and_its_estimates(monkeypatch):
    X, y = regression()
    counts = np.round((y - y.min()) ** 2)
    engine = Engine(posed(X, np.sqrt(counts)), Selector(solver="greedy"), ROOMY)
    expected = conclude(engine.work, *engine.run())
    monkeypatch.setattr(responses, "TRAITS", (Counts, *responses.TRAITS))
    np.save("x.npy", X)
    np.save("y.npy", counts)
    config = {"data": {"x": "x.npy", "y": "y.npy"}, "selector": {"solver": "greedy"}}
    for result in (package.run(config), package.select(X, counts, solver="greedy")):
        assert result.result_digest == expected.result_digest
        assert result.signals[0].rate_ratio == result.to_frame()["rate_ratio"][0] == 2
    assert as_json("show", "last")["signals"][0]["rate_ratio_high"] == 2.5
    assert "rate ratio (95%)" in trexflow("show", "last").stdout
    trexflow("export", "last", "--signals", "-o", "signals.csv")
    with open("signals.csv") as file:
        assert "rate_ratio_low" in file.readline()
    trexflow("verify", "last", "--replay")
