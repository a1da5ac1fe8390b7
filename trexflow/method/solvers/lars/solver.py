"""LARS experiments: guess the whole calibration on the working set, then prove it in a scan."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from trexflow.method.dummies.base import Dummies, MatrixDummies
from trexflow.method.solvers.base import Calibrate, Monitor, Need, Solver
from trexflow.method.solvers.lars.frames import Imprecise
from trexflow.method.solvers.lars.guessing import Guesser, TooManyKnots
from trexflow.method.solvers.lars.scouting import restock, room_for, scout_dummies, scout_variables
from trexflow.method.solvers.paths import FIRST_DUMMY, Knot, Path
from trexflow.method.solvers.scan import Answer, Question, Scan, Source
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec import constants


class Lars(Solver):
    """The solver for LARS and the lasso, in which each experiment has a path of its own."""

    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self._work, self._state = work, work.state
        self._guesser = Guesser(work, monitor)
        self._wanted: dict[Path, Dummies] = {}
        num_dummies = work.settings.dummy_factors[0] * work.problem.variables.p
        try:
            scout_variables(work, self._guesser, num_dummies)
        except Imprecise:
            self._guesser.do_without_frames()
            scout_variables(work, self._guesser, num_dummies)

    def knows(self, path: Path, dummies: Dummies, t: int) -> bool:
        return path.is_proven_at(t)

    def advance(self, need: Need, calibrate: Calibrate) -> None:
        self._wanted = {}
        try:
            with suppress(TooManyKnots):
                calibrate(self._extend)
            self._prove()
        except Imprecise:
            self._guesser.do_without_frames()

    def _extend(self, path: Path, dummies: Dummies, t: int) -> None:
        if isinstance(dummies, MatrixDummies):
            scout_dummies(self._work, self._guesser, dummies, path.key.num_dummies)
        self._wanted[path] = dummies
        self._guesser.extend(path, dummies, t)

    def _prove(self) -> None:
        """One scan. The dummies cost more, so they wait until no real variable objects."""
        for path, dummies in self._wanted.items():
            self._guesser.restore_knots(path, dummies)
        self._guesser.release()
        unproven = [path for path in self._wanted if path.proven < len(path.events)]
        if paths := [path for path in unproven if path.cleared_of_variables < len(path.events)]:
            check_variables(self._work, self._guesser, paths)
        elif unproven:
            dummies = self._wanted[unproven[0]]
            assert isinstance(dummies, MatrixDummies)
            check_dummies(self._work, self._guesser, unproven, dummies)
        else:  # all the room for knots is taken by guesses that are no longer wanted
            for path in self._state.paths.values():
                path.cut(path.proven)
        self._state.sweeps.clear()
        self._guesser.forget_proven_knots()


Lengths = dict[Path, int]  # a number of events for each path


def check_variables(work: Workspace, guesser: Guesser, paths: list[Path]) -> None:
    """Scan the real variables against the paths' unproven knots, and cut each where it fails."""
    variables = work.problem.variables
    cleared, answers = {path: len(path.events) for path in paths}, dict[int, Answer]()
    if len(work.state.shortlists[REAL].ids) < variables.p:
        starts = {path: path.cleared_of_variables for path in paths}
        cleared, answers = _check(work, guesser, variables, variables.span, starts)
    for path, length in cleared.items():
        for knot in path.knots[:length]:
            knot.cleared = True
    # Paths that weren't checked were guessed on the working set that is about to change.
    for path in work.state.paths.values():
        path.cut(path.cleared_of_variables)
    restock(work, answers)


def check_dummies(
    work: Workspace, guesser: Guesser, paths: list[Path], dummies: MatrixDummies
) -> None:
    """Do for a matrix of dummies what `check_variables` does. One scan serves every L."""
    span = range(max(path.key.num_dummies for path in paths))
    cleared, answers = {path: len(path.events) for path in paths}, dict[int, Answer]()
    experiments = {path.key.k for path in paths}
    if any((work.state.shortlists[k].ids < len(span)).sum() < len(span) for k in experiments):
        starts = {path: path.cleared_of_dummies for path in paths}
        cleared, answers = _check(work, guesser, dummies, span, starts)
    for path in work.state.paths.values():
        path.cleared_of_dummies = cleared.get(path, path.cleared_of_dummies)
        path.cut(path.cleared_of_dummies)
    restock(work, answers)


def _check(
    work: Workspace, guesser: Guesser, source: Source, span: range, starts: Lengths
) -> tuple[Lengths, dict[int, Answer]]:
    """Scan the knots from each path's start on. Returns how far each path holds."""
    real = source is work.problem.variables
    group_of = {path: REAL if real else path.key.k for path in starts}
    lists: dict[int, _KnotList] = defaultdict(_KnotList)
    for path, start in starts.items():
        lists[group_of[path]].add(path, start, 0 if real else FIRST_DUMMY)
    rows: dict[Knot, int] = {}  # groups share knots, and each is sent once
    questions = {
        group: Question(
            knots=np.array([rows.setdefault(knot, len(rows)) for knot in knots.places]),
            previous=np.array(knots.previous),
            rivals=np.array(knots.rivals),
            known=work.state.shortlists[group].ids,
        )
        for group, knots in lists.items()
    }
    thetas = guesser.knots([knot.theta for knot in rows])
    scan = Scan(source, thetas, questions, room_for(work, next(iter(lists))) // 2)
    guess = [(path.key, start, list(map(str, path.events))) for path, start in starts.items()]
    answers = work.sweep("Checking variables" if real else "Checking dummies", scan, span, guess)

    cleared = {}
    for path, start in starts.items():
        group = group_of[path]
        culprits = answers[group].culprits[[lists[group].places[k] for k in path.knots[start:]]]
        offended = np.flatnonzero(culprits >= 0)[:1]
        cleared[path] = start + int(offended[0]) if len(offended) else len(path.events)
        work.state.shortlists[group].pin(culprits[offended].tolist())
    return cleared, answers


class _KnotList:
    """The distinct knots of one group's paths, with what a scan needs to settle ties."""

    def __init__(self) -> None:
        self.places: dict[Knot, int] = {}
        self.previous: list[int] = []
        self.rivals: list[int] = []

    def add(self, path: Path, start: int, first_column: int) -> None:
        events = path.events
        if start:
            self._place(path.knots[start - 1])
        for i in range(start, len(events)):
            place = self._place(path.knots[i])
            self.rivals[place] = events[i].column - first_column
            if i and events[i].lam < events[i - 1].lam * (1 - constants.TIE):
                self.previous[place] = self.places[path.knots[i - 1]]

    def _place(self, knot: Knot) -> int:
        if knot not in self.places:
            self.places[knot] = len(self.places)
            self.previous.append(-1)
            self.rivals.append(0)
        return self.places[knot]
