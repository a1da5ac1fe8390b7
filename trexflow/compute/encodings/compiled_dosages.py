"""The kernels for dosages, compiled by numba, in float32 or float64."""

from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, Floats
from trexflow.compute.encodings import dosage_reading, dosage_writing
from trexflow.compute.encodings.base import SLAB, Moments
from trexflow.compute.encodings.dosage_reading import read_slab, slabs_of_floats
from trexflow.compute.encodings.dosage_records import HEADER, place_bytes
from trexflow.compute.encodings.instructions import prefetch
from trexflow.compute.encodings.ragged import Ragged
from trexflow.compute.encodings.slab_products import RECORDS, SHARING_A_SLAB, add_products
from trexflow.compute.jit import aligned, compiled, frozen, inlined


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
        multiply(*_parts(records), n, fills.astype(self._dtype), slabs, products)
        return products[: len(records)]

    def sample_mask(self, analysed: Array) -> Array:
        return analysed.view(np.uint8)

    def moments(self, records: Ragged, mask: Array) -> Moments:
        found = np.empty((len(records), 3))
        _moments(*_parts(records), mask, found)
        return Moments(found[:, 0].astype(np.int64), found[:, 1], found[:, 2])

    def standardised(self, records: Ragged, means: Floats, scales: Floats, n: int) -> Floats:
        values = self.decode(records, n) - means[:, None]
        values /= scales[:, None]
        if np.isnan(values.sum()):
            values[np.isnan(values)] = 0
        return values


def _parts(records: Ragged) -> tuple[Array, Array, Array]:
    return frozen(records.data), frozen(records.starts), frozen(records.stops)


_CACHE_LINE = 64  # bytes


@compiled
def multiply(
    data: Array, starts: Array, stops: Array, n: int, fills: Array, slabs: Array, out: Array
) -> None:
    """Add m records' products with v vectors to `out`, which has RECORDS more rows than (m, v).

    `slabs` (slabs, v, SLAB) has the vectors, and zeros after their ends.
    """
    scratch = slabs_of_floats(2)
    values = aligned(RECORDS * SLAB, slabs).reshape(RECORDS, SLAB)
    done = np.zeros(len(starts), np.int64)
    _multiply(data, starts, stops, n, fills, slabs, scratch, values, done, out)


@inlined
def _multiply(
    data: Array,
    starts: Array,
    stops: Array,
    n: int,
    fills: Array,
    slabs: Array,
    scratch: Array,
    values: Array,
    done: Array,
    out: Array,
) -> None:
    for group in range(0, len(starts), SHARING_A_SLAB):
        for number in range(len(slabs)):
            for top in range(group, min(group + SHARING_A_SLAB, len(starts)), RECORDS):
                for j in range(top, min(top + RECORDS, len(starts))):
                    ahead = j + SHARING_A_SLAB
                    if ahead < len(starts):
                        _fetch_part(data[starts[ahead] : stops[ahead]], number, len(slabs))
                    record, row = data[starts[j] : stops[j]], values[j - top]
                    done[j] = _read_filled(
                        record, n, number * SLAB, done[j], fills[j], scratch, row
                    )
                add_products(values, slabs[number], out[top : top + RECORDS])


@inlined
def _fetch_part(record: Array, part: int, parts: int) -> None:
    """The processor can't foresee reads that jump between records."""
    for byte in range(len(record) * part // parts, len(record) * (part + 1) // parts, _CACHE_LINE):
        prefetch(record, byte)


@inlined
def _read_filled(
    record: Array, n: int, first: int, done: int, fill: Any, scratch: Array, out: Array
) -> int:
    """As `read_slab`, but into a whole slab of either precision, with zeros after the last."""
    size, end = min(SLAB, n - first), out[n - first :]
    if out.itemsize == 4:
        singles = out.view(np.float32)[:size]
        done = read_slab(record, n, first, done, np.float32(fill), scratch[0], singles)
    else:
        singles = scratch[1, :size]
        done = read_slab(record, n, first, done, np.float32(np.nan), scratch[0], singles)
        for i in range(len(singles)):
            out[i] = fill if np.isnan(singles[i]) else singles[i]
    for i in range(len(end)):
        end[i] = 0
    return done


@compiled
def _moments(data: Array, starts: Array, stops: Array, analysed: Array, out: Array) -> None:
    """Fill `out` (m, 3) with each record's gaps, mean and centred sum of squares.

    `analysed` (n,) marks the samples. The sum is NaN if a dosage lies outside 0 to 2.
    """
    n, count, scratch = len(analysed), analysed.sum(), slabs_of_floats(2)
    for j in range(len(starts)):
        record, done = data[starts[j] : stops[j]], 0
        member, present, total, squares = np.float32(np.nan), 0, 0.0, 0.0
        for first in range(0, n, SLAB):
            slab, wanted = scratch[1, : min(SLAB, n - first)], analysed[first:]
            done = read_slab(record, n, first, done, np.float32(np.nan), scratch[0], slab)
            for i in range(len(slab)):  # differences from a member keep a constant exact
                if not np.isnan(member):
                    break
                member = slab[i] if wanted[i] else member
            found = _sums(slab, wanted, member)
            present, total, squares = present + found[0], total + found[1], squares + found[2]
        shift = total / max(present, 1)
        out[j, 0], out[j, 1] = count - present, member + shift if present else 0.0
        out[j, 2] = squares - shift * total if present else 0.0


@inlined
def _sums(slab: Array, wanted: Array, member: Any) -> tuple[Any, float, float]:
    """Count the wanted that have a value, and sum their differences and the squares of those."""
    present, strange, total, squares = np.int32(0), np.int32(0), 0.0, 0.0
    for i in range(len(slab)):
        value = slab[i]
        counts = (wanted[i] != 0) & (value == value)
        present = np.int32(present + counts)
        strange = np.int32(strange + ((value < 0) | (value > 2)))
        slab[i] = value if counts else member
    for i in range(len(slab) if present else 0):
        difference = np.float64(slab[i]) - np.float64(member)
        total += difference
        squares += difference * difference
    return present, total, np.nan if strange else squares
