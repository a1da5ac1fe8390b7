"""Records of unequal length, which can be indexed like the rows of an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, Ids

Records = Any  # an (m, width) array or a Ragged, whichever their encoding makes


class Ragged:
    """Record i is `data[starts[i] : stops[i]]`. Indexing shares the bytes, and copies none."""

    dtype = np.dtype(np.uint8)

    def __init__(self, data: Array, starts: Ids, stops: Ids) -> None:
        self.data, self.starts, self.stops = data, starts, stops

    @classmethod
    def of(cls, data: Array, lengths: Sequence[int] | Ids) -> "Ragged":
        """Records that follow each other without gaps."""
        edges = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        return cls(data, edges[:-1], edges[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Array) -> "Ragged":
        return Ragged(self.data, self.starts[rows], self.stops[rows])

    @property
    def lengths(self) -> Ids:
        return self.stops - self.starts

    @property
    def nbytes(self) -> int:
        return int(self.lengths.sum())

    def stretches(self) -> list[Array]:
        """The records' bytes in order, in as few pieces as there can be."""
        if not len(self):
            return []
        breaks = np.flatnonzero(self.starts[1:] != self.stops[:-1])
        starts, stops = self.starts[np.append(0, breaks + 1)], self.stops[np.append(breaks, -1)]
        return [self.data[a:b] for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]


def joined(pieces: Sequence[Records]) -> Records:
    """A copy of the pieces' records, one after another."""
    if not isinstance(pieces[0], Ragged):
        return np.concatenate(pieces)
    stretches = [stretch for piece in pieces for stretch in piece.stretches()]
    data = np.concatenate([pieces[0].data[:0], *stretches])
    return Ragged.of(data, np.concatenate([piece.lengths for piece in pieces]))
