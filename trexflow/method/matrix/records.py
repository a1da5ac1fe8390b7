"""Raw matrices, one variable a record, wherever they are kept."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from trexflow.method.arrays import Array, Ids, split


class Matrix(Protocol):
    def __len__(self) -> int: ...

    @property
    def stride(self) -> int:
        """The number of records that are best read together."""

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        """(first record's number, records) for consecutive pieces of the span."""

    def take(self, ids: Ids) -> Array: ...


class ArrayMatrix:
    def __init__(self, records: Array) -> None:
        self.records = records
        self.stride = max(1, (1 << 21) // max(records.shape[1], 1))

    def __len__(self) -> int:
        return len(self.records)

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        for piece in split(span, self.stride):
            yield piece.start, self.records[piece.start : piece.stop]

    def take(self, ids: Ids) -> Array:
        return self.records[ids]


class MatrixWithout:
    """A matrix with a few records taken out, such as y, and the others numbered without gaps."""

    def __init__(self, whole: Matrix, removed: Sequence[int]) -> None:
        self.whole = whole
        self.stride = whole.stride
        self._gaps = np.array(sorted(removed), np.int64) - np.arange(len(removed))

    def __len__(self) -> int:
        return len(self.whole) - len(self._gaps)

    def in_whole(self, ids: Ids) -> Ids:
        return ids + np.searchsorted(self._gaps, ids, side="right")

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        edges = sorted({span.start, span.stop, *(g for g in self._gaps.tolist() if g in span)})
        for start, stop in zip(edges, edges[1:], strict=False):
            shift = int(np.searchsorted(self._gaps, start, side="right"))
            for first, records in self.whole.chunks(range(start + shift, stop + shift)):
                yield first - shift, records

    def take(self, ids: Ids) -> Array:
        return self.whole.take(self.in_whole(ids))


def read(matrix: Matrix, span: range) -> Array:
    """It may be the matrix's own memory, so it isn't to be changed."""
    pieces = [records for _, records in matrix.chunks(span)]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
