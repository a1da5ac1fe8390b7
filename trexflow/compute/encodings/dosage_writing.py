"""Compiled loops that write the records of `dosage_records.py`, byte for byte as it does."""

from typing import Any

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.compute.encodings.base import SLAB
from trexflow.compute.encodings.dosage_reading import missing_code, value_of
from trexflow.compute.encodings.dosage_records import (
    AMONG_TWOS,
    AMONG_ZEROS,
    CALLS,
    CODE_BYTES,
    DENOMINATORS,
    EVERY,
    FLOATS,
    HAS_CODE,
    HEADER,
)
from trexflow.compute.encodings.instructions import store_word
from trexflow.compute.jit import compiled, inlined

_NAN_BITS = np.float32("nan").view(np.uint32)
# For each byte of calls: how many of its four samples have a code, and which, in 16 bits each.
_CODED = [[i for i in range(4) if byte >> 2 * i & 3 == HAS_CODE] for byte in range(256)]
_COUNTS = np.array([len(each) for each in _CODED], np.uint64)
_PLACES = np.array([sum(i << 16 * k for k, i in enumerate(each)) for each in _CODED], np.uint64)
_NEXT_BYTE = np.uint64(0x0004_0004_0004_0004)


@compiled
def write_records(values: Array, place_bytes: int, out: Array, lengths: Array) -> None:
    """Write (m, n) float32 values to `out`, which has room for the longest that they could be."""
    n, start = values.shape[1], 0
    calls, packed = np.zeros(-(-n // 4) * 4, np.uint8), np.empty(-(-n // 4), np.uint8)
    coded, codes, samples = np.empty(n, np.float32), np.empty(n, np.uint32), np.empty(n, np.uint32)
    places = np.empty(SLAB + 4, np.uint16)
    for j in range(len(values)):
        dosages = values[j]
        zeros, twos, unsure = _call(dosages, calls, packed)
        is_mostly_unsure = unsure > 0.8 * n
        if is_mostly_unsure:  # calls fit any grid, and so few aren't worth leaving out
            grid = _find_grid(dosages, codes)
        else:
            _pick_unsure(dosages, packed, places, coded)
            grid = _find_grid(coded[:unsure], codes)
        width = CODE_BYTES[grid]
        listed = (place_bytes + width) * (n - max(zeros, twos))
        with_calls, body = len(packed) + width * unsure, out[start + HEADER :]
        if listed < min(with_calls, width * n):
            layout, usual = (AMONG_ZEROS, 0) if zeros >= twos else (AMONG_TWOS, 2)
            count = _unusual(dosages, usual, samples, coded)
            _encode(coded[:count], grid, codes)
            first = _write_numbers(samples[:count], place_bytes, body)
        elif with_calls <= width * n:
            layout, count, first = CALLS, unsure, len(packed)
            for b in range(len(packed)):
                body[b] = packed[b]
            if is_mostly_unsure:
                _pick_unsure(dosages, packed, places, coded)
                _encode(coded[:unsure], grid, codes)
        else:
            layout, count, first = EVERY, n, 0
            if not is_mostly_unsure:
                _encode(dosages, grid, codes)
        out[start], out[start + 1] = layout, grid
        lengths[j] = HEADER + first + _write_numbers(codes[:count], width, body[first:])
        start += lengths[j]


@inlined
def _call(dosages: Array, calls: Array, packed: Array) -> tuple[Any, Any, Any]:
    """Fill in two bits for each sample, and count the 0s, the 2s and the unsure."""
    zeros = twos = unsure = np.int32(0)
    for i in range(len(dosages)):
        is_0, is_1, is_2 = dosages[i] == 0, dosages[i] == 1, dosages[i] == 2
        is_unsure = not (is_0 | is_1 | is_2)
        calls[i] = HAS_CODE if is_unsure else 2 if is_2 else 1 if is_1 else 0
        zeros, twos = np.int32(zeros + is_0), np.int32(twos + is_2)
        unsure = np.int32(unsure + is_unsure)
    words = calls.view(np.uint32)
    for b in range(len(packed)):  # the product gathers each byte's low bits in the highest
        packed[b] = np.uint32(words[b] * np.uint32(0x01041040)) >> 24
    return zeros, twos, unsure


@inlined
def _pick_unsure(dosages: Array, packed: Array, places: Array, out: Array) -> None:
    done = np.int64(0)
    for first in range(0, len(dosages), SLAB):
        count = offset = np.uint64(0)
        for byte in packed[first // 4 : (first + SLAB) // 4]:  # a branch would often go wrong
            store_word(places, count, _PLACES[byte] + offset)
            count += _COUNTS[byte]
            offset += _NEXT_BYTE
        slab, rest = dosages[first:], out[done:]
        for k in range(count):
            rest[k] = slab[places[k]]
        done += np.int64(count)


@inlined
def _unusual(dosages: Array, usual: int, samples: Array, out: Array) -> Any:
    count = np.uint64(0)
    for i in range(len(dosages)):
        samples[count], out[count] = i, dosages[i]
        count += np.uint64(dosages[i] != usual)
    return np.int64(count)


@inlined
def _find_grid(dosages: Array, codes: Array) -> int:
    """Return the first grid that fits, and leave the dosages' codes on it in `codes`."""
    for grid in range(FLOATS):
        if _encode(dosages[:32], grid, codes) and _encode(dosages, grid, codes):
            return grid
    _encode(dosages, FLOATS, codes)
    return FLOATS


@inlined
def _encode(dosages: Array, grid: int, codes: Array) -> bool:
    """Fill in the codes, and say whether they are exact."""
    if grid == FLOATS:
        bits = dosages.view(np.uint32)
        for k in range(len(dosages)):
            codes[k] = _NAN_BITS if np.isnan(dosages[k]) else 0 if dosages[k] == 0 else bits[k]
        return True
    denominator, missing = np.float32(DENOMINATORS[grid]), missing_code(grid)
    highest, misfits = np.float32(missing - 2), np.int32(0)
    for k in range(len(dosages)):
        dosage = dosages[k]
        steps = np.rint(dosage * denominator)
        code = np.int32(min(steps, highest) if steps > 0 else np.float32(0))
        code = missing if np.isnan(dosage) else np.int32(missing - 1) if dosage == 2 else code
        back = value_of(code, denominator, missing, dosage)
        codes[k], misfits = code, np.int32(misfits + ((back != dosage) & (code != missing)))
    return bool(misfits == 0)


@inlined
def _write_numbers(numbers: Array, width: int, out: Array) -> int:
    """Returns how many bytes they took."""
    for byte in range(width):
        plane, shift = out[byte * len(numbers) :], np.uint32(8 * byte)
        for k in range(len(numbers)):
            plane[k] = np.uint32(numbers[k] >> shift)
    return width * len(numbers)
