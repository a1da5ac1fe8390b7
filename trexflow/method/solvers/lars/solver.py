"""LARS experiments: guess the whole calibration on the working set, then prove it in a scan."""

from contextlib import suppress

from trexflow.method.dummies.base import Dummies, MatrixDummies
from trexflow.method.solvers.base import Calibrate, Monitor, Need, Solver
from trexflow.method.solvers.lars.frames import Imprecise
from trexflow.method.solvers.lars.guessing import Guesser, TooManyKnots
from trexflow.method.solvers.lars.proving import check_dummies, check_variables
from trexflow.method.solvers.lars.scouting import scout_dummies, scout_variables
from trexflow.method.solvers.paths import Path
from trexflow.method.solvers.working_set import Workspace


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
