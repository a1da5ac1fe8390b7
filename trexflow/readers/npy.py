"""NumPy's .npy, in either order and of any real type."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from trexflow.compute.arrays import Array, split
from trexflow.errors import InputError
from trexflow.readers.base import Block, Labels, Outline, Reader, Sheet, cells_of, stored_type
from trexflow.readers.options import Options, without_codes

# A row-major file with more samples is read in order and transposed afterwards, because its
# pieces of a few variables would be too short to read one by one.
_MOST_ROWS_TO_SEEK = 16_384


class Npy(Reader):
    format = "NumPy array"
    uses_options = True
    other_options = ("na",)
    has_header = finds_ids = False

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._read_header()
        self.dtype = stored_type(self._file_type, bool(options.missing_numbers))
        self.say_orientation()
        shape = self._shape if len(self._shape) == 2 else (self._shape[0], 1)
        n, p = shape if options.variables == "columns" else shape[::-1]
        sample_major = self._fortran_order == (options.variables == "rows")
        self.by_sample = sample_major and n > _MOST_ROWS_TO_SEEK
        self._strided = sample_major and not self.by_sample
        self.count, self.record_length = (n, p) if self.by_sample else (p, n)

    def _read_header(self) -> None:
        with self.path.open("rb") as file:
            try:
                major, _ = np.lib.format.read_magic(file)
                read = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
                self._shape, self._fortran_order, self._file_type = read(file)
            except Exception as error:  # NumPy's parser lets several kinds through
                raise InputError(
                    f"{self.path} is not a .npy file ({error}). Save it with numpy.save."
                ) from None
            self._offset = file.tell()
        if self._file_type.kind not in "biuf":
            raise InputError(
                f"{self.path} holds {self._file_type} values. Save real numbers, such as float64."
            )
        if len(self._shape) not in (1, 2) or min(self._shape) < 1:
            raise InputError(
                f"{self.path} has shape {self._shape}. Save a matrix of samples by variables."
            )
        needed = self._offset + int(np.prod(self._shape, dtype=object)) * self._file_type.itemsize
        if (size := self.path.stat().st_size) != needed:
            raise InputError(
                f"{self.path} has {size:,} bytes, but its shape {self._shape} needs {needed:,}. "
                "It is truncated or holds more than one array: copy or save it again."
            )

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        count, item = self.estimate_count(), self._file_type.itemsize
        with self.path.open("rb", buffering=0) as file:
            for span in split(range(start, count), size):
                if self._strided:
                    values = np.empty((self.record_length, len(span)), self._file_type)
                    pieces = [(i * count + span.start, row) for i, row in enumerate(values)]
                    values = values.T
                else:
                    values = np.empty((len(span), self.record_length), self._file_type)
                    pieces = [(span.start * self.record_length, values.ravel())]
                for position, piece in pieces:
                    file.seek(self._offset + position * item)
                    if file.readinto(piece.view(np.uint8).data) != piece.nbytes:
                        raise InputError(f"{self.path} shrank while it was read. Run again.")
                yield Block(without_codes(values, self.options))

    def variable_labels(self) -> Iterator[Labels]:
        return iter([])

    def check_start(self) -> None:
        """Any bytes are numbers."""

    def outline(self, records: list[int]) -> Outline:
        values = self._mapped()
        return Outline(len(values), {}, {record: cells_of(values[:, record]) for record in records})

    def column_names(self) -> list[str]:
        return [str(i + 1) for i in range(self._mapped().shape[1])]

    def _mapped(self) -> Array:
        values = np.load(self.path, mmap_mode="r").reshape(self._shape[0], -1)
        return values if self.options.variables == "columns" else values.T

    def sheet(self, columns: list[int]) -> Sheet:
        values = self._mapped()[:, columns]
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{self.path}, row {row + 1} (index {row}): the value is {values[row, column]}, "
                "and NaN or infinity can't be analysed. Correct it, or use a table, from which "
                "samples with a missing value are left out."
            )
        return Sheet({}, list(map(cells_of, values.T)))
