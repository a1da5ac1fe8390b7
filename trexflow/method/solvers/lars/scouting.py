"""Filling the working set before the first guess, so that it is usually right."""

from statistics import NormalDist

import numpy as np

from trexflow.method.arrays import NO_IDS, Floats
from trexflow.method.dummies.base import KnownDummies, MatrixDummies
from trexflow.method.solvers.lars.guessing import Guesser
from trexflow.method.solvers.scan import Question, Scan, Source
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace

_ROUNDS = 2  # along y, then along the path that this gives
_DEPTH = 25  # scouting goes as deep as a path on which this many dummies enter


def scout_variables(work: Workspace, guesser: Guesser, num_dummies: int) -> None:
    state, variables = work.state, work.problem.variables
    if variables.p <= work.room(REAL) and not state.scouting_rounds:
        state.shortlists[REAL].likely = variables.kept(variables.span)
        state.scouting_rounds = _ROUNDS
    while state.scouting_rounds < _ROUNDS:
        thetas = _knots(work, guesser, num_dummies)
        guesser.release()
        # The second round leaves room for the columns of the path that it follows.
        keep = work.room(REAL) * (3 if state.scouting_rounds else 4) // 4
        _scout(work, "Scouting variables", variables, variables.span, thetas, [REAL], keep)
        state.scouting_rounds += 1


def scout_dummies(
    work: Workspace, guesser: Guesser, dummies: MatrixDummies, num_dummies: int
) -> None:
    """Scout the dummies that a greater L adds."""
    if span := range(work.state.scouted_dummies, num_dummies):
        keep = max(1, work.room(1) * len(span) // (num_dummies + span.start))
        experiments = list(range(1, work.settings.experiments + 1))
        thetas = _knots(work, guesser, num_dummies)
        _scout(work, "Scouting dummies", dummies, span, thetas, experiments, keep)
        work.state.scouted_dummies = num_dummies


def _scout(
    work: Workspace,
    activity: str,
    source: Source,
    span: range,
    thetas: Floats,
    groups: list[int],
    keep: int,
) -> None:
    every_knot, no_ties = np.arange(len(thetas)), np.full(len(thetas), -1)
    questions = {
        group: Question(every_knot, no_ties, no_ties, work.state.shortlists[group].ids)
        for group in groups
    }
    work.restock(work.scan(activity, Scan(source, thetas, questions, keep), span, len(thetas)))


def _knots(work: Workspace, guesser: Guesser, num_dummies: int) -> Floats:
    """The knots of the path without dummies, as far as the experiments are likely to go."""
    space = work.problem.space
    z = NormalDist().inv_cdf(min(_DEPTH / num_dummies, 0.5) / 2)
    radius = (-np.expm1(-(z**2) / space.dimension)) ** -0.5
    solver = guesser.solver(KnownDummies(NO_IDS, np.empty((0, space.n))))
    thetas = [np.zeros(space.n)]
    while True:
        event, theta = solver.step()
        beyond = theta @ theta > radius**2
        theta = _crossing(thetas[-1], theta, radius) if beyond else theta
        thetas = [*thetas[-work.budget.knots(8 * space.n) :], theta]
        if beyond or event.is_final:
            return np.array(thetas[1:])


def _crossing(inside: Floats, outside: Floats, radius: float) -> Floats:
    """Where the line from one point to the other meets the sphere."""
    direction = (outside - inside) / np.linalg.norm(outside - inside)
    along = inside @ direction
    return inside + direction * (np.sqrt(along**2 + radius**2 - inside @ inside) - along)
