"""The numbers of `streams.normals`, several times faster."""

import numpy as np

from trexflow.compute import streams
from trexflow.compute.arrays import Array, Ids
from trexflow.compute.jit import compiled

_GAMMA = np.uint64(streams.GAMMA)
_FIRST, _SECOND = map(np.uint64, streams.MIXERS)


def normals(key: int, columns: Ids, n: int) -> Array:
    width = streams.words_per_column(n)
    values = np.empty((len(columns), width * streams.NORMALS_PER_WORD), np.float32)
    _draw(streams.states(key, columns * width), streams.normal_levels(), values)
    return values[:, :n]


@compiled
def _draw(starts: Array, levels: Array, out: Array) -> None:
    words = np.empty(out.shape[1] // 4, np.uint64)
    for j in range(len(out)):
        for w in range(len(words)):
            state = starts[j] + np.uint64(w) * _GAMMA
            state = (state ^ state >> np.uint64(30)) * _FIRST
            state = (state ^ state >> np.uint64(27)) * _SECOND
            words[w] = state ^ state >> np.uint64(31)
        row = out[j]
        for w in range(len(words)):
            for i in range(4):
                row[4 * w + i] = levels[words[w] >> np.uint64(16 * i) & np.uint64(0xFFFF)]
