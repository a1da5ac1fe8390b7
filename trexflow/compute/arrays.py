"""Array types, and the splitting of ranges."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ids = NDArray[np.int64]
NamedArrays = dict[str, Array]

NO_IDS: Ids = np.empty(0, np.int64)


def split(span: range, size: int) -> Iterator[range]:
    size = max(size, 1)
    for start in range(span.start, span.stop, size):
        yield range(start, min(start + size, span.stop))


def batches(items: Array, size: int) -> Iterator[Array]:
    for span in split(range(len(items)), size):
        yield items[span.start : span.stop]


def ids_of(span: range) -> Ids:
    return np.arange(span.start, span.stop, dtype=np.int64)


def widened(values: Floats, width: int) -> Floats:
    """Return the values with zeros after the last entry of each row, up to this width."""
    if values.shape[-1] == width:
        return values
    wider = np.zeros((*values.shape[:-1], width))
    wider[..., : values.shape[-1]] = values
    return wider


class GrowingMatrix:
    """A matrix that grows at the bottom."""

    def __init__(self, width: int) -> None:
        self._buffer = np.empty((8, width))
        self.all: Floats = self._buffer[:0]

    def extend(self, rows: Floats) -> None:
        old, new = len(self.all), len(self.all) + len(rows)
        if new > len(self._buffer):
            self._buffer = np.empty((new + new // 2, self._buffer.shape[1]))
            self._buffer[:old] = self.all
        self._buffer[old:new] = rows
        self.all = self._buffer[:new]

    def cut(self, length: int) -> None:
        self.all = self._buffer[:length]

    def widen(self, width: int) -> None:
        if width != self._buffer.shape[1]:
            self._buffer = self.all = widened(self.all, width)
