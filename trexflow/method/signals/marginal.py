"""How many variables are significant on their own, which is often far more than the signals."""

import numpy as np

from trexflow.method import constants
from trexflow.method.arrays import Floats
from trexflow.method.solvers.working_set import Workspace


def q_evidence(evidence: Floats) -> Floats:
    """Return −log10 of Benjamini and Hochberg's q-values, from −log10 of all the p-values."""
    order = np.argsort(evidence)
    ranks = np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(evidence[order] + np.log10(ranks / len(order)))
    return adjusted


def significant_alone(work: Workspace) -> dict[str, int]:
    """Count those that pass Benjamini-Hochberg at the target, among so many evenly spaced ones."""
    problem, fdr = work.problem, work.settings.fdr
    count = min(problem.variables.p, max(constants.COUNTED_ENTRIES // problem.space.n, 1000))
    (correlations,) = work.panel(problem.variables.evenly_spaced(count), 0).times(
        problem.response.unit[None]
    )
    strong = correlations[np.abs(correlations) >= problem.space.correlation_reached_by(fdr)]
    p_values = np.sort(problem.space.share_reaching(strong))
    passing = np.flatnonzero(p_values <= fdr * np.arange(1, len(p_values) + 1) / count)
    return {"significant_alone": int(passing.max(initial=-1)) + 1, "tested_alone": count}
