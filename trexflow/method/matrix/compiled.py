"""Packed genotypes with a compiled kernel, which unpacks and fills in gaps in one step."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from trexflow.method.arrays import Array, Floats, split
from trexflow.method.matrix.encodings import SLAB, Genotypes

_WIDTH = SLAB // 4  # bytes
_SMALL_PRODUCT = 900_000  # up to here, BLAS multiplies without copying its factors first


class CompiledGenotypes(Genotypes):
    def __init__(self, dtype: type = np.float32) -> None:
        self._dtype = dtype

    def factors(self, vectors: Floats, like: Array) -> Array:
        """For each slab, the first sample of each byte, then the second, and so on."""
        slabs = -(-like.shape[1] // _WIDTH)
        factors: Array = np.zeros((slabs, 4, _WIDTH, len(vectors)), self._dtype)
        for slab, span in zip(factors, split(range(vectors.shape[1]), SLAB), strict=False):
            for i, plane in enumerate(slab):
                samples = vectors[:, span.start + i : span.stop : 4].T
                plane[: len(samples)] = samples
        return factors.reshape(slabs, SLAB, len(vectors))

    def products(self, records: Array, fills: Floats, factors: Array, /) -> Array:
        count = factors.shape[2]
        products, fills = np.zeros((len(records), count)), fills.astype(self._dtype)
        rows = min(_SMALL_PRODUCT // (SLAB * count), 64) if count <= 32 else 256
        values: Array = np.empty((rows, 4, _WIDTH), self._dtype)
        part: Array = np.empty(products.shape, self._dtype)
        for number, slab in enumerate(factors):
            for tile in split(range(len(records)), rows):
                _unpack(records, fills, tile.start, number * _WIDTH, values[: len(tile)])
                np.matmul(values[: len(tile)].reshape(-1, SLAB), slab, part[tile.start : tile.stop])
            products += part
        return products


def _compiled(function: Callable[..., None]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # there is nowhere to keep the machine code
        return numba.njit(nogil=True)(function)


@_compiled
def _unpack(records: Array, fills: Array, first_record: int, first_byte: int, out: Array) -> None:
    zero, one, two = out.dtype.type(0), out.dtype.type(1), out.dtype.type(2)
    for j in range(len(out)):
        record = records[first_record + j, first_byte : first_byte + out.shape[2]]
        fill = fills[first_record + j]
        for i in range(4):
            plane, low, high = out[j, i], np.uint8(1 << 2 * i), np.uint8(2 << 2 * i)
            for b in range(len(record)):  # two-way choices, which the compiler can vectorise
                is_high = record[b] & high != 0
                if_low = zero if is_high else fill
                otherwise = one if is_high else two
                plane[b] = if_low if record[b] & low != 0 else otherwise
            plane[len(record) :] = 0
