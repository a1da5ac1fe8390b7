"""Simulated data: y = Xβ + ε, with standard normal X and β = 1 for a few true variables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from trexflow.compute import streams
from trexflow.compute.arrays import Array, Floats, Ids, ids_of, split
from trexflow.readers.base import Block, Reader
from trexflow.readers.options import Options


class Simulated(Reader):
    format = "simulation"
    dtype = np.dtype(np.float32)

    def __init__(self, n: int, p: int, seed: int) -> None:
        super().__init__(Path("simulated"), Options())
        self.record_length, self.count = n, p
        self._key = streams.stream_key(seed, "simulated X")

    def columns(self, ids: Ids) -> Array:
        return streams.normals(self._key, ids, self.record_length)

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        for span in split(range(start, self.estimate_count()), size):
            yield Block(self.columns(ids_of(span)))


def choose_true(key: int, active: int, p: int) -> Ids:
    """Distinct places among p, ascending (Floyd's algorithm)."""
    chosen: set[int] = set()
    for limit, word in zip(range(p - active, p), streams.words(key, active).tolist(), strict=True):
        place = word % (limit + 1)
        chosen.add(limit if place in chosen else place)
    return np.array(sorted(chosen), np.int64)


def add_noise(key: int, signal: Floats, snr: float) -> Floats:
    """Noise of variance Var(signal) / snr; of variance 1 if there is no signal."""
    noise = streams.normals(key, np.zeros(1, np.int64), len(signal))[0].astype(np.float64)
    return signal + noise * (np.sqrt(signal.var(ddof=1) / snr) or 1.0)


def simulate_response(n: int, p: int, active: int, snr: float, seed: int) -> tuple[Floats, Ids]:
    """y, and the true variables."""
    true = choose_true(streams.stream_key(seed, "true variables"), active, p)
    signal = Simulated(n, p, seed).columns(true).sum(axis=0, dtype=np.float64)
    return add_noise(streams.stream_key(seed, "noise"), signal, snr), true
