"""Extending paths on the working set alone. What comes out is a guess until a scan proves it."""

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Floats, GrowingMatrix, Ids
from trexflow.method.dummies.base import Dummies, KnownDummies, MatrixDummies
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.lars.framed import FramedKnots, FramedLars, dummies_in
from trexflow.method.solvers.lars.frames import Frame, WorkingSetProducts
from trexflow.method.solvers.lars.tlars import TLars
from trexflow.method.solvers.paths import FIRST_DUMMY, Event, Knot, Path, PathKey, Theta
from trexflow.method.solvers.scan import Knots, PlainKnots
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace

_GRAM_ERROR = 1e-6  # columns this close to the leader are compared again without the Gram matrix
_LEARNT_AT_ONCE = 8  # likely entrants, whose products cost no more than one


class WorkingSet:
    """Standardised real variables, and their products with one another as far as needed."""

    def __init__(self, ids: Ids, columns: Floats, y: Floats) -> None:
        self.ids, self.columns = ids, columns
        self.with_y = columns @ y
        self.products: dict[int, Floats] = {}

    def column(self, variable: int) -> Floats:
        return self.columns[np.searchsorted(self.ids, variable)]


class PlainLars(TLars):
    """LARS on float64 columns. The Gram matrix finds likely entrants, and their columns decide."""

    def __init__(
        self, y: Floats, dimension: int, variables: WorkingSet, dummies: KnownDummies, lasso: bool
    ) -> None:
        super().__init__(y, dimension, dummies, lasso)
        self._variables = variables
        self._gram = GrowingMatrix(len(variables.ids))  # the active columns times the working set
        self._dummy_products: dict[int, Floats] = {}
        self._lambdas = np.abs(variables.with_y)

    @property
    def nbytes(self) -> int:
        factorised = len(self._active) * self.segment.r0.nbytes
        return factorised + self._gram.all.nbytes + self._dummies.nbytes

    def _variable(self, variable: int) -> Floats:
        return self._variables.column(variable)

    def _variable_entries(self) -> list[Event]:
        variables = self._variables
        self._update_gram()
        fitted, b = self.segment.coefficients() @ self._gram.all
        rough = self._entry_lambdas(variables.with_y - fitted, b)
        self._lambdas = rough.copy()
        events: list[Event] = []
        top = 0.0
        while len(rough) and (best := rough.max()) > top * (1 - _GRAM_ERROR):
            rows = np.flatnonzero(rough >= best * (1 - _GRAM_ERROR))
            rough[rows] = 0
            events += self._entries(variables.ids[rows], variables.columns[rows])
            top = max((event.lam for event in events), default=0.0)
        return events

    def _cut(self, position: int) -> None:
        super()._cut(position)
        self._gram.cut(min(position, len(self._gram.all)))

    def _update_gram(self) -> None:
        columns = [event.column for event in self._active[len(self._gram.all) :]]
        real, dummies = self._variables.products, self._dummy_products
        if new := [j for j in columns if j < FIRST_DUMMY and j not in real]:
            likely = self._variables.ids[_largest(self._lambdas)].tolist()
            self._learn(real, [*new, *likely])
        if new := [j for j in columns if j >= FIRST_DUMMY and j not in dummies]:
            lambdas = self._entry_lambdas(*self.segment.line @ self._dummies.columns.T)
            likely = (self._dummies.ids[_largest(lambdas)] + FIRST_DUMMY).tolist()
            self._learn(dummies, [*new, *likely])
        if columns:
            rows = [real[j] if j < FIRST_DUMMY else dummies.pop(j) for j in columns]
            self._gram.extend(np.array(rows))

    def _learn(self, products: dict[int, Floats], columns: list[int]) -> None:
        """Add these columns' products with the working set. A few cost no more than one."""
        new = [j for j in dict.fromkeys(columns) if j not in products]
        rows = np.array([self._column(j) for j in new]) @ self._variables.columns.T
        products.update(zip(new, rows, strict=True))


def _largest(lambdas: Floats) -> Ids:
    return np.argsort(-lambdas)[:_LEARNT_AT_ONCE]


_FRAME_WIDTH = 1024  # coordinates in a typical frame, for sharing out memory


class TooManyKnots(Exception):
    """There is no room to guess further before the next scan."""


class Guesser:
    """Extends paths on the working set, and holds their knots until a scan has checked them."""

    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self._problem, self._state, self._budget = work.problem, work.state, work.budget
        self._lasso, self.monitor = work.settings.solver_kind.drops_variables, monitor
        self._work, self.framed = work, work.problem.space.n >= tuning.TALL
        self._working_set: WorkingSet | None = None
        self._products: WorkingSetProducts | None = None
        self._solvers: dict[PathKey, TLars] = {}
        self._bytes_kept = 0
        self._put_aside: set[PathKey] = set()
        self._held: set[Knot] = set()
        # Knots for the next scan. An interrupted scan can go on only if none is added to it.
        self._waiting = self.most_knots if work.state.sweeps else 0

    @property
    def most_knots(self) -> int:
        return self._budget.knots(8 * (_FRAME_WIDTH if self.framed else self._problem.space.n))

    def solver(self, dummies: Dummies | None = None, k: int = 0, num_dummies: int = 0) -> TLars:
        """Return a solver at the start of experiment k's path, or of a path without dummies."""
        y, space = self._problem.response.unit, self._problem.space
        shortlists = self._state.shortlists
        shortlist = shortlists[k].ids if dummies else NO_IDS
        if self.framed:
            if self._products is None:
                panel = self._work.panel(shortlists[REAL].ids, np.inf)
                self._products = WorkingSetProducts(panel, y)
            frame = Frame(self._products)
            known = dummies_in(frame, dummies, k, num_dummies, shortlist, self._state.revealed)
            return FramedLars(frame, known, self._lasso)
        self._state.revealed.clear()  # this solver keeps no such notes up to date
        if self._working_set is None:
            ids = shortlists[REAL].ids
            self._working_set = WorkingSet(ids, self._problem.variables.columns(ids), y)
        known = KnownDummies(NO_IDS, np.empty((0, space.n)))
        known = dummies.at_hand(k, num_dummies, shortlist) if dummies else known
        return PlainLars(y, space.dimension, self._working_set, known, self._lasso)

    def knots(self, thetas: list[Theta]) -> Knots:
        if self.framed:
            return FramedKnots(thetas, self._problem.variables, self._problem.response.unit)
        return PlainKnots(np.array(thetas))

    def do_without_frames(self) -> None:
        """Drop every guess and go on in n numbers, as a frame has proved too imprecise."""
        self.release()
        for knot in self._held:
            knot.theta = None
        self.framed, self._held = False, set()
        for path in self._state.paths.values():
            path.cut(path.proven)
        self._waiting = 0

    def extend(self, path: Path, dummies: Dummies, t: int) -> None:
        """Continue the path until T dummies are active."""
        if path.length_at(t) is not None:
            return
        if path.key in self._put_aside:  # rebuilding costs time, so make it last
            t += t // 2 + 2
        solver = self._take_out(path.key) or self._rebuild(path, dummies)
        while path.length_at(t) is None:
            if self._waiting >= self.most_knots:
                raise TooManyKnots
            event, theta = solver.step()
            knot = path.append(event)
            if not isinstance(dummies, MatrixDummies):
                path.cleared_of_dummies = len(path.events)
            if knot.theta is None and (not knot.cleared or isinstance(dummies, MatrixDummies)):
                self._waiting += 1
            self._hold(knot, solver.knot(theta))
            self.monitor.stepped()
        self._keep(path.key, solver)
        self.monitor.guessed()

    def restore_knots(self, path: Path, dummies: Dummies) -> None:
        """Make sure that the unproven knots are at hand, as they aren't after an interruption."""
        if any(knot.theta is None for knot in _needed(path)):
            self._rebuild(path, dummies)

    def release(self) -> None:
        """Free what a scan doesn't need, and what its findings will put out of date."""
        self._working_set = self._products = None
        self._solvers, self._bytes_kept = {}, 0
        self._put_aside.clear()

    def forget_proven_knots(self) -> None:
        needed = {knot for path in self._state.paths.values() for knot in _needed(path)}
        for knot in self._held - needed:
            knot.theta = None
        self._held &= needed
        self._waiting = len(self._held)

    def _rebuild(self, path: Path, dummies: Dummies) -> TLars:
        """Return a solver at the end of the path, by retracing its events."""
        _, num_dummies, k = path.key
        solver = self.solver(dummies, k, num_dummies)
        solver.expect(path.events)
        first_needed = path.proven - 1
        for position, (event, knot) in enumerate(zip(path.events, path.knots, strict=True)):
            theta = solver.retrace(event)
            self.monitor.stepped()
            if position >= first_needed:
                self._hold(knot, solver.knot(theta))
        return solver

    def _hold(self, knot: Knot, theta: Theta) -> None:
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
