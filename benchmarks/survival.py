"""Times to an event, and the plainest way to analyse them: each variable's own Cox test."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from trexflow.method.responses.cox import RiskSets, fit_cox


@dataclass(frozen=True)
class Survival:
    """Weibull times. A covariate has a hazard ratio of e to the SD, and censoring is uniform.

    Each cause has a score test of about `z`. With `confounded`, the variants' frequencies and the
    length of follow-up both depend on the covariate.
    """

    censored: float
    frequencies: tuple
    causes: int
    confounded: bool = False
    shape: tuple = (4000, 1000)
    z: float = 5.0

    def draw(self, trial, folder):
        rng, (n, p) = np.random.default_rng([trial, 26]), self.shape
        covariate, frequencies = rng.standard_normal(n), rng.uniform(*self.frequencies, p)
        if self.confounded:
            lean = np.sign(covariate)[:, None] * rng.choice([-0.8, 0.8], p)
            frequencies = frequencies * (1 + lean)
        X = (rng.random((2, n, p), np.float32) < frequencies).sum(axis=0).astype(np.float32)
        causes = rng.choice(np.flatnonzero(X.std(axis=0)), self.causes, replace=False)
        events = n * (1 - self.censored)
        # log(1 + b) keeps a rare variant's expected score near z, where b itself would overshoot.
        effects = np.log1p(self.z / (X[:, causes].std(axis=0) * events**0.5))
        hazards = np.exp(covariate + X[:, causes] @ effects)
        times = (rng.exponential(size=n) / hazards) ** (1 / 1.5)
        ends = rng.random(n) * (np.where(covariate > 0, 1, 0.3) if self.confounded else 1)
        longest = optimize.brentq(lambda c: np.mean(times > c * ends) - self.censored, 1e-9, 1e9)
        y = {"time": np.minimum(times, longest * ends), "event": times <= longest * ends}
        return X, y, set(causes.tolist()), covariate


def score_tests(X, y, covariates):
    """Each variable's p-value by Cox's score test beside the covariates, as `coxph` gives it."""
    Z = np.atleast_2d(covariates.T)
    Z = (Z - Z.mean(axis=1, keepdims=True)) / Z.std(axis=1, keepdims=True)
    fit, sets = fit_cox(Z, y["time"], y["event"]), RiskSets(y["time"], y["event"])
    scores = (y["event"] - fit.expected) @ X
    Z, X, expected = Z[:, sets.order], X[sets.order].T.astype(float), fit.expected[sets.order]
    hazards = np.exp(fit.coefficients @ Z)
    of_x, of_z = (sets.over_samples(v * hazards) / sets.over_samples(hazards) for v in (X, Z))
    shared = (X * expected) @ Z.T - of_x @ of_z.T
    variances = X**2 @ expected - np.vecdot(of_x, of_x) - np.vecdot(shared @ fit.covariance, shared)
    return stats.chi2.sf(scores**2 / np.where(variances > 1e-12, variances, np.inf), 1)


def cox_with_bh(X, y, causes, trial, covariates):
    q_values = stats.false_discovery_control(score_tests(X, y, covariates))
    return [[j] for j in np.flatnonzero(q_values <= 0.1).tolist()]
