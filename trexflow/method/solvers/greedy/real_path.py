"""The path of the real variables, which all experiments share.

The variable with the greatest fair correlation c with the unit residual r enters, and is fitted in
full. The knot of that step is θ = r/c.
"""

from collections.abc import Callable

import numpy as np

from trexflow.errors import DamageError
from trexflow.method.arrays import NO_IDS, Floats, Ids, split
from trexflow.method.matrix.fair import Residual, Shapes
from trexflow.method.solvers.factorisation import Factorisation
from trexflow.method.solvers.greedy.fair_scan import FairScan
from trexflow.method.solvers.monitor import Monitor
from trexflow.method.solvers.paths import END, LAST_LAMBDA, TIE, Event, PathKey
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace

REAL_PATH = PathKey("none", 0, 0)
_STEPS_BETWEEN_SAVES = 8


class RealPath:
    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self._work, self._monitor, self._variables = work, monitor, work.problem.variables
        self._shortlist, self._room = work.state.shortlists[REAL], work.room(REAL)
        self.path = work.state.path(REAL_PATH)
        self._fit = Factorisation(work.problem.response.unit)
        entered = [event for event in self.path.events if not event.is_final]
        for event in entered:
            if not self._fit.append(self._variables.columns(np.array([event.column]))[0], 1):
                raise DamageError("a saved path doesn't fit this run's data. Start a new run.")
            monitor.stepped()

    def levels(self, count: int) -> Floats:
        """c at each of the first steps that a variable wins."""
        return np.array([event.lam for event in self.path.events[:count] if not event.is_final])

    def residual_lengths(self) -> Floats:
        return self._fit.residual_lengths()

    def residuals(self, steps: range) -> Floats:
        """Of unit length, or zero where y is explained in full."""
        residuals = self._fit.residuals(steps)
        lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
        return residuals / np.where(lengths > LAST_LAMBDA, lengths, np.inf)

    def advance(self, deep_enough: Callable[[Floats], bool]) -> None:
        """Guess further steps, until their levels are deep enough, and prove them in one scan."""
        path, state = self.path, self._work.state
        if not state.scouting_rounds:
            self._scout()
            state.scouting_rounds = 1
        if path.proven == len(path.events):
            self._guess(deep_enough)
        self._prove()

    @property
    def _holds_everything(self) -> bool:
        return len(self._shortlist.ids) >= self._variables.p

    def _crowded_level(self) -> float:
        """The correlation that as many null variables reach as the working set can hold."""
        return self._variables.space.correlation_reached_by(
            min(self._room / self._variables.p, 0.5)
        )

    def _scout(self) -> None:
        variables = self._variables
        if variables.p <= self._room:
            self._shortlist.likely = variables.kept(variables.span)
            return
        level = np.array([self._crowded_level()])
        y = self._work.problem.response.unit[None]
        scan = FairScan(variables, y, level, [], self._shortlist.ids, self._room)
        found = self._work.sweep("Scouting variables", scan, variables.span, "y")
        self._shortlist.promote(scan.promising(found), self._room)

    def _floor(self) -> float:
        """A guess at a step below this level is unlikely to hold, so later ones aren't made."""
        if self._holds_everything:
            return 0.0
        return min(self._crowded_level(), 0.9 * self.path.events[self.path.proven].lam)

    def _guess(self, deep_enough: Callable[[Floats], bool]) -> None:
        path, ids = self.path, self._shortlist.ids
        shapes = Shapes(self._variables.columns(ids))
        barred = np.isin(ids, [event.column for event in path.events])
        for _ in range(self._work.budget.knots(self._variables.space.n)):
            path.append(event := self._step(ids, shapes, barred))
            self._monitor.stepped()
            if not len(path.events) % _STEPS_BETWEEN_SAVES:
                self._monitor.guessed()
            if event.is_final or event.lam < self._floor():
                return
            if deep_enough(self.levels(len(path.events))):
                return

    def _step(self, ids: Ids, shapes: Shapes, barred: np.ndarray) -> Event:
        length = float(np.linalg.norm(self._fit.r0))
        if len(self._fit) == self._variables.space.dimension or length <= LAST_LAMBDA:
            return Event(END, 0, np.inf)
        unit = self._fit.r0 / length
        residual, plain = Residual(unit), shapes.columns @ unit
        while True:
            row, level = _fairest(residual, shapes, np.where(barred, 0, plain))
            if level <= LAST_LAMBDA:
                return Event(END, 0, LAST_LAMBDA)
            barred[row] = True
            if self._fit.append(shapes.columns[row], 1):
                return Event(int(ids[row]), 1 if plain[row] > 0 else -1, level)

    def _prove(self) -> None:
        path, start = self.path, self.path.proven
        proven = len(path.events)
        if not self._holds_everything:
            events = path.events[start:]
            scan = FairScan(
                self._variables,
                self.residuals(range(start, proven)),
                np.array([event.lam for event in events]),
                [event.column for event in events],
                self._shortlist.ids,
                self._room,
            )
            guess = (start, list(map(str, path.events)))
            found = self._work.sweep("Checking variables", scan, self._variables.span, guess)
            proven = start + int(found["holds"][0])
            # Whoever refutes a step stays until it is proven, so every scan makes progress.
            refuters = self._shortlist.pinned if proven == start else NO_IDS
            pinned = np.union1d(refuters, found["culprits"])
            self._shortlist.pinned, self._shortlist.likely = pinned, NO_IDS
            self._shortlist.promote(scan.promising(found), self._room)
        path.cut(proven)
        self._fit.cut(min(proven, len(self._fit)))
        for knot in path.knots:
            knot.cleared = True
        path.cleared_of_dummies = proven


def _fairest(residual: Residual, shapes: Shapes, plain: Floats) -> tuple[int, float]:
    """The first column with the greatest fair correlation, and that correlation."""
    sizes, fair, best = np.abs(plain), np.zeros(len(plain)), LAST_LAMBDA
    order = np.argsort(-sizes, kind="stable")
    for span in (range(2), *split(range(2, len(order)), 64)):
        rows = order[span.start : span.stop]
        rows = rows[sizes[rows] >= best * (1 - TIE)]  # fair is never above plain
        if not len(rows):
            break
        floor = best * (1 - TIE) * (span.start > 0)
        fair[rows] = residual.fair(shapes, rows, plain[rows], floor)
        best = max(best, fair[rows].max())
    if best <= LAST_LAMBDA:
        return 0, 0.0
    row = int((fair >= best * (1 - TIE)).argmax())
    return row, float(fair[row])
