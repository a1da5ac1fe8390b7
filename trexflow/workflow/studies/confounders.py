"""What a run of the user's own y would warn of. `check` then shows what harm each can do."""

import numpy as np

from trexflow.compute.arrays import NO_IDS, Floats
from trexflow.compute.budget import Budget
from trexflow.method.problem import Problem
from trexflow.method.results.cautions import CLEAR_FACTOR
from trexflow.method.signals.factors import Factor, may_have_a_factor, strongest_factor
from trexflow.method.signals.finding import fit_leads
from trexflow.method.solvers.engine import Engine
from trexflow.problem.analysed import Prepared
from trexflow.problem.curves import curves_in_both
from trexflow.problem.odd_samples import odd_in_both
from trexflow.workflow.config.keys import Config


def confounders_of(prepared: Prepared, config: Config, budget: Budget) -> dict[str, Floats]:
    """For each scenario that the data calls for, the (k, n) values that its y follows."""
    version, covariates = config.selector.method, prepared.samples.covariates
    if not (version.looks_for_confounding and np.ptp(np.nan_to_num(prepared.samples.y))):
        return {}
    problem = prepared.problem(config.data, version)
    y, found = problem.response.unit, {}
    if len(odd := odd_in_both(prepared.raw, y)):
        found["odd_samples"] = np.where(np.isin(np.arange(len(y)), odd), y, 0)[None]
    if covariates is not None and (curves := curves_in_both(prepared.raw, covariates, y)):
        found["curves"] = np.array(list(curves.values()))
    if factor := _factor(problem, config, budget):
        found["factor"] = factor.values(problem)[None]
    return found


def _factor(problem: Problem, config: Config, budget: Budget) -> Factor | None:
    """Causes make y follow components too, so it takes a selection to tell a factor from them."""
    engine = Engine(problem, config.selector, budget)
    if not may_have_a_factor(problem) or not strongest_factor(engine.work, NO_IDS):
        return None
    selected = engine.run()[0].selected()
    fit = fit_leads(engine.work, np.array(list(selected), np.int64))
    factor = strongest_factor(engine.work, np.array(fit.leads) if fit else NO_IDS)
    return factor if factor and factor.p_value < CLEAR_FACTOR else None
