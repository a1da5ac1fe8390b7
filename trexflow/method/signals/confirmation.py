"""Confirmation: which selected variables still matter beside the others in a least-squares fit.

It removes variables that only echo a true one. It is a heuristic, with no theorem behind it.
"""

from typing import NamedTuple

import numpy as np

from trexflow.method.arrays import Floats, Ids, batches
from trexflow.method.matrix.correlations import correlations, held_columns
from trexflow.method.matrix.problem import Problem
from trexflow.method.matrix.space import DEPENDENT
from trexflow.method.matrix.variables import SCALE

MOST_REFITTED = 2000


class Refit(NamedTuple):
    confirmed: bool | None  # None if the selection is too large to refit
    effect: float | None  # in y's units per unit of x, from the last fit that included it


def confirm(problem: Problem, selected: Ids, fdr: float) -> list[Refit]:
    """Drop the least significant variable and refit, while its p-value exceeds fdr * m / p."""
    variables, dimension = problem.variables, problem.space.dimension
    if not 0 < len(selected) <= min(dimension - 1, MOST_REFITTED):
        return [Refit(None, None)] * len(selected)
    from scipy.special import stdtr  # slow to import

    y, size = problem.response.unit, held_columns(variables)
    with_y = np.concatenate([variables.columns(ids) @ y for ids in batches(selected, size)])
    units = problem.response.length / variables.summaries.take(selected)[:, SCALE]
    gram = correlations(variables, selected, selected)
    fitted = _independent(gram)
    inverse = np.linalg.inv(gram[np.ix_(fitted, fitted)])
    effects = np.full(len(selected), np.nan)
    while len(fitted):
        coefficients = inverse @ with_y[fitted]
        effects[fitted] = coefficients * units[fitted]
        freedom = dimension - len(fitted)
        variance = max(1 - coefficients @ with_y[fitted], 1e-14) / freedom
        t_values = np.abs(coefficients) / np.sqrt(variance * np.diag(inverse))
        weakest = int(t_values.argmin())
        if 2 * stdtr(freedom, -t_values[weakest]) <= fdr * len(selected) / variables.p:
            break
        inverse = inverse - np.outer(inverse[weakest], inverse[weakest] / inverse[weakest, weakest])
        inverse = np.delete(np.delete(inverse, weakest, axis=0), weakest, axis=1)
        fitted = np.delete(fitted, weakest)
    return [
        Refit(bool(i in fitted), None if np.isnan(effect) else effect)
        for i, effect in enumerate(effects.tolist())
    ]


def _independent(gram: Floats) -> Ids:
    """The positions of the columns that aren't combinations of earlier ones."""
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for j in range(len(gram)):
        rest = gram[j] - factor[: len(kept), j] @ factor[: len(kept)]
        if rest[j] > DEPENDENT**2:
            factor[len(kept)] = rest / np.sqrt(rest[j])
            kept.append(j)
    return np.array(kept)
