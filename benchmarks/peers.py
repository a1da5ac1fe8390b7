"""Other ways to select, each giving its discoveries as sets of variables."""

from functools import partial

import numpy as np
import survival
import susie
from scipy import stats


def single_tests(X, y):
    """Each variable's p-value by the plain t-test, with its mean in its gaps."""
    X = np.nan_to_num(X - np.nanmean(X, axis=0))
    lengths = np.linalg.norm(X, axis=0)
    X = X[:, lengths > 0] / lengths[lengths > 0]
    r, freedom = X.T @ (y - y.mean()) / np.linalg.norm(y - y.mean()), len(y) - 2
    p_values = np.ones(len(lengths))
    p_values[lengths > 0] = 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    return p_values


def bonferroni(X, y, causes, trial, covariates, fdr=0.1):
    return [[j] for j in np.flatnonzero(single_tests(X, y) <= fdr / X.shape[1]).tolist()]


def paired_tests(X, y, causes, trial, covariates):
    """With Bonferroni's rule. The two samples of a pair are neighbours."""
    p_values = stats.ttest_rel(X[y == 1], X[y == 0]).pvalue
    return [[j] for j in np.flatnonzero(p_values <= 0.1 / X.shape[1]).tolist()]


def least_squares_with_bh(X, y, causes, trial, covariates):
    X = np.column_stack([X, np.ones(len(X))])
    inverse, freedom = np.linalg.inv(X.T @ X), len(X) - X.shape[1]
    effects = inverse @ X.T @ y
    errors = np.sqrt(np.diag(inverse) * np.sum((y - X @ effects) ** 2) / freedom)
    p_values = 2 * stats.t.sf(np.abs(effects / errors)[:-1], freedom)
    return [[j] for j in np.flatnonzero(stats.false_discovery_control(p_values) <= 0.1).tolist()]


def forward_selection(X, y, causes, trial, covariates, goes_on=True):
    """With no dummies, up to the last step m with p ≤ 0.1·m/p; or else to the first without."""
    X, y = np.asarray(X - X.mean(axis=0), float), y - y.mean()
    (n, p), path, length = X.shape, [], 0
    least = 1e-9 * np.vecdot(X.T, X.T)
    while len(path) < min(p, n // 2, 2 * length + 20):
        squares = np.vecdot(X.T, X.T)
        gains = (y @ X) ** 2 / np.where(squares > least, squares, np.inf)
        path.append(best := int(gains.argmax()))
        freedom, unit = n - 1 - len(path), X[:, best] / squares[best] ** 0.5
        X, y = X - np.outer(unit, unit @ X), y - unit * (unit @ y)
        if stats.f.sf(gains[best] * freedom / (y @ y), 1, freedom) <= 0.1 * len(path) / p:
            length = len(path)
        elif not goes_on:
            break
    return [[j] for j in path[:length]]


def susie_sets(X, y, causes, trial, covariates):
    return susie.credible_sets(X, y, len(causes))[0]


_KNOCKOFF_MATRICES = {}


def knockoffs(X, y, causes, trial, covariates, fdr=0.1):
    """knockpy's fixed-X filter with its defaults: MVR knockoffs, and the lasso's signed maximum."""
    from knockpy import KnockoffFilter
    from knockpy.knockoffs import FXSampler

    np.random.seed(trial)
    X = X - X.mean(axis=0)
    X /= np.linalg.norm(X, axis=0)
    if X.shape not in _KNOCKOFF_MATRICES:  # they depend on X alone, and take long
        _KNOCKOFF_MATRICES[X.shape] = FXSampler(X).fetch_S()
    chosen = KnockoffFilter(ksampler="fx", fstat="lsm").forward(
        X=X, y=y - y.mean(), fdr=fdr, knockoff_kwargs={"S": _KNOCKOFF_MATRICES[X.shape]}
    )
    return [[j] for j in np.flatnonzero(chosen).tolist()]


PEERS = {
    "susie": susie_sets,
    "bonferroni": bonferroni,
    "paired": paired_tests,
    "knockpy": knockoffs,
    "cox": survival.cox_with_bh,
    "least_squares": least_squares_with_bh,
    "forward": forward_selection,
    "first_miss": partial(forward_selection, goes_on=False),
}
NAMES = {"susie": "susieR", "bonferroni": "Bonferroni", "knockpy": "knockpy", "cox": "Cox, BH"}
NAMES |= {"least_squares": "least squares, BH", "forward": "forward selection"}
NAMES |= {"first_miss": "to the first miss", "paired": "paired t, Bonferroni"}
