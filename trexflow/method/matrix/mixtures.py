"""Vectors that are known as sums of variables, such as the residuals of fits.

A scan then needs each genotype's products with those variables, which take integers alone.
"""

import numpy as np

from trexflow.method.arrays import Array, Floats, Ids, batches
from trexflow.method.matrix.panels import PackedPanel, Panel
from trexflow.method.matrix.products import Products, StoredProducts
from trexflow.method.matrix.summaries import MISSING
from trexflow.method.matrix.variables import Variables

_PARTNERS_PER_VECTOR = 8  # so many take as long as one vector of numbers; with gaps, a quarter
_HELD_ENTRIES = 1 << 22


class Mixtures:
    """Each row of weights has those for the given vectors of the space, then those for the ids."""

    def __init__(self, panel: Panel, given: Floats, ids: Ids, weights: Floats) -> None:
        self.panel, self.given, self.rows, self.weights = panel, given, panel.rows(ids), weights

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: Ids | slice) -> Floats:
        weights, first = self.weights[which], len(self.given)
        vectors = np.empty((len(weights), self.panel.shape[1]))
        size = _HELD_ENTRIES // vectors.shape[1]
        for part, out in zip(batches(weights, size), batches(vectors, size), strict=True):
            used = np.flatnonzero(part[:, first:].any(axis=0))
            out[:] = self.panel.combine(self.rows[used], part[:, first + used])
            out += part[:, :first] @ self.given
        return vectors


def products_with(variables: Variables, vectors: Floats | Mixtures) -> Products:
    """By whichever way is faster."""
    if isinstance(vectors, Mixtures) and isinstance(vectors.panel, PackedPanel):
        gaps = variables.summaries.take(vectors.panel.ids[vectors.rows])[:, MISSING].any()
        counting = len(vectors.rows) * (4 if gaps else 1) / _PARTNERS_PER_VECTOR
        if 0 < counting < len(vectors) - len(vectors.given) - len(variables.removed):
            return _CountedProducts(vectors, vectors.panel)
    return variables.times(variables.space.project(vectors[np.arange(len(vectors))]))


class _CountedProducts(StoredProducts):
    def __init__(self, mixtures: Mixtures, panel: PackedPanel) -> None:
        variables, first = panel.variables, len(mixtures.given)
        vectors = np.vstack([variables.to_raw(mixtures.given), variables.removed])
        super().__init__(variables.raw, variables.summaries, variables.shrinkage, vectors)
        self._partners = panel.partners(mixtures.rows)
        self._of_partners = (mixtures.weights[:, first:] / panel.lengths[mixtures.rows]).T
        of_removed = -panel.parts[:, mixtures.rows] @ self._of_partners
        self._of_vectors = np.vstack([mixtures.weights[:, :first].T, of_removed])
        # No vector is longer than the one that the errors were bounded for.
        growth = float(np.abs(self._of_vectors).sum(axis=0).max())
        longest = (
            np.linalg.norm(panel.parts[:, mixtures.rows], axis=0) + panel.lengths[mixtures.rows]
        )
        self._error *= growth
        self._error += 1e-13 * float((longest @ np.abs(self._of_partners)).max())
        self._underflow *= growth
        self._size = max(24, min(1024, (1 << 18) // max(self._of_partners.shape)))

    def _multiply(self, records: Array, means: Floats) -> Array:
        of_vectors = super()._multiply(records, means) @ self._of_vectors
        return of_vectors + self._partners(records) @ self._of_partners
