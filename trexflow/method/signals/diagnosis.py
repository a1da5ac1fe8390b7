"""Signs that a result can't be trusted: selected variables that yield no signal, and inflation."""

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids, batches
from trexflow.method.problem import Problem
from trexflow.method.signals.fits import Fit
from trexflow.method.signals.inflation import inflation
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.variables.fair import ColumnDistributions, ResidualDistribution
from trexflow.method.variables.summaries import MISSING


def diagnose(work: Workspace, selected: Ids, fit: Fit | None) -> dict[str, float]:
    """Count why selected variables are no leads, and measure the inflation of y's tests."""
    problem = work.problem
    others = np.setdiff1d(selected, fit.leads) if fit else selected
    residual = fit.residual if fit else problem.response.unit
    counts: dict[str, float] = {"echoes": 0, "heavy_tails": 0}
    uneven = 0
    length = max(float(np.linalg.norm(residual)), 1e-300)
    distribution = ResidualDistribution(residual / length)
    for ids in batches(others, tuning.held_columns(problem.space.n)):
        columns = problem.variables.columns(ids)
        left = columns @ residual
        with_y = columns @ problem.response.unit
        rows = np.flatnonzero(np.abs(left) >= problem.version.echo * np.abs(with_y))
        plain = left[rows] / length
        fair = distribution.fair(ColumnDistributions(columns), rows, plain)
        counts["echoes"] += len(ids) - len(rows)
        counts["heavy_tails"] += int((fair < problem.version.heavy_tails * np.abs(plain)).sum())
        if problem.variance and len(rows):
            discounted = problem.variance.discounted(columns[rows], ids[rows], residual / length)
            uneven += int((discounted < problem.version.heavy_tails * fair).sum())
    if problem.version.allows_for_variance:
        counts["unequal_variance"] = uneven
    if problem.version.describes_x:
        counts |= _kind_of_data(problem) | significant_alone(work)
    return counts | inflation(problem, work.panel, fit.left_of if fit else lambda vectors: vectors)


def _kind_of_data(problem: Problem) -> dict[str, float]:
    """Whether x is genotypes, and its share of missing values: a warning is worded by them."""
    variables = problem.variables
    values = variables.values(variables.evenly_spaced(problem.version.fewest_pattern_variables))
    known = values[~np.isnan(values)].astype(np.float64)
    like_calls = np.ptp(known) <= 2 and np.mean(np.abs(known - known.round()) < 0.05) > 0.6
    gaps = variables.summaries.take(variables.evenly_spaced(1000))[:, MISSING]
    missing = float(gaps.mean() / problem.space.n)
    return {"genotypes": bool(problem.genotypes or like_calls), "missing": missing}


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
    count = min(problem.variables.p, max(problem.version.counted_entries // problem.space.n, 1000))
    (correlations,) = work.panel(problem.variables.evenly_spaced(count), 0).times(
        problem.response.unit[None]
    )
    strong = correlations[np.abs(correlations) >= problem.space.correlation_reached_by(fdr)]
    p_values = np.sort(problem.space.share_reaching(strong))
    passing = np.flatnonzero(p_values <= fdr * np.arange(1, len(p_values) + 1) / count)
    return {"significant_alone": int(passing.max(initial=-1)) + 1, "tested_alone": count}
