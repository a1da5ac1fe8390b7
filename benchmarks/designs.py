"""Data with known causes. Each design turns a trial's number into X, y and the causes."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np


@cache
def mice(folder):
    """All 1,940 mice, at the variants with a minor allele frequency above 1%."""
    stem = Path(folder) / "mouse_hs1940"
    n = len(stem.with_suffix(".fam").read_text().splitlines())
    packed = np.fromfile(stem.with_suffix(".bed"), np.uint8, offset=3).reshape(-1, -(-n // 4))
    codes = (packed[:, :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3).reshape(len(packed), -1)
    counts = np.array([2, np.nan, 1, 0], np.float32)[codes[:, :n]]
    means = np.nanmean(counts, axis=1, keepdims=True)
    counts = np.where(np.isnan(counts), means, counts)
    return counts[np.abs(means[:, 0] - 1) < 0.98].T


@cache
def riboflavin(folder):
    with (Path(folder) / "riboflavin.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    genes = [i for i, name in enumerate(header) if name not in ("", "y")]
    return np.array([[row[i] for i in genes] for row in rows], float)


def independent(rng, n, p):
    return rng.standard_normal((p, n), np.float32).T


def autoregressive(rng, n, p):
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = 0.8 * X[:, j - 1] + 0.6 * X[:, j]
    return X


def factors(rng, n, p):
    """Each variable loads on one of 20 factors, and on a common one."""
    own = rng.standard_normal((n, 20))[:, rng.integers(0, 20, p)] * rng.uniform(0.3, 1.5, p)
    return own + 0.5 * rng.standard_normal((n, 1)) + rng.standard_normal((n, p))


def rare(rng, n, p):
    return rng.binomial(2, rng.uniform(0.001, 0.01, p), (n, p)).astype(float)


def uncommon(rng, n, p):
    return rng.binomial(2, rng.uniform(0.01, 0.05, p), (n, p)).astype(float)


def log_normal(rng, n, p=None):
    return rng.lognormal(size=n if p is None else (n, p))


def few_cases(rng, n):
    return (np.arange(n) < n // 20).astype(float)


def student(rng, n):
    return rng.standard_t(3, n)


def scaled(values):
    values = np.asarray(values, float)
    return (values - values.mean(axis=0)) / values.std(axis=0)


@dataclass(frozen=True)
class Design:
    matrix: object  # a function of the data folder, or of (rng, n, p)
    causes: int
    snr: float
    shape: tuple = ()
    values: object = None  # a function of (rng, n): y's values, to be dealt out by rank
    background: float = 0  # the variance of a small effect of every variable, over the noise's

    def draw(self, trial, folder):
        """X, y, the causes and any covariates.

        Causes have equal effects on the standardised scale, of random sign. Where y's values are
        dealt out all are positive: a rare variant that prevents a rare disease leaves no trace.
        """
        rng = np.random.default_rng([trial, self.causes])
        X = self.matrix(rng, *self.shape) if self.shape else self.matrix(folder)
        varying = np.flatnonzero(X.min(axis=0) < X.max(axis=0))
        causes = rng.choice(varying, self.causes, replace=False)
        y = rng.standard_normal(len(X))
        if self.background:
            effects = rng.standard_normal(X.shape[1]) / X.std(axis=0)
            y += scaled(X @ effects.astype(X.dtype)) * self.background**0.5
        if self.causes:
            signs = rng.choice([1] if self.values else [-1, 1], self.causes)
            y += scaled(scaled(X[:, causes]) @ signs) * self.snr**0.5
        if self.values:
            y = np.sort(self.values(rng, len(X)))[y.argsort().argsort()]
        return X, y, set(causes.tolist()), None


@dataclass(frozen=True)
class RiskFactor:
    """No variant matters. The 5% cases follow a covariate, by an odds ratio of 7.4 an SD."""

    frequencies: tuple

    def draw(self, trial, folder, n=1000, p=2000):
        rng = np.random.default_rng(trial)
        X, risk = rng.binomial(2, rng.uniform(*self.frequencies, p), (n, p)), rng.standard_normal(n)
        liability = 2 * risk + rng.logistic(size=n)
        return X.astype(np.int8), 1.0 * (liability > np.quantile(liability, 0.95)), set(), risk


@dataclass(frozen=True)
class Populations:
    """No variant matters. Two equal populations have drifted apart, and differ in prevalence."""

    fst: float
    prevalences: tuple

    def draw(self, trial, folder, n=1000, p=5000):
        rng = np.random.default_rng(trial)
        ancestral, size = rng.uniform(0.05, 0.5, p), (1 - self.fst) / self.fst
        frequencies = rng.beta(size * ancestral, size * (1 - ancestral), (2, p))
        home = np.arange(n) % 2
        y = rng.random(n) < np.array(self.prevalences)[home]
        return rng.binomial(2, frequencies[home]).astype(np.int8), 1.0 * y, set(), None
