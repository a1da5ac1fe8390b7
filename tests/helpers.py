"""Small data, and the engine's inner results."""

from dataclasses import replace

import numpy as np

from trexflow.compute.budget import Budget
from trexflow.compute.encodings import DENSE
from trexflow.compute.records import ArrayMatrix
from trexflow.method.dummies import STRATEGIES
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector
from trexflow.method.spec.versions import VERSIONS
from trexflow.method.variables.space import Space
from trexflow.problem.builder import InMemory, prepare
from trexflow.problem.samples import Samples
from trexflow.problem.settings import Analysis
from trexflow.problem.source import UnstoredVariables

TINY = Budget(memory=100_000, threads=1)  # a working set of about four columns
ROOMY = Budget(threads=2)


def regression(seed=0, n=60, p=150, active=4, snr=6, rho=0.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    for j in range(1, p if rho else 0):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    signal = X[:, np.arange(active) * (p // active)].sum(axis=1)
    return X, signal + rng.standard_normal(n) * signal.std() / np.sqrt(snr)


def experiments_of(problem, budget=ROOMY, **selector):
    return Engine(problem, Selector(**selector), budget).run()[1]


def steps_of(experiments, num_dummies, k):
    rows = [row for row in experiments if (row.num_dummies, row.k) == (num_dummies, k)]
    return " ".join(row.steps for row in rows).split(), len(rows)


def dummies_of(name, seed, n, p, k, num_dummies):
    return STRATEGIES[name](seed, p, Space(n)).draw(k, np.arange(num_dummies)).T


def rare_cases(seed=0, n=300, p=300, active=0):
    """Variants with a few carriers each, and a y with 5% cases."""
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, rng.uniform(0.002, 0.01, p), (n, p)).astype(float)
    X[:, :active] = rng.random((n, active)) < 0.015
    liability = 5 * X[:, :active].sum(axis=1) + rng.standard_normal(n)
    return X, (liability > np.quantile(liability, 0.95)).astype(float)


def families(seed=0, n=200, p=400, size=10, background=1.0, effect=0.8):
    """Genotypes of families that have drifted apart; y has 3 causes, and every variant a little."""
    rng = np.random.default_rng(seed)
    frequencies = rng.beta(1.5, 2.5, (n // size, p)) * 0.5 + rng.uniform(0, 0.4, p)
    X = rng.binomial(2, frequencies.repeat(size, axis=0)).astype(float)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    polygenic = Z @ rng.standard_normal(p) * np.sqrt(background / p)
    return X, effect * Z[:, [0, 50, 100]].sum(axis=1) + polygenic + rng.standard_normal(n)


def batches(seed=0, n=400, p=300, cases=False, gaps=False):
    """No cause. y varies more in a fifth of the samples, where alone half the variants are common.

    With `gaps`, those variants are typed only there.
    """
    rng, in_batch = np.random.default_rng(seed), np.arange(n) < n // 5
    X = rng.binomial(2, rng.uniform(0.2, 0.5, p), (n, p)).astype(float)
    X[~in_batch, ::2] = np.nan if gaps else rng.random(X[~in_batch, ::2].shape) < 0.01
    y = rng.standard_normal(n) * np.where(in_batch, 2.5, 1)
    if cases:
        y = 1.0 * (rng.random(n) < np.where(in_batch, 0.5, 0.02))
    return X, y, 1.0 * in_batch


def linked(seed=0, n=1500, blocks=30, size=12):
    """Genotypes in blocks, each a noisy copy of one hidden variant; and those variants."""
    rng = np.random.default_rng(seed)
    hidden = rng.random((2, n, blocks)) < 0.4
    copies = hidden.repeat(size, axis=2)
    alleles = np.where(rng.random(copies.shape) < 0.4, rng.random(copies.shape) < 0.4, copies)
    return alleles.sum(axis=0).astype(float), hidden.sum(axis=0).astype(float)


def cross(seed=0, n=300, chromosomes=5, markers=40, effect=0.4):
    """An F2, with markers 2 cM apart; y, with a cause amid each odd chromosome; the places."""
    rng = np.random.default_rng(seed)
    crossovers = rng.random((2, n, chromosomes, markers)) < np.append(0.5, [0.02] * (markers - 1))
    X = (crossovers.cumsum(axis=3) % 2).sum(axis=0).reshape(n, -1).astype(float)
    y = effect * 2**0.5 * X[:, markers // 2 :: 2 * markers].sum(axis=1) + rng.standard_normal(n)
    return X, y, [(j // markers + 1, j % markers * 4_000_000 + 1) for j in range(X.shape[1])]


def genome(seed=0, n=4096, p=3200, chromosomes=4):
    """Genotypes in blocks of eight, in which neighbours are in LD; and their places."""
    rng = np.random.default_rng(seed)
    alleles = rng.integers(0, 10, (2, p, n), np.int8) < 3
    are_copied = rng.integers(0, 8, (2, p, n), np.int8) > 0
    for k in range(1, 8):
        np.copyto(alleles[:, k::8], alleles[:, k - 1 :: 8], where=are_copied[:, k::8])
    places = [(j * chromosomes // p + 1, 20_000 * j + 1) for j in range(p)]
    return alleles.sum(axis=0, dtype=np.int8).T, places


def posed(X, y, covariates=None, budget=ROOMY, encoding=DENSE, version=2, blocks=None, **structure):
    """The problem that `select` would solve, with X in the given encoding and no check of it."""
    x = UnstoredVariables(ArrayMatrix(encoding.encode(X.T)), len(y), encoding)
    covariates = None if covariates is None else covariates.T
    samples = Samples(np.arange(len(y)), y.astype(float), covariates, blocks=blocks)
    wanted = Analysis(missing="mean", **structure), VERSIONS[version]
    return prepare(x, samples, *wanted, InMemory(budget)).problem(*wanted)


def change_version(monkeypatch, **numbers):
    """Give every version of the method other numbers, for one test."""
    for number, version in VERSIONS.items():
        monkeypatch.setitem(VERSIONS, number, replace(version, **numbers))


def siblings(seed=0, sizes=(4,) * 40 + (2,) * 30 + (1,) * 40, p=2000, home=1.0, fst=0.0):
    """Genotypes of sibships, scattered; y, with 4 causes and a shared home; and each one's family.

    With `fst`, every other family is of a second population.
    """
    rng, family = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    rng.shuffle(family)
    frequencies = rng.uniform(0.15, 0.5, p)
    drift = rng.normal(0, np.sqrt(fst * frequencies * (1 - frequencies)), (2, p))
    frequencies = np.clip(frequencies + drift, 0.02, 0.98)[np.arange(len(sizes)) % 2]
    strands = rng.random((4, len(sizes), p)) < frequencies
    X = sum(
        np.where(rng.random((len(family), p)) < 0.5, strands[k, family], strands[k + 1, family])
        for k in (0, 2)
    ).astype(float)
    y = X[:, [0, 50, 100, 150]].sum(axis=1) + home * rng.standard_normal(len(sizes))[family]
    return X, y + rng.standard_normal(len(y)), family


def pairs_within(family):
    first, second = np.nonzero(np.triu(family[:, None] == family, 1))
    return set(zip(first.tolist(), second.tolist(), strict=True))


def replicates(seed=0, subjects=60, p=300, error=0.4, own=0.0, follows_rows=False):
    """Three rows for each subject; y, with 3 causes and `own` noise in each row; the subjects."""
    rng, subject = np.random.default_rng(seed), np.arange(subjects).repeat(3)
    true = rng.standard_normal((subjects, p))[subject]
    X = true + error * rng.standard_normal(true.shape)
    y = 1.5 * (X if follows_rows else true)[:, :3].sum(axis=1)
    return (
        X,
        y + rng.standard_normal(subjects)[subject] + own * rng.standard_normal(len(X)),
        subject,
    )


def survival(seed=0, n=300, p=60, distinct_times=None, rows_each=1):
    """Genotypes, of which the first three raise the hazard; times and events; and age, a risk."""
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, 0.3, (n, p)).astype(float).repeat(rows_each, axis=0)
    age = rng.normal(60, 10, n).round().repeat(rows_each)
    times = rng.exponential(np.exp(2 - 0.8 * X[:, :3].sum(axis=1) - (age - 60) / 15))
    ends = rng.uniform(0, 6, len(X))
    seen = np.minimum(times, ends).round(4)
    if distinct_times:
        seen = np.floor(seen * distinct_times / 6)
    return X, {"time": seen, "event": times <= ends}, age


def read_counts(seed=0, n=100, p=60, reads=5000):
    """Counts at depths that vary. The first three are abundant, and y follows their logarithms."""
    rng = np.random.default_rng(seed)
    logs = np.where(np.arange(p) < 3, 1, rng.normal(0, 2, p)) + rng.normal(0, 0.7, (n, p))
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    X = rng.poisson(shares * reads * rng.lognormal(0, 0.6, (n, 1))).astype(float)
    return X, logs[:, :3].sum(axis=1) + rng.normal(0, 0.5, n)
