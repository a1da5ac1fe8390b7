"""T-LARS on the columns themselves, which suits up to a few thousand samples."""

import numpy as np

from trexflow.method.arrays import Floats, Ids, Rows
from trexflow.method.dummies.base import KnownDummies
from trexflow.method.solvers.lars.tlars import TLars
from trexflow.method.solvers.paths import FIRST_DUMMY, Event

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


class PlainLars(TLars):
    def __init__(
        self, y: Floats, dimension: int, variables: WorkingSet, dummies: KnownDummies, lasso: bool
    ) -> None:
        super().__init__(y, dimension, dummies, lasso)
        self._variables = variables
        self._gram = Rows(len(variables.ids))  # the active columns times the working set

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
        new = self._active[len(self._gram.all) :]
        if len(new) == 1 and new[0].column < FIRST_DUMMY:
            self._gram.extend(self._variables.gram_row(new[0].column)[None])
        elif new:
            columns = np.array([self._column(event.column) for event in new])
            self._gram.extend(columns @ self._variables.columns.T)
