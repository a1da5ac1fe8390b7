"""Compiled loops that read the records of `dosage_records.py`, a slab of samples at a time."""

from typing import Any

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.compute.encodings.base import SLAB
from trexflow.compute.encodings.dosage_records import (
    AMONG_TWOS,
    CALLS,
    CODE_BYTES,
    DENOMINATORS,
    EVERY,
    FLOATS,
    HAS_CODE,
    HEADER,
)
from trexflow.compute.encodings.instructions import AT_ONCE, expand_calls
from trexflow.compute.jit import aligned, compiled, inlined

_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_RANKS = (_BITS.cumsum(axis=1) - _BITS).astype(np.int32)
_ROUND = 64  # codes, which one round of a vectorised loop decodes


@inlined
def missing_code(grid: int) -> Any:
    return np.int32((1 << 8 * CODE_BYTES[grid]) - 1)


@inlined
def value_of(code: Any, denominator: Any, missing: Any, fill: Any) -> Any:
    value = np.float32(2) if code == np.int32(missing - 1) else np.float32(code) / denominator
    return fill if code == missing else value


@inlined
def _read_codes(codes: Array, grid: int, first: int, count: int, fill: Any, out: Array) -> None:
    """Decode so many of a record's codes from number `first` on, or as many as it has."""
    width = CODE_BYTES[grid]
    total = len(codes) >> width // 2 if width != 3 else len(codes) // 3
    low, high = codes[first:total][:count], codes[total + first :]
    third, fourth = codes[2 * total + first :], codes[3 * total + first :]
    if grid == FLOATS:
        for k in range(len(low)):
            bits = np.uint32(low[k] | high[k] << 8 | third[k] << 16 | fourth[k] << 24)
            out[k] = fill if np.isnan(bits.view(np.float32)) else bits.view(np.float32)
        return
    denominator, missing = np.float32(DENOMINATORS[grid]), missing_code(grid)
    if width == 2:
        for k in range(len(low)):
            out[k] = value_of(np.int32(low[k] | high[k] << 8), denominator, missing, fill)
    else:
        for k in range(len(low)):
            code = np.int32(low[k] | high[k] << 8 | third[k] << 16)
            out[k] = value_of(code, denominator, missing, fill)


@inlined
def _read_calls(
    calls: Array, codes: Array, grid: int, done: int, fill: Any, scratch: Array, out: Array
) -> int:
    most = np.int32(0)
    for b in range(len(calls)):
        both = np.uint8(calls[b] & calls[b] >> 1 & 0x55)
        both = np.uint8(both + (both >> 2) & 0x33)
        most = np.int32(most + np.uint8(both + (both >> 4) & 0x0F))
    _read_codes(codes, grid, done, min((most + _ROUND - 1) & -_ROUND, SLAB), fill, scratch)
    used, whole = 0, len(out) - len(out) % AT_ONCE
    for byte in range(0, whole // 4, AT_ONCE // 4):
        used = expand_calls(calls, byte, _RANKS, scratch, used, out)
    for i in range(whole, len(out)):
        call = calls[i >> 2] >> 2 * (i & 3) & 3
        out[i] = scratch[used] if call == HAS_CODE else call
        used += call == HAS_CODE
    return done + used


@inlined
def _place(places: Array, count: int, k: int) -> Any:
    place = np.int64(places[k] | places[count + k] << 8)
    if len(places) > 2 * count:
        place |= np.int64(places[2 * count + k] << 16 | places[3 * count + k] << 24)
    return place


@inlined
def read_slab(
    record: Array, n: int, first: int, done: int, fill: Any, scratch: Array, out: Array
) -> int:
    """Decode the samples from `first` on into `out`, which holds at most a slab of float32.

    `done` is how many codes the earlier samples had. Returns that number for the next slab.
    """
    layout, grid, body = record[0], np.int64(record[1]), record[HEADER:]
    if layout == EVERY:
        _read_codes(body, grid, first, len(out), fill, out)
        return 0
    if layout == CALLS:
        calls, codes = body[first // 4 : (first + len(out) + 3) // 4], body[(n + 3) // 4 :]
        return _read_calls(calls, codes, grid, done, fill, scratch, out)
    place_bytes = 2 if n <= 1 << 16 else 4
    total = len(body) // (place_bytes + CODE_BYTES[grid])
    places, codes, stop = body[: total * place_bytes], body[total * place_bytes :], done
    while stop < total and _place(places, total, stop) < first + len(out):
        stop += 1
    _read_codes(codes, grid, done, stop - done, fill, scratch)
    usual = np.float32(2 if layout == AMONG_TWOS else 0)
    for i in range(len(out)):
        out[i] = usual
    for k in range(done, stop):
        out[_place(places, total, k) - first] = scratch[k - done]
    return stop


@compiled
def slabs_of_floats(count: int) -> Array:
    """Room for so many decoded slabs, or for scratch, with some to spare after each."""
    return aligned(count * (SLAB + _ROUND), np.empty(0, np.float32)).reshape(count, -1)


@compiled
def read_records(data: Array, starts: Array, stops: Array, out: Array) -> None:
    """Decode m records into `out`, (m, n), with NaN where a dosage is missing."""
    n, scratch, fill = out.shape[1], slabs_of_floats(1)[0], np.float32(np.nan)
    for j in range(len(out)):
        record, done = data[starts[j] : stops[j]], 0
        for first in range(0, n, SLAB):
            done = read_slab(record, n, first, done, fill, scratch, out[j, first : first + SLAB])
