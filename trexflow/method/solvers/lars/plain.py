"""T-LARS on the columns themselves, which suits up to a few thousand samples."""

import numpy as np

from trexflow.compute.arrays import Floats, GrowingMatrix, Ids
from trexflow.method.dummies.base import KnownDummies
from trexflow.method.solvers.lars.tlars import TLars
from trexflow.method.solvers.paths import FIRST_DUMMY, Event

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
