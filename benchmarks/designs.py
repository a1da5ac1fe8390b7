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

    def draw(self, trial, folder):
        """Causes have equal effects on the standardised scale, of random sign.

        Where y's values are dealt out they are all positive: a rare variant that protects from a
        rare disease leaves no trace.
        """
        rng = np.random.default_rng([trial, self.causes])
        X = self.matrix(rng, *self.shape) if self.shape else self.matrix(folder)
        varying = np.flatnonzero(X.min(axis=0) < X.max(axis=0))
        causes = rng.choice(varying, self.causes, replace=False)
        y = rng.standard_normal(len(X))
        if self.causes:
            signs = rng.choice([1] if self.values else [-1, 1], self.causes)
            y += scaled(scaled(X[:, causes]) @ signs) * self.snr**0.5
        if self.values:
            y = np.sort(self.values(rng, len(X)))[y.argsort().argsort()]
        return X, y, set(causes.tolist())
