"""Taking a few records from a large dataset without reading whole files to check them."""

from collections.abc import Iterator

import numpy as np
import xxhash

from trexflow.method.arrays import NO_IDS, Array, Ids
from trexflow.method.matrix.records import Matrix, Submatrix
from trexflow.store.files import feather
from trexflow.store.files.folders import StoredMatrix


def checksums_of(records: Array) -> Array:
    rows = np.ascontiguousarray(records)
    return np.fromiter(map(xxhash.xxh3_64_intdigest, rows), np.uint64, len(rows))


class Sampled:
    """Each record is held against a checksum of its own."""

    def __init__(self, matrix: Submatrix, checksums: Matrix) -> None:
        assert isinstance(matrix.whole, StoredMatrix)
        self._matrix, self._checksums, self.stride = matrix, checksums, matrix.stride
        self._paths, self._like = matrix.whole.paths(), matrix.take(NO_IDS)
        self._starts: dict[int, int] = {}  # where the records of each file begin

    def __len__(self) -> int:
        return len(self._matrix)

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        return self._matrix.chunks(span)

    def take(self, ids: Ids) -> Array:
        if not len(ids):
            return self._like
        try:
            records = self._read(self._matrix.in_whole(ids))
            if np.array_equal(checksums_of(records), self._checksums.take(ids)[:, 0]):
                return records
        except (OSError, ValueError):
            pass
        return self._matrix.take(ids)  # which names the damaged file

    def _read(self, ids: Ids) -> Array:
        records = np.empty((len(ids), self._like.shape[1]), self._like.dtype)
        numbers, rows = np.divmod(ids, self.stride)
        offsets, order = (rows * records[0].nbytes).tolist(), np.argsort(numbers, kind="stable")
        for places in np.split(order, 1 + np.flatnonzero(np.diff(numbers[order]))):
            if (number := int(numbers[places[0]])) not in self._starts:
                self._starts[number] = feather.start_of_values(self._paths[number])
            with open(self._paths[number], "rb", buffering=0) as file:
                for place in places.tolist():
                    file.seek(self._starts[number] + offsets[place])
                    file.readinto(records[place].data)
        return records
