"""The encodings that pack genotypes, as hard calls or as dosages, and the choice of kernels."""

from contextlib import suppress
from typing import Any

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array
from trexflow.compute.encodings.base import Costs, Encoding, ExactKernels, Kernels, PackedKernels
from trexflow.compute.encodings.dosage_records import read_record, write_record
from trexflow.compute.encodings.genotype_records import ExactGenotypes, PackedCalls
from trexflow.compute.encodings.ragged import Ragged


class Genotypes(PackedCalls):
    """Packed calls, with compiled kernels where the matrix is large enough to repay them."""

    def exact_kernels(self, n: int, p: int) -> ExactKernels:
        return super().exact_kernels(n, p) or ExactGenotypes()

    def packed_kernels(self, n: int, p: int, dtype: type) -> PackedKernels | None:
        if tuning.worth_compiling(n, p):
            with suppress(ImportError):  # numba has no wheels for some platforms
                from trexflow.compute.encodings.compiled_genotypes import CompiledGenotypes

                return CompiledGenotypes(dtype)
        return None


_CALL = 4000  # entries, which take NumPy as long as its calls for one record do
_WORTH_COMPILING = 1 << 25  # entries


class Dosages(Encoding):
    """Float32 values, most of which are 0, 1 or 2. `dosage_records.py` has the format."""

    name, holds_any_number = "dosages", True
    costs = Costs(importing=1.5e-9, summarising=1e-9)
    _is_worth_compiling = False

    def encode(self, values: Array) -> Ragged:
        values = np.ascontiguousarray(values, np.float32)
        if compiled := self._compiled(values.shape[1], len(values)):
            return compiled.encode(values)
        records = [write_record(dosages) for dosages in values]
        return Ragged.of(np.concatenate([np.empty(0, np.uint8), *records]), list(map(len, records)))

    def decode(self, records: Ragged, n: int) -> Array:
        if compiled := self._compiled(n, len(records)):
            return compiled.decode(records, n)
        values = np.empty((len(records), n), np.float32)
        for row, start, stop in zip(values, records.starts, records.stops, strict=True):
            row[:] = read_record(records.data[start:stop], n)
        return values

    def record_bytes(self, n: int, dtype: np.dtype[Any]) -> int:
        """The size of a record in which every dosage is unsure. Most are shorter."""
        return 2 * n

    def kernels(self, n: int, p: int) -> Kernels:
        return self._compiled(n, p) or self

    def exact_kernels(self, n: int, p: int) -> ExactKernels | None:
        return self._compiled(n, p, np.float64)

    def expect(self, n: int, p: int) -> None:
        self._is_worth_compiling |= p * (n + _CALL) >= _WORTH_COMPILING

    def _compiled(self, n: int, p: int, dtype: type = np.float32) -> Any:
        """The compiled kernels, once any work has been large enough to repay loading them."""
        self.expect(n, p)
        if self._is_worth_compiling:
            with suppress(ImportError):  # numba has no wheels for some platforms
                from trexflow.compute.encodings.compiled_dosages import CompiledDosages

                return CompiledDosages(dtype)
        return None
