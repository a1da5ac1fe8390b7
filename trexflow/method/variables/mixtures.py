"""Vectors that are known as sums of variables, such as the residuals of fits.

A scan then needs only each record's products with those variables, which packed kernels give fast.
"""

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, Ids, batches
from trexflow.compute.encodings.base import rounding_error
from trexflow.method.variables.local_panels import LocalPanel, RoughChanges
from trexflow.method.variables.panels import PackedPanel, Panel
from trexflow.method.variables.products import ProductMemory, Products, StoredProducts, Tile
from trexflow.method.variables.summaries import MISSING, RAW_NORM
from trexflow.method.variables.variables import Variables

_PARTNERS_PER_VECTOR = 8  # so many take as long as one vector of numbers; with gaps, half
_ROUGH_DIRECTIONS = 30  # typically
_HALF_PRECISION, _SINGLE_PRECISION = 2.0**-11, 2.0**-23  # relative errors, of float16 and float32


class Mixtures:
    """Vectors that are weighted sums of a few given vectors and of some of a panel's variables.

    Each row of `weights` has those of the given vectors, then those of the ids. Indexing works the
    vectors out, as (m, n).
    """

    def __init__(self, panel: Panel, given: Floats, ids: Ids, weights: Floats) -> None:
        self.panel, self.given, self.rows, self.weights = panel, given, panel.rows(ids), weights

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: Ids | slice) -> Floats:
        weights, first = self.weights[which], len(self.given)
        vectors = np.empty((len(weights), self.panel.shape[1]))
        size = 2 * tuning.HELD_ENTRIES // vectors.shape[1]
        for part, out in zip(batches(weights, size), batches(vectors, size), strict=True):
            used = np.flatnonzero(part[:, first:].any(axis=0))
            out[:] = self.panel.combine(self.rows[used], part[:, first + used])
            out += part[:, :first] @ self.given
        return vectors


def products_with(variables: Variables, vectors: Floats | Mixtures, probes: Array) -> Products:
    """Prepare to multiply every variable by v vectors, counting bits where that is faster.

    `probes` (q, v) are the sums of products that the scan will compare to 1.
    """
    if isinstance(vectors, Mixtures) and isinstance(vectors.panel, PackedPanel):
        gaps = variables.summaries.take(vectors.panel.ids[vectors.rows])[:, MISSING].any()
        counting = len(vectors.rows) * (2 if gaps else 1) / _PARTNERS_PER_VECTOR
        if variables.local:  # whose samples are multiplied as numbers too, by a few directions
            counting += _ROUGH_DIRECTIONS * len(variables.local.samples) / variables.space.n
        if 0 < counting < len(vectors) - len(vectors.given) - _still_to_multiply(variables):
            return _CountedProducts(vectors, vectors.panel, probes)
    return variables.times(variables.space.project(vectors[np.arange(len(vectors))]))


def _still_to_multiply(variables: Variables) -> int:
    """Count the leading removed directions whose products with the records aren't known."""
    known = variables.with_lost
    return len(variables.removed) - (0 if known is None else known.shape[1])


class _CountedProducts(StoredProducts):
    """Products with mixtures, put together from exact products with their variables."""

    def __init__(self, mixtures: Mixtures, panel: PackedPanel, probes: Floats) -> None:
        variables, first = panel.variables, len(mixtures.given)
        unknown, self._known = _still_to_multiply(variables), variables.with_lost
        vectors = np.vstack([variables.to_raw(mixtures.given), variables.removed[:unknown]])
        super().__init__(variables.raw, variables.summaries, variables.shrinkage, vectors)
        self._with_vectors = variables.memory.with_vectors(vectors) if variables.memory else None
        self._of_partners = (mixtures.weights[:, first:] / panel.lengths[mixtures.rows]).T
        self._recall(panel, mixtures.rows, variables.memory)
        of_removed = -panel.parts[:, mixtures.rows] @ self._of_partners
        self._of_vectors = np.vstack([mixtures.weights[:, :first].T, of_removed[:unknown]])
        self._of_known = of_removed[unknown:]
        # No vector is longer than the one that the errors were bounded for.
        growth = float(np.abs(self._of_vectors).sum(axis=0).max())
        longest = variables.summaries.take(panel.ids[mixtures.rows])[:, RAW_NORM]
        self._error *= growth
        self._longest *= growth
        precision = _SINGLE_PRECISION if self._recalled else 1e-13
        self._error += precision * float((longest @ np.abs(self._of_partners)).max())
        rounding = rounding_error(np.empty(0, np.float32), variables.raw.stored_samples)
        of_known = _HALF_PRECISION + rounding * len(self._of_known) ** 0.5
        self._changes = None
        if isinstance(panel, LocalPanel):
            self._changes = RoughChanges(panel, mixtures.rows, self._of_partners, probes)
            self.leeway = self._changes.leeway
            self._error += self._changes.error
            stretch = float(np.linalg.norm(variables.removed @ variables.removed.T, 2)) ** 0.5
            of_known *= max(stretch, 1)  # A may have lengthened the removed directions
        self._error += of_known * float(np.linalg.norm(self._of_known, axis=0).max())
        self._underflow *= growth
        self._size = max(24, min(4096, (1 << 18) // max(self._of_partners.shape)))

    def _recall(self, panel: PackedPanel, rows: Ids, memory: ProductMemory | None) -> None:
        """Take what products are remembered, and prepare to count the others and remember them."""
        ids, is_new = panel.ids[rows], np.ones(len(rows), bool)
        self._recalled: list[tuple[Array, Floats]] = []
        for earlier in memory.complete() if memory else ():
            _, here, there = np.intersect1d(ids, earlier.ids, return_indices=True)
            if len(here):
                weights = np.zeros((len(earlier.ids), self._of_partners.shape[1]))
                weights[there], is_new[here] = self._of_partners[here], False
                self._recalled.append((earlier.products, weights))
        self._partners = panel.partners(rows[is_new]) if is_new.any() else None
        self._of_new = self._of_partners[is_new]
        self._to_fill = memory and memory.make_room(ids[is_new])

    def _multiplied(self, ids: Ids, records: Array, means: Floats) -> Array:
        if self._with_vectors is None:
            return super()._multiplied(ids, records, means)
        if np.isnan(self._with_vectors[ids, 0]).any():
            self._with_vectors[ids] = super()._multiplied(ids, records, means)
        return self._with_vectors[ids]

    def _completed(self, tile: Tile, records: Array, means: Floats) -> Tile:
        products = tile.products @ self._of_vectors
        for remembered, weights in self._recalled:
            products += remembered[tile.ids] @ weights
        if self._partners:
            counted = self._partners(records)
            products += counted @ self._of_new
            if self._to_fill:
                self._to_fill.products[tile.ids] = counted[:, : len(self._to_fill.ids)]
                self._to_fill.is_filled[tile.ids] = tile.kept
        if self._known is not None:
            products += self._known[tile.ids] @ self._of_known
        if self._changes is None:
            return tile._replace(products=products)
        changes, clustered = self._changes(records, means)
        return tile._replace(products=products + changes, clustered=clustered)
