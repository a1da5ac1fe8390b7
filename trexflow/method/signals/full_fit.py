"""A dense truth. Early on a path the unfitted causes are still noise, so the dummies stop it soon.

With fewer variables than samples, all can be fitted at once. Benjamini and Hochberg's rule on that
fit then says how many leads the data support, with no selection to allow for.
"""

import numpy as np
import scipy

from trexflow.compute.arrays import NO_IDS, Ids
from trexflow.method.signals.elimination import eliminate
from trexflow.method.solvers.working_set import Workspace

_SPARE = 10  # degrees of freedom that the full fit must leave
_MOST_PRODUCTS = 10**10  # n p², which takes about a second
_CLEARLY_MORE = 3  # leads: taking whichever way found more by chance would raise the FDR


def leads_of_the_full_fit(work: Workspace, found: int) -> Ids:
    """As many as it supports, by backward elimination; none unless clearly more than `found`."""
    problem, fdr = work.problem, work.settings.fdr
    p, space = problem.variables.p, problem.space
    most = min(space.dimension - _SPARE, problem.version.most_refitted)
    if not found + _CLEARLY_MORE <= p <= most or space.n * p**2 > _MOST_PRODUCTS:
        return NO_IDS
    panel = work.panel(problem.variables.kept(problem.variables.span))
    steps = eliminate(
        panel.gram(np.arange(p)), panel.times(problem.response.unit[None])[0], space.dimension
    )
    full = next(steps)
    p_values = np.sort(2 * scipy.special.stdtr(full.freedom, -full.t_values))
    nulls = min(2 * (1 + int((p_values > 0.5).sum())) + p - len(p_values), p)  # by Storey
    passing = np.flatnonzero(p_values <= fdr * np.arange(1, len(p_values) + 1) / nulls)
    if (count := int(passing.max(initial=-1)) + 1) < found + _CLEARLY_MORE:
        return NO_IDS
    return panel.ids[next((step for step in steps if len(step.fitted) == count), full).fitted]
