"""The ranks within each row of a matrix."""

import numpy as np
import scipy

from trexflow.compute.arrays import Array, Floats, Ids


def _doubled_ranks(values: Array) -> Ids:
    """For each entry, twice the count of lower ones in its row, plus the count of equal ones.

    That is 2r − 1 for a rank r from 1, where ties share their mean rank. NaN counts as highest.
    """
    (m, n), gaps = values.shape, np.isnan(values)
    values = np.where(gaps, np.inf, values) if gaps.any() else values  # NaN slows the sort
    order = (values.argsort(axis=1) + n * np.arange(m)[:, None]).ravel()
    ascending = values.ravel().take(order)
    is_first = np.ones(m * n + 1, bool)
    np.not_equal(ascending[1:], ascending[:-1], out=is_first[1:-1])
    is_first[::n] = True
    edges = np.flatnonzero(is_first)
    ranks = np.empty(m * n, np.int64)
    ranks[order] = (edges[:-1] + edges[1:]).repeat(np.diff(edges))
    return ranks.reshape(m, n) - 2 * n * np.arange(m)[:, None]


def normal_scores(values: Array) -> Floats:
    """The normal quantile of each value's rank in its row, (m, n). Gaps stay, and don't count."""
    n, ranks, gaps = values.shape[1], _doubled_ranks(values), np.isnan(values)
    if not gaps.any():
        return scipy.special.ndtri(np.arange(2 * n) / (2 * n)).take(ranks)
    counts = np.maximum(n - gaps.sum(axis=1, keepdims=True), 1)
    return np.where(gaps, np.nan, scipy.special.ndtri(ranks / (2 * counts)))
