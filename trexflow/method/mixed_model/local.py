"""Whitening within blocks and within families, which costs a few operations for each sample."""

from typing import Any

import numpy as np
import scipy

from trexflow.compute.arrays import NO_IDS, Array, Floats, Ids, batches
from trexflow.method.mixed_model.relatives import Relatives

_AT_ONCE = 1 << 20  # entries, of which whitening makes several copies
_SMALL_FAMILY = 12  # up to so many members, a sparse matrix is faster than a product for each


class WithinClusters:
    """A = A_f A_b, where A_b whitens I + b·BBᵀ for blocks of ones, and A_f whitens I + f·K.

    One follows the other, so blocks of any size may cut across families. A_f is scaled to leave a
    sample in no family as it is. This is a `LocalWhitening`.
    """

    def __init__(self, blocks: Ids | None, b: float, relatives: Relatives, f: float) -> None:
        """`blocks` numbers each sample's block from 0."""
        self.samples = relatives.members if f else relatives.members[:0]
        self.log_determinant = 0.0  # of (AᵀA)⁻¹
        matrices: list[Floats] = []
        self._indicators = None
        for values, vectors in relatives.spectra if f else ():
            variances = (1 + f * values) / (1 + f * relatives.alone)
            matrices.append((vectors / np.sqrt(variances[:, None])) @ vectors.mT)
            self.log_determinant += float(np.log(variances).sum())
        small = sum(stack.shape[1] <= _SMALL_FAMILY for stack in matrices)  # sizes are ascending
        self._small, self._large = _block_diagonal(matrices[:small]), matrices[small:]
        if b and blocks is not None:
            everyone, sizes = np.arange(len(blocks)), np.bincount(blocks)
            self.samples = np.concatenate([self.samples, np.setdiff1d(everyone, self.samples)])
            self._blocks = blocks[self.samples]
            ones = np.ones(len(blocks), np.float32)
            self._indicators = scipy.sparse.csr_array((ones, (self._blocks, everyone)))
            self._shares = (1 - 1 / np.sqrt(1 + b * sizes)) / sizes  # of a block's sum, to take off
            self.log_determinant += float(np.log1p(b * sizes).sum())

    def times(self, columns: Array) -> Array:
        return self._within_families(self._within_blocks(columns))

    def transposed_times(self, columns: Array) -> Array:
        return self._within_blocks(self._within_families(columns))

    def of_rows(self, rows: Floats, transposed: bool = False) -> Floats:
        """Return (m, n) rows of all the samples, each multiplied by A or by its transpose."""
        whitened, times = rows.copy(), self.transposed_times if transposed else self.times
        for piece in batches(whitened, 1 + _AT_ONCE // rows.shape[1]):
            columns = np.ascontiguousarray(piece.take(self.samples, axis=1).T)
            piece[:, self.samples] = times(columns).T
        return whitened

    def _within_blocks(self, columns: Array) -> Array:
        if self._indicators is None:
            return columns
        taken_off = (self._indicators @ columns) * self._shares[:, None].astype(columns.dtype)
        return columns - taken_off[self._blocks]

    def _within_families(self, columns: Array) -> Array:
        start = self._small[columns.dtype].shape[0]
        of_small = self._small[columns.dtype] @ columns[:start]
        if start == len(columns):
            return of_small
        whitened = np.empty_like(columns)
        whitened[:start] = of_small
        for matrices in self._large:
            count, size, _ = matrices.shape
            rows, shape = slice(start, start + count * size), (count, size, columns.shape[1])
            matrices = matrices.astype(columns.dtype, copy=False)
            np.matmul(matrices, columns[rows].reshape(shape), whitened[rows].reshape(shape))
            start = rows.stop
        whitened[start:] = columns[start:]
        return whitened


def _block_diagonal(stacks: list[Floats]) -> dict[np.dtype[Any], Any]:
    """Return stacks of square matrices as one sparse matrix, in either precision."""
    columns, lengths, start = [NO_IDS], [np.zeros(1, np.int64)], 0
    for stack in stacks:
        count, size, _ = stack.shape
        columns.append(start + np.arange(count * size).reshape(count, size).repeat(size, 0).ravel())
        lengths.append(np.full(count * size, size))
        start += count * size
    entries = np.concatenate([[], *(stack.ravel() for stack in stacks)])
    places = np.concatenate(columns), np.concatenate(lengths).cumsum()
    return {
        np.dtype(kind): scipy.sparse.csr_array((entries.astype(kind), *places), (start, start))
        for kind in (np.float32, np.float64)
    }
