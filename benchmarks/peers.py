"""Other ways to select, each giving its discoveries as sets of variables."""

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


def susie_sets(X, y, causes, trial, covariates):
    return susie.credible_sets(X, y, len(causes))[0]


_KNOCKOFF_MATRICES = {}


def knockoffs(X, y, causes, trial, covariates):
    """knockpy's fixed-X filter with its defaults: MVR knockoffs, and the lasso's signed maximum."""
    from knockpy import KnockoffFilter
    from knockpy.knockoffs import FXSampler

    np.random.seed(trial)
    X = X - X.mean(axis=0)
    X /= np.linalg.norm(X, axis=0)
    if X.shape not in _KNOCKOFF_MATRICES:  # they depend on X alone, and take long
        _KNOCKOFF_MATRICES[X.shape] = FXSampler(X).fetch_S()
    chosen = KnockoffFilter(ksampler="fx", fstat="lsm").forward(
        X=X, y=y - y.mean(), fdr=0.1, knockoff_kwargs={"S": _KNOCKOFF_MATRICES[X.shape]}
    )
    return [[j] for j in np.flatnonzero(chosen).tolist()]


PEERS = {
    "susie": susie_sets,
    "bonferroni": bonferroni,
    "knockpy": knockoffs,
    "cox": survival.cox_with_bh,
}
NAMES = {"susie": "susieR", "bonferroni": "Bonferroni", "knockpy": "knockpy", "cox": "Cox, BH"}
