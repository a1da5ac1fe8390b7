"""The encoding of hard calls, and the choice of its kernels."""

from contextlib import suppress

from trexflow.compute import tuning
from trexflow.compute.encodings.base import ExactKernels, PackedKernels
from trexflow.compute.encodings.genotype_records import ExactGenotypes, PackedCalls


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
