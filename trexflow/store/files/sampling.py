"""Taking a few records from a large dataset without reading whole files to check them."""

import os
import sys
from collections.abc import Iterator
from io import FileIO
from itertools import groupby

import numpy as np
import xxhash

from trexflow.compute.arrays import NO_IDS, Array, Ids
from trexflow.compute.records import Matrix, Submatrix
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
        self._paths, self._no_records = matrix.whole.paths(), matrix.take(NO_IDS)
        self._starts: dict[int, int] = {}  # where the records of each file begin

    def __len__(self) -> int:
        return len(self._matrix)

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        return self._matrix.chunks(span)

    def take(self, ids: Ids) -> Array:
        if not len(ids):
            return self._no_records
        try:
            records = self._read(self._matrix.in_whole(ids))
            if np.array_equal(checksums_of(records), self._checksums.take(ids)[:, 0]):
                return records
        except (OSError, ValueError):
            pass
        return self._matrix.take(ids)  # which names the damaged file

    def _read(self, ids: Ids) -> Array:
        records = np.empty((len(ids), self._no_records.shape[1]), self._no_records.dtype)
        if sys.platform == "linux":  # so that the disk can fetch them all at once
            for file, offset, out in self._stretches(ids, records):
                os.posix_fadvise(file.fileno(), offset, out.nbytes, os.POSIX_FADV_WILLNEED)
        for file, offset, out in self._stretches(ids, records):
            file.seek(offset)
            file.readinto(out.data)
        return records

    def _stretches(self, ids: Ids, records: Array) -> Iterator[tuple[FileIO, int, Array]]:
        """For consecutive ids: their open file, their offset there, and their part of `records`."""
        numbers, rows = np.divmod(ids, self.stride)
        firsts = np.flatnonzero((np.diff(ids, prepend=-2) != 1) | (rows == 0))
        stops, offsets = [*firsts[1:].tolist(), len(ids)], rows[firsts] * records[0].nbytes
        stretches = zip(
            numbers[firsts].tolist(), offsets.tolist(), firsts.tolist(), stops, strict=True
        )
        for number, in_file in groupby(sorted(stretches), lambda stretch: stretch[0]):
            if number not in self._starts:
                self._starts[number] = feather.start_of_values(self._paths[number])
            with FileIO(self._paths[number]) as file:
                for _, offset, first, stop in in_file:
                    yield file, self._starts[number] + offset, records[first:stop]
