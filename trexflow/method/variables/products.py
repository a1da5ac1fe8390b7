"""The variables times some vectors, as fast as their form allows, with bounds on the error."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import NO_IDS, Array, Floats, Ids, batches, split
from trexflow.compute.encodings.base import Kernels, rounding_error, working_type
from trexflow.compute.records import Matrix, read
from trexflow.method.variables.space import norms
from trexflow.method.variables.summaries import (
    KEPT,
    MEAN,
    MISSING,
    RAW_NORM,
    SCALE,
    STATUS,
    RawVariables,
)

_FEW_VECTORS = 32  # beyond them, multiplying outweighs decoding

Shrinkage = Callable[[range], Floats | float]  # lower bounds on what multiplies the scales


class Tile(NamedTuple):
    """Some m variables' raw products with v vectors, (m, v), and a bound on each one's error."""

    ids: Ids
    kept: Array
    products: Array  # of the records as they are stored, a row each
    scales: Floats  # what turns those into the products of standardised columns, by division
    errors: Floats
    clustered: Floats | float = 0.0  # each record's length in the clusters, if there is a leeway

    def reaching(self, sizes: Array, margin: float = 1.0) -> Array:
        """Mark the kept variables whose standardised product may reach 1, or isn't finite."""
        return ~(sizes < self.scales - margin * self.errors) & self.kept


class Leeway(NamedTuple):
    """Bounds on what rough products leave out, for a record of unit length in the clusters."""

    of_a_vector: float = 0.0
    of_a_probe: float = 0.0
    of_all: float = 0.0  # the length of its products with all the vectors


class Precomputed(NamedTuple):
    """A chunk's products, worked out beforehand together with those of other vectors."""

    products: Array
    fills: Floats  # what stood in for missing values


class Products(ABC):
    """Multiplies the variables by v fixed vectors, a tile at a time, with bounds on the errors."""

    records_name: str  # tells them from any other copy of the same variables
    leeway = Leeway()  # which a tile's `errors` don't include, though those of a call do

    def __init__(self, matrix: Matrix, kernels: Kernels, vectors: Floats) -> None:
        self.matrix, self.kernels = matrix, kernels
        self.tile_size = min(8192, max(kernels.entries_per_call // vectors.shape[1], 256))
        self._factors = kernels.factors(vectors, matrix.take(NO_IDS))
        self.few_vectors = vectors if len(vectors) <= _FEW_VECTORS else None
        self.precomputed: dict[int, Precomputed] = {}  # by the chunk's first record

    @abstractmethod
    def tiles(self, span: range) -> Iterator[Tile]: ...

    def fills(self, chunk: range) -> Floats:
        return np.zeros(len(chunk))

    def _bounded_tiles(self, span: range) -> Iterator[Tile]:
        for tile in self.tiles(span):
            yield tile._replace(errors=tile.errors + self.leeway.of_a_vector * tile.clustered)

    def suspects(self, span: range) -> Ids:
        """Every kept variable whose product with a vector may reach 1, and few others."""
        found = [NO_IDS]
        for tile in self._bounded_tiles(span):
            found.append(tile.ids[tile.reaching(np.abs(tile.products.T, order="C").max(axis=0))])
        return np.concatenate(found)

    def __call__(
        self, span: range, floors: Floats | None = None
    ) -> Iterator[tuple[Ids, Floats, Floats]]:
        """Yield tiles of kept ids (m,), standardised products (m, v) and error bounds (m,).

        With a floor for each vector, only the variables that may reach one are included.
        """
        for tile in self._bounded_tiles(span):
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
    """Products that are taken with the stored records, in their own precision."""

    def __init__(
        self, raw: RawVariables, summaries: Matrix, shrinkage: Shrinkage, vectors: Floats
    ) -> None:
        kernels = raw.encoding.kernels(raw.stored_samples, len(raw.matrix))
        super().__init__(raw.matrix, kernels, raw.spread(vectors))
        self.records_name = raw.encoding.meaning
        self._summaries, self._shrinkage = summaries, shrinkage
        n, like = raw.stored_samples, raw.matrix.take(NO_IDS)
        self._longest = float(norms(vectors).max())
        self._error = rounding_error(like, n) * self._longest
        self._underflow = n * float(np.finfo(working_type(like)).tiny) * (1 + self._longest)
        self._size = min(self.tile_size, max(24, (1 << 19) // len(vectors)))

    def fills(self, chunk: range) -> Floats:
        return read(self._summaries, chunk)[:, MEAN]

    def tiles(self, span: range) -> Iterator[Tile]:
        for first, records in self.matrix.chunks(span):
            chunk = range(first, first + len(records))
            summaries, ready = read(self._summaries, chunk), self.precomputed.pop(first, None)
            scales = summaries[:, SCALE] * self._shrinkage(chunk)
            kept = summaries[:, STATUS] == KEPT
            errors = self._error * summaries[:, RAW_NORM] + self._underflow
            if ready:  # its gaps may have been filled with the means of other samples
                moved = np.abs(ready.fills - summaries[:, MEAN]) * np.sqrt(summaries[:, MISSING])
                errors += moved * (self._longest + self._error)
            for tile in split(range(len(records)), self._size):
                rows: slice | Ids = slice(tile.start, tile.stop)
                positions = np.arange(tile.start, tile.stop)
                if kept[rows].mean() < 0.5:
                    rows = positions = positions[kept[rows]]
                part, means = records[rows], summaries[rows, MEAN]
                if ready:
                    products = ready.products[rows]
                else:
                    products = self._multiplied(first + positions, part, means)
                found = Tile(first + positions, kept[rows], products, scales[rows], errors[rows])
                yield self._completed(found, part, means)

    def _multiplied(self, ids: Ids, records: Array, means: Floats) -> Array:
        return self.kernels.products(records, means, self._factors)

    def _completed(self, tile: Tile, records: Array, means: Floats) -> Tile:
        """Turn the kernels' products into those that were asked for. Here they already are."""
        return tile


class JointProducts:
    """Products of the same records, each with a few vectors. One decoding serves them all."""

    def __init__(self, members: list[Products]) -> None:
        vectors = [each.few_vectors for each in members if each.few_vectors is not None]
        like = members[0].matrix.take(NO_IDS)
        self._members, self._size = members, members[0].tile_size
        self._edges = np.cumsum([len(each) for each in vectors])[:-1]
        self._factors = members[0].kernels.factors(np.vstack(vectors), like)

    def precompute(self, span: range) -> None:
        leader = self._members[0]
        for first, records in leader.matrix.chunks(span):
            fills = leader.fills(range(first, first + len(records)))
            tiles = zip(batches(records, self._size), batches(fills, self._size), strict=True)
            whole = np.concatenate([leader.kernels.products(*t, self._factors) for t in tiles])
            for member, part in zip(self._members, np.hsplit(whole, self._edges), strict=True):
                member.precomputed[first] = Precomputed(part, fills)


class ScanProducts(NamedTuple):
    """The centred records' products with some variables, which one scan fills in."""

    ids: Ids  # of those variables
    products: Array  # (records, len(ids)), in float32
    is_filled: Array  # for each record. A scan that was resumed has only its last ones


class ProductMemory:
    """Holds as many products as fit in its room."""

    def __init__(self, room: int, records: int, kept: int) -> None:
        self._most, self._records, self._kept = room // (4 * records), records, kept
        self._vectors: Floats = np.empty(0)
        self._with_vectors: Floats | None = None
        self._held: list[ScanProducts] = []

    def with_vectors(self, vectors: Floats) -> Floats | None:
        """The (records, v) products with these, which scans fill in; NaN where none has yet."""
        if not np.array_equal(vectors, self._vectors):
            self._vectors, self._with_vectors = vectors, None
            if 2 * len(vectors) <= self._most // 4:
                self._with_vectors = np.full((self._records, len(vectors)), np.nan)
        return self._with_vectors

    def complete(self) -> list[ScanProducts]:
        """The products that are known for every kept record. Any others are forgotten."""
        self._held = [each for each in self._held if each.is_filled.sum() >= self._kept]
        return list(self._held)

    def make_room(self, ids: Ids) -> ScanProducts:
        """Set room aside for as many of these variables as fit, from the first on."""
        ids = ids[: self._most - sum(len(each.ids) for each in self._held)]
        products = np.zeros((self._records, len(ids)), np.float32)
        self._held.append(ScanProducts(ids, products, np.zeros(self._records, bool)))
        return self._held[-1]
