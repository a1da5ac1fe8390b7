"""Tables as instruments give them, and paired samples."""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml


def keys_from_init(X, y):
    """What `trexflow init` chooses for these, as keywords of `select`."""
    from trexflow.workflow.recommending.choices import Given, recommend
    from trexflow.workflow.recommending.outcome import Reading

    with tempfile.TemporaryDirectory() as scratch:
        np.save(x_file := f"{scratch}/x.npy", X)
        np.save(y_file := f"{scratch}/y.npy", y)
        text = recommend(Given((x_file,), y_file, Reading(), None), Path(scratch)).text
    data, selector = map(yaml.safe_load(text).get, ("data", "selector"))
    chosen = {key: data[key] for key in ("transform", "missing") if key in data}
    return selector | chosen | data.get("filter", {})


def _made_by(rng, values):
    """Half of y's variance is the sum of these columns."""
    total = values.sum(axis=1)
    return (total - total.mean()) / total.std() + rng.normal(size=len(total))


@cache
def _pickrell(folder):
    return pd.read_csv(folder / "pickrell_counts.csv.gz", index_col=0).to_numpy().T


@dataclass(frozen=True)
class Thinned:
    """Real counts in which no gene differs, but the cases have 60% of the reads."""

    def draw(self, trial, folder):
        rng, X = np.random.default_rng(trial), _pickrell(folder)
        y = rng.permutation(np.arange(len(X)) % 2)
        return rng.binomial(X, np.where(y, 0.6, 1)[:, None]), y, set(), None


@dataclass(frozen=True)
class Counts:
    """Reads of 200 variables, at depths that vary. Five abundant ones act by their logarithms."""

    n: int = 300
    reads: float = 13_000
    depth_of_cases: float | None = None  # if given, y is two classes that differ only in that

    def draw(self, trial, folder):
        rng, n, p = np.random.default_rng(trial), self.n, 200
        levels = rng.normal(0, 1.5, p)
        logs = levels + rng.normal(size=(n, p))
        causes = rng.choice(np.argsort(levels)[-50:], 5, replace=False)
        y, depths = _made_by(rng, logs[:, causes]), self.reads * rng.lognormal(0, 0.7, n)
        if self.depth_of_cases:
            y, causes = np.arange(n) % 2, causes[:0]
            depths *= np.where(y, self.depth_of_cases, 1)
        amounts = np.exp(logs)
        X = rng.poisson(amounts * (depths / amounts.sum(axis=1))[:, None])
        return X, y, set(causes.tolist()), None


@dataclass(frozen=True)
class DetectionLimit:
    """300 variables in modules of ten, with r = 0.6, whose lowest 30% of values are missing."""

    def draw(self, trial, folder):
        rng, n, p = np.random.default_rng(trial), 500, 300
        shared = rng.normal(size=(n, p // 10)).repeat(10, axis=1)
        whole = 0.6**0.5 * shared + 0.4**0.5 * rng.normal(size=(n, p))
        causes = rng.choice(p, 5, replace=False)
        X = np.where(whole < np.quantile(whole, 0.3, axis=0), np.nan, whole)
        return X, _made_by(rng, whole[:, causes]), set(causes.tolist()), None


@dataclass(frozen=True)
class Paired:
    """Two samples of each subject, who explains 90% of each of 500 variables.

    Each cause's paired t is about `z`. Either the causes decide which of the two is the case, as in
    a matched study, or being the case shifts each of them, as a treatment does.
    """

    pairs: int
    causes: int
    z: float = 4.5
    is_shifted: bool = False

    @property
    def subjects(self):
        return np.arange(self.pairs).repeat(2)

    def draw(self, trial, folder):
        rng, p = np.random.default_rng(trial), 500
        X, y = rng.normal(size=(2 * self.pairs, p)), np.tile([0.0, 1.0], self.pairs)
        causes, shift = rng.choice(p, self.causes, replace=False), self.z / self.pairs**0.5
        if self.is_shifted:
            X[:, causes] += 2**0.5 * shift * y[:, None]
        else:
            correlation = shift / np.hypot(1, shift) * (np.pi / 2) ** 0.5
            noise = max(1 - self.causes * correlation**2, 0) ** 0.5 * rng.normal(size=len(X))
            liability = (correlation * X[:, causes].sum(axis=1) + noise).reshape(-1, 2)
            y = (liability > liability[:, ::-1]).ravel().astype(float)
        X += 3 * rng.normal(size=(self.pairs, p))[self.subjects]
        return X, y, set(causes.tolist()), None
