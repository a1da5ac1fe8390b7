"""T-LARS on a working set: least-angle regression that can pause after any event.

Efron, Hastie, Johnstone and Tibshirani, "Least angle regression" (2004); Machkour, Muma and
Palomar, "The terminating-random experiments selector" (2025).
"""

import numpy as np

from trexflow.errors import DamageError
from trexflow.method.arrays import Floats, Ids, Rows
from trexflow.method.dummies.base import KnownDummies
from trexflow.method.solvers.factorisation import Factorisation
from trexflow.method.solvers.paths import END, FIRST_DUMMY, LAST_LAMBDA, OVEREXPLORED, TIE, Event

_ROUNDING = 1e-13  # a smaller correlation with r0 is zero
_GRAM_ERROR = 1e-6  # columns this close to the leader are compared again without the Gram matrix


class WorkingSet:
    """Standardised real variables, and their products with one another as far as needed."""

    def __init__(self, ids: Ids, columns: Floats, y: Floats) -> None:
        self.ids, self.columns = ids, columns
        self.with_y = columns @ y
        self._gram: dict[int, Floats] = {}

    def column(self, variable: int) -> Floats:
        return self.columns[np.searchsorted(self.ids, variable)]

    def gram_row(self, variable: int) -> Floats:
        if variable not in self._gram:
            self._gram[variable] = self.columns @ self.column(variable)
        return self._gram[variable]


class TLars:
    def __init__(
        self, y: Floats, dimension: int, variables: WorkingSet, dummies: KnownDummies, lasso: bool
    ) -> None:
        self._dimension, self._lasso = dimension, lasso
        self._variables, self._dummies = variables, dummies
        self.segment = Factorisation(y)
        self.lam = np.inf
        self._active: list[Event] = []
        self._barred: set[int] = set()  # the active columns, and those that depend on them
        self._gram = Rows(len(variables.ids))  # the active columns times the working set
        dummies.begin_segment(self.lam)

    @property
    def nbytes(self) -> int:
        return (
            len(self._active) * self.segment.r0.nbytes
            + self._gram.all.nbytes
            + self._dummies.nbytes
        )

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
        while dummies.revealed < event.revealed or dummies.floor > event.lam * (1 + TIE):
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
        end = Event(END, 0, LAST_LAMBDA)
        if len(self._active) == self._dimension or self.segment.r0 @ self.segment.r0 < 1e-24:
            return end
        coefficients = self.segment.coefficients()
        events = [end, *self._variable_entries(coefficients), *self._dummy_entries(0)]
        if self._lasso:
            events += self._exits(*coefficients)
        while (top := max(event.lam for event in events)) < self._dummies.floor:
            if self._dummies.overexplored:
                return Event(OVEREXPLORED, 0, self._dummies.floor)
            known = len(self._dummies.ids)
            self._dummies.lower_floor(self.segment)
            events += self._dummy_entries(known)
        return min(event for event in events if event.lam >= top * (1 - TIE))

    def _variable_entries(self, coefficients: Floats) -> list[Event]:
        variables = self._variables
        self._update_gram()
        fitted, b = coefficients @ self._gram.all
        rough = self._entry_lambdas(variables.with_y - fitted, b)
        events: list[Event] = []
        top = 0.0
        while len(rough) and (best := rough.max()) > top * (1 - _GRAM_ERROR):
            rows = np.flatnonzero(rough >= best * (1 - _GRAM_ERROR))
            rough[rows] = 0
            events += self._entries(variables.ids[rows], variables.columns[rows])
            top = max((event.lam for event in events), default=0.0)
        return events

    def _dummy_entries(self, first: int) -> list[Event]:
        ids, columns = self._dummies.ids[first:], self._dummies.columns[first:]
        return self._entries(ids + FIRST_DUMMY, columns) if len(ids) else []

    def _entries(self, ids: Ids, columns: Floats) -> list[Event]:
        """The first of these columns to enter, and any that tie with it."""
        a, b = self.segment.line @ columns.T
        lams = self._entry_lambdas(a, b)
        events: list[Event] = []
        while lams[row := lams.argmax()] > (events[0].lam * (1 - TIE) if events else 0):
            if int(ids[row]) not in self._barred:
                events.append(Event(int(ids[row]), 1 if a[row] > 0 else -1, float(lams[row])))
            lams[row] = 0
        return events

    def _entry_lambdas(self, a: Floats, b: Floats) -> Floats:
        """Where xᵀθ = a/λ + b reaches the sign of a; at once for a column already there."""
        size = np.abs(a)
        size[size < _ROUNDING] = 0
        return size / np.maximum(1 - np.sign(a) * b, size / self.lam + 1e-300)

    def _exits(self, fit: Floats, slope: Floats) -> list[Event]:
        """The active columns whose coefficient, fit - λ slope, is heading through zero."""
        signs = np.array([event.sign for event in self._active])
        return [
            Event(self._active[i].column, 0, self.lam / max(1.0, self.lam * slope[i] / fit[i]))
            for i in np.flatnonzero(signs * fit < -_ROUNDING)
        ]

    def _take(self, event: Event) -> bool:
        if event.sign:
            self._barred.add(event.column)
            if not self.segment.append(self._column(event.column), event.sign):
                return False
            self._active.append(event)
        elif not event.is_final:
            position = [active.column for active in self._active].index(event.column)
            del self._active[position]
            self.segment.cut(position)
            self._gram.cut(min(position, len(self._gram.all)))
            for later in self._active[position:]:
                self.segment.append(self._column(later.column), later.sign)
            self._barred = {active.column for active in self._active}
        self.lam = event.lam
        self._dummies.begin_segment(event.lam)
        return True

    def _column(self, column: int) -> Floats:
        if column < FIRST_DUMMY:
            return self._variables.column(column)
        row = np.searchsorted(self._dummies.ids, column - FIRST_DUMMY)
        return self._dummies.columns[row]

    def _update_gram(self) -> None:
        new = self._active[len(self._gram.all) :]
        if len(new) == 1 and new[0].column < FIRST_DUMMY:
            self._gram.extend(self._variables.gram_row(new[0].column)[None])
        elif new:
            columns = np.array([self._column(event.column) for event in new])
            self._gram.extend(columns @ self._variables.columns.T)
