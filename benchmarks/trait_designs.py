"""Designs that are like real traits: few causes, and noise whose variance differs by sample."""

import csv
import gzip
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from designs import scaled


@cache
def table(folder, name):
    """The header and the numbers of NAME.csv.gz, with NaN for gaps."""
    with gzip.open(Path(folder) / f"{name}.csv.gz", "rt", newline="") as file:
        header, *rows = csv.reader(file)
    cells = np.array(rows, object)
    return header, np.where(np.isin(cells, ["", "NA"]), "nan", cells).astype(float)


def yeast(folder):
    return table(folder, "yeast_markers")[1]


@dataclass(frozen=True)
class Effects:
    """300 × 2,000 normal variables, of which a few have this effect on normal noise."""

    causes: int
    effect: float

    def draw(self, trial, folder, n=300, p=2000):
        rng = np.random.default_rng([trial, self.causes])
        X, causes = rng.standard_normal((n, p)), rng.choice(p, self.causes, replace=False)
        y = self.effect * X[:, causes].sum(axis=1) + rng.standard_normal(n)
        return X, y, set(causes.tolist()), None


class Cross:
    """Most markers were typed only in 92 extreme mice. y is shuffled within those and the rest."""

    def draw(self, trial, folder):
        rng, values = np.random.default_rng(trial), table(folder, "hyper")[1]
        X, y = values[:, 1:], values[:, 0].copy()
        extreme = np.argsort(np.isnan(X).mean(axis=1), kind="stable")[:92]
        for mice in (extreme, np.setdiff1d(np.arange(len(y)), extreme)):
            y[mice] = rng.permutation(y[mice])
        return X, y, set(), None


@dataclass(frozen=True)
class Batch:
    """No variant matters. y varies more in 200 of 1,000 samples, and so do half of 1,000 variants.

    Those variants are typed only there; or with `by_frequency`, are rare elsewhere.
    """

    by_frequency: bool = False
    cases: bool = False  # 50% in the batch and 8% elsewhere; or else y's SD is 1.5 times as large
    is_covariate: bool = False

    def draw(self, trial, folder, n=1000, p=1000):
        rng, in_batch = np.random.default_rng(trial), np.arange(n) < n // 5
        X = rng.binomial(2, rng.uniform(0.05, 0.5, p), (n, p)).astype(float)
        elsewhere = np.ix_(~in_batch, np.arange(p) % 2 == 1)
        X[elsewhere] = rng.binomial(2, 0.005, X[elsewhere].shape) if self.by_frequency else np.nan
        y = rng.standard_normal(n) * np.where(in_batch, 1.5, 1)
        if self.cases:
            y = 1.0 * (rng.random(n) < np.where(in_batch, 0.5, 0.08))
        return X, y, set(), 1.0 * in_batch if self.is_covariate else None


def mutations(folder, drugs, drug):
    """The distinct ones with three carriers or more, the log of a drug's resistance, and names."""
    header, values = table(folder, f"hiv_{drugs}")
    values = values[~np.isnan(values[:, header.index(drug)])]
    kept = np.flatnonzero(["." in name for name in header] & (values.sum(axis=0) >= 3))
    kept = kept[np.sort(np.unique(values[:, kept], axis=1, return_index=True)[1])]
    return values[:, kept], np.log(values[:, header.index(drug)]), [header[j] for j in kept]


@cache
def hiv(folder, drugs, drug):
    """The mutations, and the residuals of a drug on them."""
    X, y, _ = mutations(folder, drugs, drug)
    design = np.column_stack([np.ones(len(X)), X])
    return X, y - design @ np.linalg.lstsq(design, y)[0]


@dataclass(frozen=True)
class Resistance:
    """Causes among HIV's mutations. The noise is a real drug's residuals, with random signs."""

    drugs: str
    drug: str
    z: float  # each cause's effect, in standard errors of its single-variable test
    causes: int = 20

    def draw(self, trial, folder):
        rng, (X, residuals) = np.random.default_rng(trial), hiv(folder, self.drugs, self.drug)
        causes = rng.choice(X.shape[1], self.causes, replace=False)
        effects = rng.choice([-1, 1], self.causes) * self.z / len(X) ** 0.5
        noise = rng.choice([-1, 1], len(X)) * residuals / residuals.std()
        return X, scaled(X[:, causes]) @ effects + noise, set(causes.tolist()), None


class RareWithHeavyTails:
    """Five causes among variants with a MAF of 0.1–1%, added to t(3) noise."""

    def draw(self, trial, folder, n=1000, p=1000):
        rng = np.random.default_rng(trial)
        X = rng.binomial(2, rng.uniform(0.001, 0.01, p), (n, p)).astype(float)
        causes = rng.choice(np.flatnonzero(X.any(axis=0)), 5, replace=False)
        y = scaled(X[:, causes]).sum(axis=1) * 0.5 + rng.standard_t(3, n)
        return X, y, set(causes.tolist()), None


@dataclass(frozen=True)
class RepeatedMeasures:
    """80 subjects, with three rows each of 1,000 variables. Three causes have equal effects.

    A row is its subject's values, plus errors with this `deviation`. y follows the subject's values
    or the row's, with noise for the subject, and with more for each row unless it is `shared`.
    """

    shared: bool = False
    follows_rows: bool = False
    deviation: float = 0.5
    rows: int = 3  # that are analysed

    @property
    def subjects(self):
        return np.arange(80).repeat(self.rows)

    def draw(self, trial, folder):
        rng = np.random.default_rng(trial)
        own = rng.standard_normal((80, 1, 1000))
        X = own + self.deviation * rng.standard_normal((80, 3, 1000))
        y = 0.8 * (X if self.follows_rows else own)[:, :, :3].sum(axis=2)
        y = (
            y
            + rng.standard_normal((80, 1))
            + 0.6 * rng.standard_normal((80, 3)) * (not self.shared)
        )
        return X[:, : self.rows].reshape(-1, 1000), y[:, : self.rows].ravel(), {0, 1, 2}, None
