"""Designs in which the leads aren't all that moves y: unfound causes, and confounders."""

from dataclasses import dataclass

import numpy as np
from designs import scaled
from trait_designs import table


def yeast_genes(folder):
    """Every fourth gene: 109 × 1,121."""
    return table(folder, "yeast_expression")[1][:, ::4]


def _with_causes(trial, n, p, causes):
    rng = np.random.default_rng([trial, n, causes])
    return rng, rng.standard_normal((n, p)), rng.choice(p, causes, replace=False)


def _some_slopes(rng, p, share, deviation):
    return deviation * rng.standard_normal(p) * (rng.random(p) < share)


@dataclass(frozen=True)
class Dense:
    """Independent variables. Each cause has an effect of four standard errors."""

    n: int
    p: int
    causes: int

    def draw(self, trial, folder):
        rng, X, causes = _with_causes(trial, self.n, self.p, self.causes)
        effects = rng.choice([-4, 4], self.causes) / self.n**0.5
        return X, X[:, causes] @ effects + rng.standard_normal(self.n), set(causes.tolist()), None


@dataclass(frozen=True)
class RisingWithAge:
    """The model is right and age is given. A fifth of 100 log-normal markers rise with age."""

    causes: int
    is_survival: bool = False

    def draw(self, trial, folder, n=2000, p=100):
        rng, X, causes = _with_causes(trial, n, p, self.causes)
        age, slopes = rng.standard_normal(n), rng.uniform(0.3, 1, p) * (rng.random(p) < 0.2)
        X = np.exp(0.7 * (X + age[:, None] * slopes))
        risk = 1.5 * age + 0.35 * scaled(X[:, causes]).sum(axis=1) - 3
        if self.is_survival:
            times, ends = rng.exponential(np.exp(-risk)), rng.uniform(0, 3, n)
            y = {"time": np.minimum(times, ends), "event": times <= ends}
        else:
            y = 1.0 * (rng.logistic(risk) > 0)
        return X, y, set(causes.tolist()), age


@dataclass(frozen=True)
class OddSamples:
    """Some of 200 samples lie `size` standard deviations out, together, in x and in y."""

    causes: int
    count: int = 3
    size: float = 4

    def draw(self, trial, folder, n=200, p=500):
        rng, X, causes = _with_causes(trial, n, p, self.causes)
        y = 0.45 * X[:, causes].sum(axis=1) + rng.standard_normal(n)
        odd = rng.choice(n, self.count, replace=False)
        X[odd] += self.size * rng.standard_normal(p)
        y[odd] += self.size * y.std()
        return X, y, set(causes.tolist()), None


@dataclass(frozen=True)
class CurvedAge:
    """Age is given, but y and a fifth of the variables bend with it."""

    bend: float = 0.4  # in y
    is_a_step: bool = False

    def draw(self, trial, folder, n=500, p=500):
        rng, X, causes = _with_causes(trial, n, p, 5)
        age = scaled(rng.random(n))
        curve, follows = scaled(age > 0.5 if self.is_a_step else age**2), rng.random(p) < 0.2
        X += follows * (np.c_[age, curve] @ (rng.standard_normal((2, p)) * [[0.5], [0.3]]))
        y = 0.25 * scaled(X[:, causes]).sum(axis=1) + 0.5 * age + self.bend * curve
        return X, y + rng.standard_normal(n), set(causes.tolist()), age


@dataclass(frozen=True)
class HiddenBatch:
    """Two batches, which nothing records, shift y and a share of the variables."""

    share: float = 0.1
    shift: float = 0.7  # of y

    def draw(self, trial, folder, n=300, p=500):
        rng, X, causes = _with_causes(trial, n, p, 5)
        batch = rng.choice([-1, 1], n)
        X += batch[:, None] * _some_slopes(rng, p, self.share, 0.7)
        y = 0.35 * scaled(X[:, causes]).sum(axis=1) + self.shift * batch
        return X, y + rng.standard_normal(n), set(causes.tolist()), None


@dataclass(frozen=True)
class Modules:
    """Variables come in tens, correlated by 0.6. Five causes act through their exact values."""

    reliability: float = 1  # the share of a measurement's variance that isn't error
    n: int = 500

    def draw(self, trial, folder, p=500):
        n = self.n
        rng, X, causes = _with_causes(trial, n, p, 5)
        X = 0.4**0.5 * X + 0.6**0.5 * rng.standard_normal((n, p // 10)).repeat(10, axis=1)
        y = scaled(X[:, causes].sum(axis=1)) + rng.standard_normal(n)
        errors = (1 / self.reliability - 1) ** 0.5 * rng.standard_normal((n, p))
        return X + errors, y, set(causes.tolist()), None


class Drift:
    """y's noise and every variable drift on their own from one sample to the next."""

    def draw(self, trial, folder, n=300, p=500):
        rng, series, causes = _with_causes(trial, n, p + 1, 5)
        for i in range(1, n):
            series[i] = 0.8 * series[i - 1] + 0.6 * series[i]
        causes, X = causes % p, series[:, :p]
        return X, 0.35 * X[:, causes].sum(axis=1) + series[:, p], set(causes.tolist()), None
