"""Extending paths on the working set alone. What comes out is a guess until a scan proves it."""

from trexflow.method.arrays import Floats
from trexflow.method.dummies.base import Dummies, KnownDummies, MatrixDummies
from trexflow.method.solvers.lars.tlars import TLars, WorkingSet
from trexflow.method.solvers.monitor import Monitor
from trexflow.method.solvers.paths import Knot, Path, PathKey
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace


class TooManyKnots(Exception):
    """There is no room to guess further before the next scan."""


class Guesser:
    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self._problem, self._state, self._budget = work.problem, work.state, work.budget
        self._lasso, self._monitor = work.settings.solver == "lasso", monitor
        self._working_set: WorkingSet | None = None
        self._solvers: dict[PathKey, TLars] = {}
        self._bytes_kept = 0
        self._put_aside: set[PathKey] = set()
        self._held: set[Knot] = set()
        self._most_knots = work.budget.knots(8 * work.problem.space.n)
        # Knots for the next scan. An interrupted scan can go on only if none is added to it.
        self._waiting = self._most_knots if work.state.sweeps else 0

    def solver(self, dummies: KnownDummies) -> TLars:
        """A solver at the start of a path."""
        y = self._problem.response.unit
        if self._working_set is None:
            ids = self._state.shortlists[REAL].ids
            self._working_set = WorkingSet(ids, self._problem.variables.columns(ids), y)
        return TLars(y, self._problem.space.dimension, self._working_set, dummies, self._lasso)

    def extend(self, path: Path, dummies: Dummies, t: int) -> None:
        """Continue the path until T dummies are active."""
        if path.length_at(t) is not None:
            return
        if path.key in self._put_aside:  # rebuilding costs time, so make it last
            t += t // 2 + 2
        solver = self._take_out(path.key) or self._rebuild(path, dummies)
        while path.length_at(t) is None:
            if self._waiting >= self._most_knots:
                raise TooManyKnots
            event, theta = solver.step()
            knot = path.append(event)
            if not isinstance(dummies, MatrixDummies):
                path.cleared_of_dummies = len(path.events)
            if knot.theta is None and (not knot.cleared or isinstance(dummies, MatrixDummies)):
                self._waiting += 1
            self._hold(knot, theta)
            self._monitor.stepped()
        self._keep(path.key, solver)
        self._monitor.guessed()

    def restore_knots(self, path: Path, dummies: Dummies) -> None:
        """Make sure that the unproven knots are at hand, as they aren't after an interruption."""
        if any(knot.theta is None for knot in _needed(path)):
            self._rebuild(path, dummies)

    def release(self) -> None:
        """Free what a scan doesn't need, and what its findings will put out of date."""
        self._working_set = None
        self._solvers, self._bytes_kept = {}, 0
        self._put_aside.clear()

    def forget_proven_knots(self) -> None:
        needed = {knot for path in self._state.paths.values() for knot in _needed(path)}
        for knot in self._held - needed:
            knot.theta = None
        self._held &= needed
        self._waiting = len(self._held)

    def _rebuild(self, path: Path, dummies: Dummies) -> TLars:
        _, num_dummies, k = path.key
        solver = self.solver(dummies.at_hand(k, num_dummies, self._state.shortlists[k].ids))
        first_needed = path.proven - 1
        for position, (event, knot) in enumerate(zip(path.events, path.knots, strict=True)):
            theta = solver.retrace(event)
            self._monitor.stepped()
            if position >= first_needed:
                self._hold(knot, theta)
        return solver

    def _hold(self, knot: Knot, theta: Floats) -> None:
        if knot.theta is None:
            knot.theta = theta
            self._held.add(knot)

    def _take_out(self, key: PathKey) -> TLars | None:
        solver = self._solvers.pop(key, None)
        self._bytes_kept -= solver.nbytes if solver else 0
        return solver

    def _keep(self, key: PathKey, solver: TLars) -> None:
        if self._solvers and next(iter(self._solvers))[:2] != key[:2]:  # those of another L
            self._solvers, self._bytes_kept = {}, 0
        if self._bytes_kept + solver.nbytes <= self._budget.solver_bytes:
            self._solvers[key] = solver
            self._bytes_kept += solver.nbytes
        else:
            self._put_aside.add(key)


def _needed(path: Path) -> list[Knot]:
    """The unproven knots, and the one before them, by which a scan tells ties from twins."""
    proven = path.proven
    return path.knots[max(proven - 1, 0) :] if proven < len(path.knots) else []
