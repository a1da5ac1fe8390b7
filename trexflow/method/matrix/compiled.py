"""Packed genotypes with a compiled kernel, which unpacks and fills in gaps in one step."""

import numba
import numpy as np

from trexflow.method.arrays import Array, Floats, split
from trexflow.method.matrix.encodings import Genotypes, planes_of, tiling


class CompiledGenotypes(Genotypes):
    def products(self, records: Array, fills: Floats, vectors: Floats) -> Array:
        planes = planes_of(vectors, records.shape[1])
        slabs, size = tiling(planes)
        products = np.zeros((len(records), vectors.shape[1]))
        by_plane = np.empty((4, *products.shape), np.float32)
        fills = fills.astype(np.float32)
        for slab in slabs:
            factors = planes[:, slab.start : slab.stop]
            for tile in split(range(len(records)), size):
                values = np.empty((4, len(tile), len(slab)), np.float32)
                _unpack(records, fills, tile.start, slab.start, values)
                np.matmul(values, factors, out=by_plane[:, tile.start : tile.stop])
            products += by_plane.sum(axis=0)
        return products


@numba.njit(nogil=True)
def _unpack(records: Array, fills: Array, first_record: int, first_byte: int, out: Array) -> None:
    for j in range(out.shape[1]):
        record = records[first_record + j, first_byte : first_byte + out.shape[2]]
        fill = fills[first_record + j]
        for i in range(4):
            plane, low, high = out[i, j], np.uint8(1 << 2 * i), np.uint8(2 << 2 * i)
            for b in range(len(plane)):  # two-way choices, which the compiler can vectorise
                is_high = record[b] & high != 0
                if_low = np.float32(0) if is_high else fill
                otherwise = np.float32(1) if is_high else np.float32(2)
                plane[b] = if_low if record[b] & low != 0 else otherwise
