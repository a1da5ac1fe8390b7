"""T-LARS on a working set: least-angle regression that can pause after any event.

Efron, Hastie, Johnstone and Tibshirani, "Least angle regression" (2004); Machkour, Muma and
Palomar, "The terminating-random experiments selector" (2025).
"""

from abc import ABC, abstractmethod

import numpy as np

from trexflow.compute.arrays import Floats, Ids
from trexflow.errors import DamageError
from trexflow.method.dummies.base import KnownDummies
from trexflow.method.solvers.paths import END, FIRST_DUMMY, OVEREXPLORED, Event, Theta
from trexflow.method.solvers.regression import Factorisation
from trexflow.method.spec import constants


class TLars(ABC):
    """The steps of one LARS path. A subclass holds the variables, in the coordinates of y."""

    def __init__(self, y: Floats, dimension: int, dummies: KnownDummies, lasso: bool) -> None:
        self._dimension, self._dummies, self._lasso = dimension, dummies, lasso
        self.segment = Factorisation(y)
        self.lam = np.inf
        self._active: list[Event] = []
        self._barred: set[int] = set()  # the active columns, and those that depend on them
        dummies.begin_segment(self.lam)

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that dropping this solver would free."""

    @abstractmethod
    def _variable_entries(self) -> list[Event]:
        """The first variable of the working set to enter, and any that tie with it."""

    @abstractmethod
    def _variable(self, variable: int) -> Floats: ...

    def expect(self, events: list[Event]) -> None:
        """Prepare to retrace these events, by fetching at once what they will need."""
        return

    def knot(self, theta: Floats) -> Theta:
        """Return the point θ in a form that a scan can use once this solver is gone."""
        return theta

    def step(self) -> tuple[Event, Floats]:
        """Move to the next event, and return it with its knot."""
        while True:
            event = self._next_event()._replace(revealed=self._dummies.revealed)
            theta = self.segment.theta(event.lam)
            if self._take(event):
                return event, theta

    def retrace(self, event: Event) -> Floats:
        """Take an event that is known to come next, and return its knot."""
        dummies = self._dummies
        while dummies.revealed < event.revealed or dummies.floor > event.lam * (1 + constants.TIE):
            if event.column == END or dummies.overexplored:
                break
            dummies.lower_floor(self.segment)
        theta = self.segment.theta(event.lam)
        if (dummies.revealed != event.revealed and not event.is_final) or not self._take(event):
            raise DamageError(
                "a saved T-LARS state doesn't fit this run's data and dummies. Start a new run."
            )
        return theta

    def _next_event(self) -> Event:
        """Return the event of greatest λ, first revealing any lazy dummy that could precede it."""
        end = Event(END, 0, constants.LAST_LAMBDA)
        if len(self._active) == self._dimension or self.segment.r0 @ self.segment.r0 < 1e-24:
            return end
        events = [end, *self._variable_entries(), *self._dummy_entries(0)]
        if self._lasso:
            events += self._exits(*self.segment.coefficients())
        while (top := max(event.lam for event in events)) < self._dummies.floor:
            if self._dummies.overexplored:
                return Event(OVEREXPLORED, 0, self._dummies.floor)
            known = len(self._dummies.ids)
            self._dummies.lower_floor(self.segment)
            events += self._dummy_entries(known)
        return min(event for event in events if event.lam >= top * (1 - constants.TIE))

    def _dummy_entries(self, first: int) -> list[Event]:
        ids, columns = self._dummies.ids[first:], self._dummies.columns[first:]
        return self._entries(ids + FIRST_DUMMY, columns) if len(ids) else []

    def _entries(self, ids: Ids, columns: Floats) -> list[Event]:
        a, b = self.segment.line @ columns.T
        return self._first_entries(ids, a, self._entry_lambdas(a, b))

    def _first_entries(self, ids: Ids, a: Floats, lams: Floats) -> list[Event]:
        """The first of these columns to enter, and any that tie with it."""
        events: list[Event] = []
        while lams[row := lams.argmax()] > (events[0].lam * (1 - constants.TIE) if events else 0):
            if int(ids[row]) not in self._barred:
                events.append(Event(int(ids[row]), 1 if a[row] > 0 else -1, float(lams[row])))
            lams[row] = 0
        return events

    def _entry_lambdas(self, a: Floats, b: Floats) -> Floats:
        """Return the λ at which each column would enter, given a = xᵀr0 and b = xᵀv.

        That is where xᵀθ = a/λ + b reaches the sign of a, or the current λ if it is already there.
        """
        size = np.abs(a)
        size[size < constants.NO_CORRELATION] = 0
        return size / np.maximum(1 - np.sign(a) * b, size / self.lam + 1e-300)

    def _exits(self, fit: Floats, slope: Floats) -> list[Event]:
        """The active columns whose coefficient, fit - λ slope, is heading through zero."""
        signs = np.array([event.sign for event in self._active])
        return [
            Event(self._active[i].column, 0, self.lam / max(1.0, self.lam * slope[i] / fit[i]))
            for i in np.flatnonzero(signs * fit < -constants.NO_CORRELATION)
        ]

    def _take(self, event: Event) -> bool:
        """Apply an event. Return False if an entering column depends on the active ones."""
        if event.sign:
            self._barred.add(event.column)
            if not self.segment.append(self._column(event.column), event.sign):
                return False
            self._active.append(event)
        elif not event.is_final:
            position = [active.column for active in self._active].index(event.column)
            del self._active[position]
            self._cut(position)
            for later in self._active[position:]:
                self.segment.append(self._column(later.column), later.sign)
            self._barred = {active.column for active in self._active}
        self.lam = event.lam
        self._dummies.begin_segment(event.lam)
        return True

    def _column(self, column: int) -> Floats:
        if column < FIRST_DUMMY:
            return self._variable(column)
        row = np.searchsorted(self._dummies.ids, column - FIRST_DUMMY)
        return self._dummies.columns[row]

    def _cut(self, position: int) -> None:
        self.segment.cut(position)
