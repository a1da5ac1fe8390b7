"""The bytes of one variant's dosages, written and read by NumPy. This defines the format.

Most dosages are 0, 1 or 2, and the others lie on a grid that their file's format sets. So a record
is two bytes, its *layout* and its *grid*; then the places of some samples; then a code for each of
those samples. The layout is whichever is shortest:

    CALLS          two bits for each sample, the first lowest: 0, 1, 2, or 3 if it has a code
    EVERY          no places, as every sample has a code
    AMONG_ZEROS    the numbers of the samples that have a code. All others are 0
    AMONG_TWOS     the same, where all others are 2

A dosage is its code over the grid's denominator, in float32, and the grid is the first that gives
back every dosage exactly. Its two highest codes stand for 2 and for missing. If no grid will do, a
code is the bits of a float32. Numbers are written as all their lowest bytes, then all their next.
"""

import numpy as np

from trexflow.compute.arrays import Array

HEADER = 2  # bytes
CALLS, EVERY, AMONG_ZEROS, AMONG_TWOS = range(4)
HAS_CODE = 3
DENOMINATORS = (2**14, 10**4, 2**23)  # as from a .pgen, from a VCF's decimals, and from a BGEN
FLOATS = len(DENOMINATORS)
CODE_BYTES = (2, 2, 3, 4)  # for each grid, and for FLOATS
_SHIFTS = np.array([0, 2, 4, 6], np.uint8)


def place_bytes(n: int) -> int:
    """How many the number of a sample takes."""
    return 2 if n <= 1 << 16 else 4


def write_record(dosages: Array) -> Array:
    """Return the record of (n,) float32 dosages, in which NaN is missing."""
    n, is_call = len(dosages), (dosages == 0) | (dosages == 1) | (dosages == 2)
    unsure = dosages[~is_call]
    grid = next((grid for grid in range(FLOATS) if _fits(unsure, grid)), FLOATS)
    width, usual = CODE_BYTES[grid], [dosages == 0, dosages == 2]
    sizes = [-(-n // 4) + width * len(unsure), width * n]
    sizes += [(place_bytes(n) + width) * (n - int(each.sum())) for each in usual]
    layout = int(np.argmin(sizes))
    if layout == CALLS:
        calls = np.zeros(-(-n // 4) * 4, np.uint8)
        calls[:n] = np.where(is_call, dosages, HAS_CODE)
        places, coded = np.bitwise_or.reduce(calls.reshape(-1, 4) << _SHIFTS, axis=1), unsure
    elif layout == EVERY:
        places, coded = np.empty(0, np.uint8), dosages
    else:
        samples = np.flatnonzero(~usual[layout - AMONG_ZEROS])
        places, coded = _bytes_of(samples, place_bytes(n)), dosages[samples]
    header = np.array([layout, grid], np.uint8)
    return np.concatenate([header, places, _bytes_of(_codes_of(coded, grid), width)])


def read_record(record: Array, n: int) -> Array:
    """Return the (n,) float32 dosages."""
    (layout, grid), body = record[:HEADER].tolist(), record[HEADER:]
    width = CODE_BYTES[grid]
    if layout == EVERY:
        return _dosages_of(_numbers_in(body, width), grid)
    if layout == CALLS:
        start = -(-n // 4)
        calls = (body[:start, None] >> _SHIFTS & 3).ravel()[:n]
        dosages, samples = calls.astype(np.float32), np.flatnonzero(calls == HAS_CODE)
    else:
        start = len(body) // (place_bytes(n) + width) * place_bytes(n)
        dosages = np.full(n, 2 if layout == AMONG_TWOS else 0, np.float32)
        samples = _numbers_in(body[:start], place_bytes(n))
    dosages[samples] = _dosages_of(_numbers_in(body[start:], width), grid)
    return dosages


def _fits(dosages: Array, grid: int) -> bool:
    back = _dosages_of(_codes_of(dosages, grid), grid)
    return bool(((back == dosages) | np.isnan(dosages)).all())


def _codes_of(dosages: Array, grid: int) -> Array:
    if grid == FLOATS:  # with one kind of NaN and of zero, so that equal values have equal bytes
        return np.where(np.isnan(dosages), np.float32("nan"), dosages + 0).view(np.uint32)
    missing = 256 ** CODE_BYTES[grid] - 1
    codes = np.rint(dosages.astype(np.float64) * DENOMINATORS[grid]).clip(0, missing - 2)
    codes[dosages == 2] = missing - 1
    return np.where(np.isnan(dosages), missing, codes).astype(np.uint32)


def _dosages_of(codes: Array, grid: int) -> Array:
    if grid == FLOATS:
        return codes.view(np.float32)
    missing = 256 ** CODE_BYTES[grid] - 1
    dosages = codes.astype(np.float32) / np.float32(DENOMINATORS[grid])
    dosages[codes == missing - 1] = 2
    dosages[codes == missing] = np.nan
    return dosages


def _bytes_of(numbers: Array, width: int) -> Array:
    return numbers.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :width].T.ravel()


def _numbers_in(planes: Array, width: int) -> Array:
    numbers = np.zeros((len(planes) // width, 4), np.uint8)
    numbers[:, :width] = planes.reshape(width, -1).T
    return numbers.view("<u4")[:, 0]
