"""One variable's test on its own and beside the leads, which says why it is no signal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trexflow.compute.budget import Budget
from trexflow.compute.parallel import alone, blas_threads
from trexflow.method.problem import Problem
from trexflow.method.signals.fits import Candidates
from trexflow.method.signals.summary_fits import fit_of
from trexflow.method.solvers.state import State
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec import constants
from trexflow.method.spec.settings import Selector
from trexflow.method.variables.panels import Panel


class OwnTests(NamedTuple):
    """One variable's tests. The first is the plain t-test, and the others are as a signal's."""

    effect: float
    p_value: float
    robust_p_value: float  # alone too, but allowing for outliers and uneven noise
    p_value_beside_leads: float
    lead: int | None  # the one that explains most of its effect; None if no lead explains any
    correlation: float | None  # with that lead
    p_value_beside_that_lead: float | None


def model_of_signals(model: Problem, settings: Selector, index: int) -> Problem:
    """The problem in which a run judged this variable: the whole one, or its stretch's."""
    threads = Budget().threads
    with blas_threads(1):
        stretches = Workspace(model, settings, Budget(), State(), alone(threads)).stretches
        if not stretches:
            return model
        own = stretches.problem(number := stretches.number_of(index))
    # Its stretch lacks a variable that was pruned or set aside.
    is_in_it = index in own.variables.kept(own.variables.span)
    return (
        own if is_in_it else replace(own, variables=model.variables.within(stretches.spans[number]))
    )


def own_tests(model: Problem, index: int, leads: list[int]) -> OwnTests:
    """`leads` are the signals', and may include the variable. Only those in the model count."""
    others = [lead for lead in leads if lead != index and lead in model.variables.span]
    with blas_threads(1):
        candidates = Candidates(
            model, Panel(model.variables, np.union1d(others, index).astype(int), np.inf, 1)
        )
        (row,), rows = candidates.panel.rows([index]), candidates.panel.rows(others)
        r, (with_each,) = float(candidates.with_y[row]), candidates.products((index,))
        plain = model.p_value_alone(index, r)
        effect = r * model.units(np.array([index]))[0]
        alone, beside = (_p_value(candidates, index, each) for each in ([], others))
        # What each lead leaves of the variable's product with y, over the length that it leaves.
        lengths = np.sqrt(np.maximum(1 - with_each[rows] ** 2, constants.DEPENDENT))
        left = np.abs(r - with_each[rows] * candidates.with_y[rows]) / lengths
        if not others or left.min() >= abs(r):
            return OwnTests(float(effect), float(plain), alone, beside, None, None, None)
        lead, correlation = others[left.argmin()], float(with_each[rows][left.argmin()])
        beside_it = _p_value(candidates, index, [lead])
        return OwnTests(float(effect), float(plain), alone, beside, lead, correlation, beside_it)


def _p_value(candidates: Candidates, index: int, leads: list[int]) -> float:
    if leads:
        with_leads = candidates.products(tuple(leads))
        own = with_leads[:, candidates.panel.rows([index])[0]]
        explained = own @ np.linalg.solve(with_leads[:, candidates.panel.rows(leads)], own)
        if 1 - explained <= constants.DEPENDENT:  # it is a copy of a lead, or a sum of some
            return 1.0
    fitted = tuple(sorted([*leads, index]))
    return float(fit_of(candidates, fitted).p_values[fitted.index(index)])
