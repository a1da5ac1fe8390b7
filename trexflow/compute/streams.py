"""Random numbers that are a pure function of (key, position), on every machine, for good.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), whose i-th output needs no earlier one.
NumPy's `Generator` would not do: its distributions may change between releases.
"""

import hashlib
from functools import cache
from statistics import NormalDist

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids, batches

GAMMA = 0x9E3779B97F4A7C15  # SplitMix64's step from one state to the next
MIXERS = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB  # the factors of its output function
NORMALS_PER_WORD = 4  # each takes 16 of the 64 bits
_LEVELS = 1 << 16  # the normal quantiles that 16 bits choose from
TILE_ENTRIES = 3 << 17  # with fewer, threads queue for the interpreter; more leave the cache


def stream_key(*labels: int | str) -> int:
    text = "/".join(str(label) for label in labels)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")


def mix(states: Array) -> Array:
    """SplitMix64's output function, in place."""
    shifted = states >> np.uint64(30)
    states ^= shifted
    states *= np.uint64(MIXERS[0])
    states ^= np.right_shift(states, np.uint64(27), out=shifted)
    states *= np.uint64(MIXERS[1])
    states ^= np.right_shift(states, np.uint64(31), out=shifted)
    return states


def states(key: int, positions: Array) -> Array:
    return positions.astype(np.uint64) * np.uint64(GAMMA) + np.uint64(key)


def words(key: int, count: int) -> Array:
    return mix(states(key, np.arange(count)))


def uniforms(key: int, count: int) -> Floats:
    """Uniform on the open interval (0, 1)."""
    return ((words(key, count) >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52


def permutation(key: int, count: int) -> Ids:
    return np.argsort(words(key, count), kind="stable")


@cache
def normal_levels() -> Array:
    """The standard normal quantiles at the midpoints of 65,536 equally likely intervals."""
    quantile = NormalDist().inv_cdf
    lower = np.array([quantile((i + 0.5) / _LEVELS) for i in range(_LEVELS // 2)], np.float32)
    return np.concatenate([lower, -lower[::-1]])


def words_per_column(n: int) -> int:
    return -(-n // NORMALS_PER_WORD)


def normals(key: int, columns: Ids, n: int) -> Array:
    """The given columns of an endless float32 standard normal matrix with n rows."""
    width = words_per_column(n)
    offsets = states(0, np.arange(width))
    values = np.empty((len(columns), width * NORMALS_PER_WORD), np.float32)
    size = TILE_ENTRIES // n
    firsts = states(key, columns * width)
    for starts, out in zip(batches(firsts, size), batches(values, size), strict=True):
        levels = mix(starts[:, None] + offsets).astype("<u8", copy=False).view("<u2")
        normal_levels().take(levels, out=out, mode="wrap")  # "wrap" skips a bounds check
    return values[:, :n]


def fingerprint() -> str:
    """Changes if this installation would draw other numbers than the one that began a run."""
    key = stream_key("fingerprint")
    samples = (
        normal_levels(),
        normals(key, np.array([0, 1, 10**9]), 101),
        uniforms(key, 64),
        permutation(key, 64).astype(np.int64),
    )
    return hashlib.sha256(b"".join(sample.tobytes() for sample in samples)).hexdigest()[:16]
