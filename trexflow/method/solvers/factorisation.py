"""The active columns of a path, as a QR factorisation that is updated one column at a time."""

import numpy as np

from trexflow.compute.arrays import Floats, GrowingMatrix, widened
from trexflow.method.spec import constants


class Factorisation:
    """A = QR for active columns A with signs s. Along the segment, r(λ) = r0 + λv.

    The coefficients are `fit - λ * slope`, so that r0 = y - A fit and v = A slope.
    """

    def __init__(self, y: Floats) -> None:
        self._y = y
        self._q = GrowingMatrix(len(y))
        self._r_inverse = np.zeros((8, 8))
        self._weights = GrowingMatrix(2)  # Qᵀy, and the solution z of Rᵀz = s
        self.cut(0)

    def __len__(self) -> int:
        return len(self._weights.all)

    @property
    def r0(self) -> Floats:
        return self.line[0]

    @property
    def v(self) -> Floats:
        return self.line[1]

    def theta(self, lam: float) -> Floats:
        return self.r0 / lam + self.v

    def coefficients(self) -> Floats:
        """The rows `fit` and `slope`."""
        size = len(self)
        return self._weights.all.T @ self._r_inverse[:size, :size].T

    def append(self, column: Floats, sign: int) -> bool:
        """Add a unit column, unless it is linearly dependent on the active ones."""
        size, overlap = len(self), self._along(column)
        rest = column - self._spanned(overlap[None])[0]
        if rest @ rest < 0.5:  # much cancelled, so orthogonalise a second time
            again = self._along(rest)
            rest -= self._spanned(again[None])[0]
            overlap += again
        distance = float(np.sqrt(rest @ rest))
        if distance < constants.DEPENDENT:
            return False
        rest /= distance
        on_y, z = rest @ self.r0, (sign - overlap @ self._weights.all[:, 1]) / distance
        if size == len(self._r_inverse):
            self._r_inverse = np.pad(self._r_inverse, (0, size // 2))
        self._r_inverse[:size, size] = self._r_inverse[:size, :size] @ overlap / -distance
        self._r_inverse[size, size] = 1 / distance
        self._store(rest)
        self._weights.extend(np.array([[on_y, z]]))
        self.line[0] -= on_y * rest
        self.line[1] += z * rest
        return True

    def cut(self, length: int) -> None:
        """Keep only the first columns."""
        self._q.cut(length)
        self._weights.cut(length)
        self.line: Floats = self._spanned(self._weights.all.T)  # the rows r0 and v
        self.line[0] = self._y - self.line[0]

    def widen(self, width: int) -> None:
        """Give every vector further coordinates, which are 0."""
        self._y, self.line = widened(self._y, width), widened(self.line, width)
        self._q.widen(width)

    def _along(self, vector: Floats) -> Floats:
        """Return Qᵀ times a vector: its coordinates in the span of the active columns."""
        return self._q.all @ vector

    def _spanned(self, weights: Floats) -> Floats:
        """Return the vectors, one a row, that have these coordinates in Q."""
        return weights @ self._q.all

    def _store(self, direction: Floats) -> None:
        self._q.extend(direction[None])
