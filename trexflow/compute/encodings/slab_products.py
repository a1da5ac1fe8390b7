"""The compiled product of a few decoded slabs with vectors, while they are in the nearest cache.

With up to some dozens of vectors this beats BLAS, which would first copy both factors.
"""

from typing import Any

from trexflow.compute.arrays import Array
from trexflow.compute.encodings.base import SLAB
from trexflow.compute.jit import inlined

RECORDS, VECTORS = 4, 3  # multiplied at a time, so that their sums stay in 16 registers
SHARING_A_SLAB = 32  # records, which use the vectors' slab while it is in the cache


@inlined
def add_products(values: Array, vectors: Array, out: Array) -> None:
    """Add values (RECORDS, SLAB) times vectors (v, SLAB) to `out`, (RECORDS, v)."""
    a, b, c, d = values[0], values[1], values[2], values[3]
    zero, whole = values.dtype.type(0), len(vectors) - len(vectors) % VECTORS
    for k in range(0, whole, VECTORS):
        u, v, w = vectors[k], vectors[k + 1], vectors[k + 2]
        au = av = aw = bu = bv = bw = cu = cv = cw = du = dv = dw = zero
        for i in range(SLAB):
            au, av, aw = au + a[i] * u[i], av + a[i] * v[i], aw + a[i] * w[i]
            bu, bv, bw = bu + b[i] * u[i], bv + b[i] * v[i], bw + b[i] * w[i]
            cu, cv, cw = cu + c[i] * u[i], cv + c[i] * v[i], cw + c[i] * w[i]
            du, dv, dw = du + d[i] * u[i], dv + d[i] * v[i], dw + d[i] * w[i]
        _add_column(out, k, au, bu, cu, du)
        _add_column(out, k + 1, av, bv, cv, dv)
        _add_column(out, k + 2, aw, bw, cw, dw)
    for k in range(whole, len(vectors)):
        u = vectors[k]
        au = bu = cu = du = zero
        for i in range(SLAB):
            au, bu, cu, du = au + a[i] * u[i], bu + b[i] * u[i], cu + c[i] * u[i], du + d[i] * u[i]
        _add_column(out, k, au, bu, cu, du)


@inlined
def _add_column(out: Array, k: int, a: Any, b: Any, c: Any, d: Any) -> None:
    out[0, k] += a
    out[1, k] += b
    out[2, k] += c
    out[3, k] += d
