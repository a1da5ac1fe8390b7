"""The path of the real variables, which all experiments share.

In one step, r is the unit least-squares residual of y on the variables that have entered. The
variable with the greatest fair correlation with r wins and enters, and y is refitted. That is the
plain |xᵀr|, lowered where heavy tails or unequal variance flatter it (`variables/fair.py`). The
winner's, c, is the step's *level*: only a column with |xᵀr| ≥ c can rival it.

Steps are first guessed among the few variables of the working set. A scan of all the others
(`fair_scan.py`) then *clears* each step that none of them would have won. The cleared steps are
those of the solver on the whole matrix, and the rest are guessed again.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from trexflow.compute.arrays import NO_IDS, Array, Floats, Ids, split
from trexflow.errors import DamageError
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.greedy.fair_scan import FairScan
from trexflow.method.solvers.paths import END, Event, Path, PathKey
from trexflow.method.solvers.state import REAL
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec import constants
from trexflow.method.variables.fair import ColumnDistributions, ResidualDistribution

REAL_PATH = PathKey("none", 0, 0)  # it has no dummies, and belongs to no experiment
_STEPS_BETWEEN_SAVES = 8  # so that an interruption loses little, and saving costs little
_NEIGHBOURS = 4  # on each side of a guessed variable, which may turn out to be better


class SharedPath(ABC):
    """All that dummies need of the real variables' path."""

    path: Path
    turns = True  # whether its residual changes from step to step

    def levels(self, count: int) -> Floats:
        """c at each of the first steps that a variable wins."""
        return np.array([event.lam for event in self.path.events[:count] if not event.is_final])

    @abstractmethod
    def residual_lengths(self) -> Floats:
        """Return the length of y's residual before each step, and after the last."""

    @abstractmethod
    def residuals(self, steps: range) -> Floats:
        """Return the unit residuals, (len(steps), n), with which these steps begin."""

    @abstractmethod
    def advance(self, deep_enough: Callable[[Floats], bool]) -> None:
        """Prove further steps. It need go no further once their levels are deep enough."""


class RealPath(SharedPath):
    """The path's events and the least-squares fit that goes with them, resumed from the state."""

    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self._work, self._monitor, self._variables = work, monitor, work.problem.variables
        self._shortlist = work.state.shortlists[REAL]
        self._room = work.affordable(work.backend.greedy_working_set)
        self.path = work.state.path(REAL_PATH)
        self._fit = work.backend.regression(work.problem.response.unit)
        self._fit.use(panel := work.panel(np.sort(self._entered)))
        for row in panel.rows(self._entered).tolist():
            if not self._fit.enter(row):
                raise DamageError("a saved path doesn't fit this run's data. Start a new run.")
            monitor.stepped()

    @property
    def _entered(self) -> Ids:
        return np.array([e.column for e in self.path.events if not e.is_final], np.int64)

    def residual_lengths(self) -> Floats:
        return self._fit.residual_lengths()

    def residuals(self, steps: range) -> Floats:
        return self._fit.unit_residuals(steps)[:]

    def advance(self, deep_enough: Callable[[Floats], bool]) -> None:
        """Guess further steps, until their levels are deep enough, and prove them in one scan."""
        path, state = self.path, self._work.state
        if not state.scouting_rounds:
            self._scout()
            state.scouting_rounds = 1
        if path.proven == len(path.events):
            self._guess(deep_enough)
        if self._fit.needs_entered and state.scouting_rounds == 1 and not self._holds_everything:
            self._scout_further()
            state.scouting_rounds = 2
            self._guess(deep_enough)
        self._prove()

    @property
    def _holds_everything(self) -> bool:
        return len(self._shortlist.ids) >= self._variables.p

    def _crowded_level(self) -> float:
        """The correlation that as many null variables reach as the working set can hold."""
        share = min(self._room / self._variables.p, 0.5)
        return self._variables.space.correlation_reached_by(share)

    def _scout(self) -> None:
        """Fill the first working set with the variables that are most correlated with y."""
        variables = self._variables
        if variables.p <= self._room:
            self._shortlist.likely = variables.kept(variables.span)
            return
        self._shortlist.promote(self._strongest(self._work.problem.response.unit), self._room)

    def _scout_further(self) -> None:
        """Where a proof is dear, first look for variables that the guessed ones were hiding."""
        path, entered = self.path, self._entered
        strongest = self._strongest(self.residuals(range(len(entered), len(entered) + 1))[0])
        self._shortlist.promote(strongest[: self._room // 4], self._room)
        self._shortlist.promote(self._variables.around(entered, _NEIGHBOURS), self._room)
        path.cut(path.proven)
        self._fit.cut(min(path.proven, len(self._fit)))

    def _strongest(self, residual: Floats) -> Ids:
        """Scan for the variables most correlated with a unit residual (n,), the best first."""
        variables, level, known = self._variables, self._crowded_level(), self._shortlist.ids
        scan = FairScan(
            self._work.problem, residual[None], np.array([level]), [], known, self._room
        )
        guess = list(map(str, self.path.events))
        return scan.promising(self._work.sweep("Scouting variables", scan, variables.span, guess))

    def _floor(self) -> float:
        """Return the level at which guessing stops, as an outsider would likely win below it."""
        if self._holds_everything:
            return 0.0
        return min(self._crowded_level(), 0.9 * self.path.events[self.path.proven].lam)

    def _guess(self, deep_enough: Callable[[Floats], bool]) -> None:
        """Load the working set, extend the path on it, and free it again for the scan."""
        fit, ids = self._fit, self._shortlist.ids
        if fit.needs_entered:
            ids = np.union1d(ids, self._entered)
        fit.use(self._work.panel(ids, np.inf))
        self._extend(ColumnDistributions(fit.panel, ids), np.isin(ids, self._entered), deep_enough)
        fit.use(self._work.panel(np.sort(self._entered) if fit.needs_entered else NO_IDS))

    def _extend(
        self, columns: ColumnDistributions, barred: Array, deep_enough: Callable[[Floats], bool]
    ) -> None:
        """Take steps until the path ends, is deep enough, or has no more room for knots."""
        path, floor = self.path, None
        for _ in range(self._work.budget.knots(self._work.backend.bytes_per_variable)):
            path.append(event := self._step(columns, barred))
            self._monitor.stepped()
            if not len(path.events) % _STEPS_BETWEEN_SAVES:
                self._monitor.guessed()
            floor = self._floor() if floor is None else floor
            if event.is_final or event.lam < floor:
                return
            if deep_enough(self.levels(len(path.events))):
                return

    def _step(self, columns: ColumnDistributions, barred: Array) -> Event:
        """Fit the working set's variable of greatest fair correlation, and return its event.

        `barred` marks the rows that have entered or are combinations of those, and is updated. The
        event is END if no correlation is left.
        """
        length = float(np.linalg.norm(self._fit.r0))
        if len(self._fit) == self._variables.space.dimension or length <= constants.LAST_LAMBDA:
            return Event(END, 0, np.inf)  # nothing is left of y, so no column can enter
        residual = ResidualDistribution(self._fit.r0 / length, self._work.problem.variance)
        plain = self._fit.with_residual() / length
        while True:
            row, level = _fairest(residual, columns, np.where(barred, 0, plain))
            if level <= constants.LAST_LAMBDA:
                return Event(END, 0, constants.LAST_LAMBDA)  # unless the scan finds an outsider
            barred[row] = True
            if self._fit.enter(row):
                return Event(int(self._fit.panel.ids[row]), 1 if plain[row] > 0 else -1, level)

    def _prove(self) -> None:
        """Scan the guessed steps, clear those that hold, and cut the path at the first that fails.

        The culprit, which beat that step's winner, is pinned in the working set until the step is
        cleared. So each scan either clears a step or pins one more variable for it, and as the
        variables are finite, every scan makes progress.
        """
        path, start = self.path, self.path.proven
        proven = len(path.events)
        if not self._holds_everything:
            levels = np.array([event.lam for event in path.events[start:]])
            winners = [event.column for event in path.events[start:]]
            residuals, known = self._fit.unit_residuals(range(start, proven)), self._shortlist.ids
            scan = FairScan(self._work.problem, residuals, levels, winners, known, self._room)
            guess = (start, list(map(str, path.events)))
            found = self._work.sweep("Checking variables", scan, self._variables.span, guess)
            proven = start + int(found.holds[0])
            refuters = self._shortlist.pinned if proven == start else NO_IDS
            pinned = np.union1d(refuters, found.culprits)
            self._shortlist.pinned, self._shortlist.likely = pinned, NO_IDS
            self._shortlist.promote(scan.promising(found), self._room)
        path.cut(proven)
        self._fit.cut(min(proven, len(self._fit)))
        for knot in path.knots:
            knot.cleared = True
        path.cleared_of_dummies = proven


def _fairest(
    residual: ResidualDistribution, columns: ColumnDistributions, plain: Floats
) -> tuple[int, float]:
    """Return the first row with the greatest fair correlation, and that correlation.

    `plain` (m,) has the plain correlations. They bound the fair ones from above, so rows are tried
    from the greatest down, until none that is left could win.
    """
    sizes, fair, best = np.abs(plain), np.zeros(len(plain)), constants.LAST_LAMBDA
    order = np.argsort(-sizes, kind="stable")
    for span in (range(2), *split(range(2, len(order)), 64)):
        rows = order[span.start : span.stop]
        rows = rows[sizes[rows] >= best * (1 - constants.TIE)]  # fair is never above plain
        if not len(rows):
            break
        floor = best * (1 - constants.TIE) if span.start else 0
        fair[rows] = residual.fair(columns, rows, plain[rows], floor)
        best = max(best, fair[rows].max())
    if best <= constants.LAST_LAMBDA:
        return 0, 0.0
    row = int((fair >= best * (1 - constants.TIE)).argmax())
    return row, float(fair[row])
