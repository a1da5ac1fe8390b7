"""The variables times some vectors, as fast as their form allows, with bounds on the error."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from trexflow.method.arrays import NO_IDS, Array, Floats, Ids, split
from trexflow.method.matrix.encodings import rounding_error, working_type
from trexflow.method.matrix.records import Matrix, read
from trexflow.method.matrix.space import norms
from trexflow.method.matrix.summaries import FATE, KEPT, MEAN, RAW_NORM, SCALE, RawVariables

Shrinkage = Callable[[range], Floats | float]  # lower bounds on what multiplies the scales


class Tile(NamedTuple):
    ids: Ids
    kept: Array
    products: Array  # of the records as they are stored, a row each
    scales: Floats  # what turns those into the products of standardised columns, by division
    errors: Floats

    def reaching(self, sizes: Array, margin: float = 1.0) -> Array:
        """The kept variables whose standardised size may be 1. What isn't finite may be."""
        return ~(sizes < self.scales - margin * self.errors) & self.kept


class Products(ABC):
    @abstractmethod
    def tiles(self, span: range) -> Iterator[Tile]: ...

    def __call__(
        self, span: range, floors: Floats | None = None
    ) -> Iterator[tuple[Ids, Floats, Floats]]:
        """In tiles: kept variables, their standardised products, and how wrong those may be.

        With a floor for each vector, only the variables that may reach one.
        """
        for tile in self.tiles(span):
            with np.errstate(all="ignore"):  # what isn't finite is left to the exact check
                wanted = tile.kept
                if floors is not None:
                    sizes = np.abs(tile.products.T, order="C")
                    sizes *= ((1 + 1e-6) / floors).astype(sizes.dtype)[:, None]
                    wanted = tile.reaching(sizes.max(axis=0), 1 / floors.min())
                rows = slice(None) if wanted.all() else np.flatnonzero(wanted)
                scales = tile.scales[rows]
                products, errors = tile.products[rows] / scales[:, None], tile.errors[rows] / scales
            yield tile.ids[rows], products, errors


class StoredProducts(Products):
    """From the records, in their own precision."""

    def __init__(
        self, raw: RawVariables, summaries: Matrix, shrinkage: Shrinkage, vectors: Floats
    ) -> None:
        self._raw, self._summaries, self._shrinkage = raw, summaries, shrinkage
        self._encoding, like = raw.fastest_encoding(), raw.matrix.take(NO_IDS)
        self._factors = self._encoding.factors(raw.spread(vectors), like)
        n, longest = raw.stored_samples, float(norms(vectors).max())
        self._error = rounding_error(like, n) * longest
        self._underflow = n * float(np.finfo(working_type(like)).tiny) * (1 + longest)
        self._size = max(
            24, min(8192, (1 << 19) // len(vectors), max((1 << 22) // like.shape[1], 256))
        )

    def tiles(self, span: range) -> Iterator[Tile]:
        for first, records in self._raw.matrix.chunks(span):
            chunk = range(first, first + len(records))
            summaries = read(self._summaries, chunk)
            scales, kept = summaries[:, SCALE] * self._shrinkage(chunk), summaries[:, FATE] == KEPT
            errors = self._error * summaries[:, RAW_NORM] + self._underflow
            for tile in split(range(len(records)), self._size):
                rows: slice | Ids = slice(tile.start, tile.stop)
                positions = np.arange(tile.start, tile.stop)
                if kept[rows].mean() < 0.5:
                    rows = positions = positions[kept[rows]]
                products = self._multiply(records[rows], summaries[rows, MEAN])
                yield Tile(first + positions, kept[rows], products, scales[rows], errors[rows])

    def _multiply(self, records: Array, means: Floats) -> Array:
        return self._encoding.products(records, means, self._factors)
