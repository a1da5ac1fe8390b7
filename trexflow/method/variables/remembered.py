"""Every record's products with a few variables, kept from one scan for the next.

The leads are mostly variables that the path's last scan has multiplied by already.
"""

from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids


class ScanProducts(NamedTuple):
    """The centred records' products with some variables, which one scan fills in."""

    ids: Ids  # of those variables
    products: Array  # (records, len(ids)), in float32
    is_filled: Array  # for each record. A scan that was resumed has only its last ones


class ProductMemory:
    """Holds as many products as fit in its room."""

    def __init__(self, room: int, records: int, kept: int) -> None:
        self._most, self._records, self._kept = room // (4 * records), records, kept
        self._vectors: Floats = np.empty(0)
        self._with_vectors: Floats | None = None
        self._held: list[ScanProducts] = []

    def with_vectors(self, vectors: Floats) -> Floats | None:
        """The (records, v) products with these, which scans fill in; NaN where none has yet."""
        if not np.array_equal(vectors, self._vectors):
            self._vectors, self._with_vectors = vectors, None
            if 2 * len(vectors) <= self._most // 4:
                self._with_vectors = np.full((self._records, len(vectors)), np.nan)
        return self._with_vectors

    def complete(self) -> list[ScanProducts]:
        """Those that are known for every kept record. Any others are forgotten."""
        self._held = [each for each in self._held if each.is_filled.sum() >= self._kept]
        return list(self._held)

    def make_room(self, ids: Ids) -> ScanProducts:
        """For as many of these variables as there is room for, from the first on."""
        ids = ids[: self._most - sum(len(each.ids) for each in self._held)]
        products = np.zeros((self._records, len(ids)), np.float32)
        self._held.append(ScanProducts(ids, products, np.zeros(self._records, bool)))
        return self._held[-1]
