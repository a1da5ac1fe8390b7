"""The kernels for dosages, compiled by numba, in float32 or float64."""

import numpy as np

from trexflow.compute.arrays import Array, Floats
from trexflow.compute.encodings import dosage_products, dosage_reading, dosage_writing
from trexflow.compute.encodings.base import SLAB, Moments
from trexflow.compute.encodings.dosage_records import HEADER, place_bytes
from trexflow.compute.encodings.ragged import Ragged
from trexflow.compute.encodings.slab_products import RECORDS
from trexflow.compute.jit import aligned, frozen


class CompiledDosages:
    """Implements `ExactKernels`, and encodes and decodes as `Dosages` does."""

    entries_per_call = 1 << 25

    def __init__(self, dtype: type) -> None:
        self._dtype = dtype

    def encode(self, values: Array) -> Ragged:
        data = np.empty(values.nbytes + HEADER * len(values), np.uint8)
        lengths = np.empty(len(values), np.int64)
        dosage_writing.write_records(frozen(values), place_bytes(values.shape[1]), data, lengths)
        return Ragged.of(data[: lengths.sum()].copy(), lengths)

    def decode(self, records: Ragged, n: int) -> Array:
        values = np.empty((len(records), n), np.float32)
        dosage_reading.read_records(*_parts(records), values)
        return values

    def factors(self, vectors: Floats, like: Ragged) -> tuple[int, Array]:
        """The vectors' length, and their slabs: (slabs, v, SLAB)."""
        count, n = vectors.shape
        kind: Array = np.empty(0, self._dtype)
        slabs = aligned(-(-n // SLAB) * count * SLAB, kind).reshape(-1, count, SLAB)
        for slab, first in zip(slabs, range(0, n, SLAB), strict=True):
            slab[:, : n - first] = vectors[:, first : first + SLAB]
        return n, slabs

    def products(self, records: Ragged, fills: Floats, factors: tuple[int, Array], /) -> Floats:
        n, slabs = factors
        products = np.zeros((len(records) + RECORDS, slabs.shape[1]))
        dosage_products.multiply(*_parts(records), n, fills.astype(self._dtype), slabs, products)
        return products[: len(records)]

    def sample_mask(self, analysed: Array) -> Array:
        return analysed.view(np.uint8)

    def moments(self, records: Ragged, mask: Array) -> Moments:
        found = np.empty((len(records), 3))
        dosage_products.moments(*_parts(records), mask, found)
        return Moments(found[:, 0].astype(np.int64), found[:, 1], found[:, 2])

    def standardised(self, records: Ragged, means: Floats, scales: Floats, n: int) -> Floats:
        values = self.decode(records, n) - means[:, None]
        values /= scales[:, None]
        if np.isnan(values.sum()):
            values[np.isnan(values)] = 0
        return values


def _parts(records: Ragged) -> tuple[Array, Array, Array]:
    return frozen(records.data), frozen(records.starts), frozen(records.stops)
