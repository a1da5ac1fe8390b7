"""Filling the working set before the first guess, so that it is usually right."""

from collections import deque
from statistics import NormalDist

import numpy as np

from trexflow.compute.arrays import NO_IDS, Floats, Ids, widened
from trexflow.method.dummies.base import MatrixDummies
from trexflow.method.solvers.lars.guessing import Guesser
from trexflow.method.solvers.paths import Theta
from trexflow.method.solvers.scan import Answer, Question, Scan, Source
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace

_MOST_ROUNDS = 6  # along y, then along the path that the last round gives
_VARIABLES_PER_STEP = 50  # so many are scanned in the time of one step
_HELD_PER_ENTRY, _FEWEST_HELD = 2.5, 768  # a small working set keeps the steps fast
_DEPTH = 25  # scouting goes as deep as a path on which this many dummies enter


def room_for(work: Workspace, group: int) -> int:
    """Return how many columns a group's working set may hold."""
    if group != REAL:
        return work.budget.working_dummies(8 * work.problem.space.n, work.settings.experiments)
    # It doubles with each proof, since the copies of a few strong variables can fill it.
    held = work.state.shortlists[REAL]
    doubled = max(2 * len(held.ids) if len(held.pinned) else 0, 1024)
    return work.affordable(min(work.backend.lars_working_set, doubled))


def restock(work: Workspace, answers: dict[int, Answer]) -> None:
    """Bring the most promising columns of a scan into the working set."""
    work.state.pin_entered()
    for group, answer in answers.items():
        work.state.shortlists[group].promote(answer.ids, room_for(work, group))


def scout_variables(work: Workspace, guesser: Guesser, num_dummies: int) -> None:
    """Fill the working set with the variables that come nearest to a path without dummies."""
    state, variables = work.state, work.problem.variables
    if variables.p <= room_for(work, REAL) and not state.scouting_rounds:
        state.shortlists[REAL].likely = variables.kept(variables.span)
        state.scouting_rounds = _MOST_ROUNDS
    while state.scouting_rounds < _MOST_ROUNDS and not state.paths:
        thetas, entered = _path_without_dummies(work, guesser, num_dummies)
        guesser.release()
        guessing = work.settings.experiments * len(entered) * _VARIABLES_PER_STEP
        if guesser.framed or guessing > variables.p:
            settled = _scout_afresh(work, guesser, thetas, entered)
        else:
            settled = state.scouting_rounds > 0
            # The second round leaves room for the columns of the path that it follows.
            keep = room_for(work, REAL) * (3 if settled else 4) // 4
            known = {REAL: state.shortlists[REAL].ids}
            restock(work, _scout(work, guesser, variables, variables.span, thetas, known, keep))
        state.scouting_rounds = _MOST_ROUNDS if settled else state.scouting_rounds + 1


def _scout_afresh(work: Workspace, guesser: Guesser, thetas: list[Theta], entered: Ids) -> bool:
    """Rank all the variables by the path without dummies. Returns whether that path held.

    It is for where K wrong guesses cost more than a scan, as may a large working set.
    """
    variables, shortlist = work.problem.variables, work.state.shortlists[REAL]
    room = work.affordable(work.backend.lars_working_set)
    answer = _scout(work, guesser, variables, variables.span, thetas, {REAL: entered}, room)[REAL]
    culprits = answer.culprits[answer.culprits >= 0]
    settled = bool(np.isin(culprits, shortlist.ids).all())
    if settled or work.state.scouting_rounds + 1 == _MOST_ROUNDS:
        room = min(room, max(int(_HELD_PER_ENTRY * len(entered)), _FEWEST_HELD))
    shortlist.likely = NO_IDS
    shortlist.promote(np.concatenate([entered, answer.ids]), max(room, len(entered) + 4))
    return settled


def scout_dummies(
    work: Workspace, guesser: Guesser, dummies: MatrixDummies, num_dummies: int
) -> None:
    """Scout the dummies that a greater L adds."""
    if work.state.scouted_dummies < num_dummies <= room_for(work, 1):
        for k in range(1, work.settings.experiments + 1):
            work.state.shortlists[k].likely = np.arange(num_dummies)
        work.state.scouted_dummies = num_dummies
    if span := range(work.state.scouted_dummies, num_dummies):
        keep = max(1, room_for(work, 1) * len(span) // (num_dummies + span.start))
        experiments = range(1, work.settings.experiments + 1)
        known = {k: work.state.shortlists[k].ids for k in experiments}
        thetas, _ = _path_without_dummies(work, guesser, num_dummies)
        restock(work, _scout(work, guesser, dummies, span, thetas, known, keep))
        work.state.scouted_dummies = num_dummies


def _scout(
    work: Workspace,
    guesser: Guesser,
    source: Source,
    span: range,
    thetas: list[Theta],
    known: dict[int, Ids],
    keep: int,
) -> dict[int, Answer]:
    """Scan for each group's `keep` columns that come nearest to these knots."""
    every_knot, no_ties = np.arange(len(thetas)), np.full(len(thetas), -1)
    questions = {group: Question(every_knot, no_ties, no_ties, ids) for group, ids in known.items()}
    scan = Scan(source, guesser.knots(thetas), questions, keep)
    activity = "Scouting variables" if REAL in known else "Scouting dummies"
    return work.sweep(activity, scan, span, len(thetas))


def _path_without_dummies(
    work: Workspace, guesser: Guesser, num_dummies: int
) -> tuple[list[Theta], Ids]:
    """Return the knots and variables of LARS without dummies, as deep as experiments may go."""
    space, solver, entered = work.problem.space, guesser.solver(), list[int]()
    # T grows until the dummies stand for about α of the path.
    per_step = 1.5 * work.settings.fdr * num_dummies / work.problem.variables.p
    thetas, last = deque[Theta](maxlen=guesser.most_knots), np.zeros(1)
    while True:
        event, theta = solver.step()
        guesser.monitor.stepped()
        depth = _DEPTH + min(per_step * len(entered), work.settings.max_t or np.inf)
        z = NormalDist().inv_cdf(min(depth / num_dummies, 0.5) / 2)
        radius = (-np.expm1(-(z**2) / space.dimension)) ** -0.5
        beyond = theta @ theta > radius**2
        last = _crossing(widened(last, len(theta)), theta, radius) if beyond else theta
        thetas.append(solver.knot(last))
        if beyond or event.is_final:
            return list(thetas), np.unique(np.array(entered, np.int64))
        entered.append(event.column)


def _crossing(inside: Floats, outside: Floats, radius: float) -> Floats:
    """Where the line from one point to the other meets the sphere."""
    direction = (outside - inside) / np.linalg.norm(outside - inside)
    along = inside @ direction
    return inside + direction * (np.sqrt(along**2 + radius**2 - inside @ inside) - along)
