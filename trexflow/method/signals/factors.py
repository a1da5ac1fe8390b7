"""Hidden factors, such as a batch that nobody recorded: components of x that y follows.

A cause makes y follow the components that it is a part of, but only until it is fitted. So a factor
is judged beside the leads.
"""

from typing import NamedTuple

import numpy as np
import scipy

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids, batches
from trexflow.method.problem import Problem
from trexflow.method.signals.leads import Bar
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec import constants
from trexflow.method.variables.space import MIN_DIMENSION

_VARIABLES, _ENTRIES = 500, 12_000_000  # at most, that show the components
_COMPONENTS = 10
_RIDGE = 1e-9  # as a component may lie in the span of the leads
_CLEAR = 1.25  # times the greatest eigenvalue that independent variables would give


class Factor(NamedTuple):
    """The clear component that y follows most."""

    rank: int  # from 1
    p_value: float  # allowing for the number of clear ones
    ids: Ids
    loadings: Floats

    def values(self, problem: Problem) -> Floats:
        """(n,): its value in each sample."""
        size = tuning.held_columns(problem.space.n)
        pieces = zip(batches(self.ids, size), batches(self.loadings, size), strict=True)
        return np.asarray(sum(some @ problem.variables.columns(ids) for ids, some in pieces))


def may_have_a_factor(problem: Problem) -> bool:
    """Genotypes have ancestry instead, and a mixed model has allowed for x's components."""
    is_modelled = problem.unwhitened or problem.covariance
    return problem.version.looks_for_confounding and not (is_modelled or problem.is_like_calls)


def strongest_factor(work: Workspace, leads: Ids) -> Factor | None:
    """None if x has no component that stands out."""
    problem, bar = work.problem, Bar.of(work)
    variables, dimension = problem.variables, problem.space.dimension
    ids = variables.evenly_spaced(min(variables.p, _VARIABLES, _ENTRIES // problem.space.n + 50))
    panel = work.panel(np.union1d(ids, leads))
    rows, fitted, count = panel.rows(ids), panel.rows(leads), len(ids)
    gram = panel.gram(np.arange(len(panel.ids)))
    top = max(count - _COMPONENTS, 0), count - 1
    sizes, vectors = scipy.linalg.eigh(gram[np.ix_(rows, rows)], subset_by_index=top)
    clear = np.flatnonzero(sizes > _CLEAR * (1 + (count / dimension) ** 0.5) ** 2)[::-1]
    if not len(clear) or dimension - len(leads) < MIN_DIMENSION:
        return None
    loadings = (vectors[:, clear] / sizes[clear] ** 0.5).T
    with_y = panel.times(problem.response.unit[None])[0]
    among_leads, worth = gram[np.ix_(fitted, fitted)], bar.t_value(max(len(leads), 1)) ** 2
    scores = []
    for each in loadings:
        with_leads = gram[np.ix_(fitted, rows)] @ each
        products = np.block([[among_leads, with_leads[:, None]], [with_leads, 1 + _RIDGE]])
        scores.append(
            _score(products, np.append(with_y[fitted], each @ with_y[rows]), dimension, worth)
        )
    best = int(np.argmax(scores))
    p_value = min(float(scipy.special.chdtrc(1, scores[best])) * len(clear), 1.0)
    return Factor(best + 1, p_value, ids, loadings[best])


def _score(gram: Floats, with_y: Floats, dimension: int, worth: float) -> float:
    """The χ² of the last column beside the others, and what is saved if it can replace some.

    False leads take up most of the factor that made them, so the first part alone would miss it.
    Doing without one is `worth` the t² that it needed to get in.
    """
    inverse = np.linalg.inv(gram)
    effects = inverse @ with_y
    freedom, rss = dimension - len(gram), max(1 - effects @ with_y, constants.EXACT_FIT)
    without = rss + effects[-1] ** 2 / inverse[-1, -1]
    replaced = 0
    while len(effects) > 1:
        losses = (effects**2 / np.diag(inverse))[:-1]
        weakest = int(losses.argmin())
        if freedom * np.log1p(losses[weakest] / rss) >= worth:
            break
        rss, replaced = rss + losses[weakest], replaced + 1
        column = inverse[weakest] / inverse[weakest, weakest]
        effects = np.delete(effects - column * effects[weakest], weakest)
        inverse = np.delete(
            np.delete(inverse - np.outer(column, inverse[weakest]), weakest, 0), weakest, 1
        )
    return max(float(freedom * np.log(without / rss) + replaced * worth), 0.0)
