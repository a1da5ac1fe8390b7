"""The real variables as the method sees them: raw records, and a few numbers about each.

No standardised copy is ever made. A knot is orthogonal to the intercept and the covariates, so its
product with a raw column, divided by that column's scale, is its product with the standardised one.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trexflow.errors import InputError
from trexflow.method import streams
from trexflow.method.arrays import NO_IDS, Array, Floats, Ids, batches, split
from trexflow.method.matrix.encodings import ENCODINGS, Encoding, rounding_error, working_type
from trexflow.method.matrix.records import Matrix, read
from trexflow.method.matrix.space import Space, norms

# The fields of a variable's summary.
SUMMARY_FIELDS = 6
MEAN, SCALE, RAW_NORM, SIGNATURE, FATE, MISSING = range(SUMMARY_FIELDS)

# A fate of 0 or more is the index of the variable that this one was pruned in favour of.
KEPT, CONSTANT, RARE, GAPPY, EMPTY, FEW = -1, -2, -3, -4, -5, -6

WORTH_COMPILING = 10**9  # entries, from which the scans repay a second of compiling
EXACT_ENTRIES = 1 << 17  # how much is held in float64 at a time


class BadValue(InputError):
    """An entry of X that can't be analysed. Whoever knows the file can word this better."""

    def __init__(self, variable: int, sample: int, value: float, fix: str) -> None:
        super().__init__(variable, sample, value, fix)
        self.variable, self.sample, self.value, self.fix = variable, sample, value, fix

    @property
    def what(self) -> str:
        if np.isnan(self.value):
            return "missing (NaN)"
        return "infinite (inf)" if np.isinf(self.value) else f"{self.value:g}"

    def __str__(self) -> str:
        return f"X[{self.sample}, {self.variable}] is {self.what}. {self.fix}"


@dataclass(frozen=True)
class Cleaning:
    """What to do about missing values and rare variants."""

    impute: bool = False
    min_maf: float | None = None
    max_missing: float | None = None
    min_mac: float | None = None

    def fates(self, means: Floats, gaps: Array, n: int) -> Ids:
        """By the filters alone."""
        fates, minor = np.full(len(means), KEPT), np.minimum(means, 2 - means)
        if self.min_mac is not None:
            fates[minor * (n - gaps) < self.min_mac - 1e-6] = FEW
        if self.min_maf is not None:
            fates[minor / 2 < self.min_maf - 1e-12] = RARE
        if self.max_missing is not None:
            fates[gaps / n > self.max_missing] = GAPPY
        return fates


@dataclass(frozen=True)
class RawVariables:
    """A matrix, and which of its samples are analysed in which space."""

    matrix: Matrix
    stored_samples: int
    space: Space
    samples: Ids | None = None  # None for all
    encoding: str = "dense"

    def values(self, records: Array) -> Array:
        values = ENCODINGS[self.encoding].decode(records, self.stored_samples)
        return values if self.samples is None else values.take(self.samples, axis=1)

    def summarise(self, span: range, cleaning: Cleaning) -> Floats:
        summaries = np.empty((len(span), SUMMARY_FIELDS))
        size = max(1, EXACT_ENTRIES // self.stored_samples)
        for first, records in self.matrix.chunks(span):
            for tile in batches(records, size):
                out = summaries[first - span.start :][: len(tile)]
                self._summarise_tile(first, self.values(tile), cleaning, out)
                first += len(tile)
        return summaries

    @cached_property
    def _signature_probe(self) -> Floats:
        key = streams.stream_key("signature")
        return self.space.standardise(streams.normals(key, np.zeros(1, np.int64), self.space.n))[0]

    def _summarise_tile(self, first: int, values: Array, cleaning: Cleaning, out: Floats) -> None:
        n = self.space.n
        fates, out[:, MISSING] = np.full(len(values), KEPT), 0
        with np.errstate(all="ignore"):
            means = values.mean(axis=1, dtype=np.float64)
            if not np.isfinite(means).all():
                missing = np.isnan(values)
                out[:, MISSING] = gaps = np.count_nonzero(missing, axis=1)
                if cleaning.max_missing is not None:
                    fates[gaps / n > cleaning.max_missing] = GAPPY
                refused = np.abs(values) > np.float64(1e300)
                self._refuse(first, values, refused, "Correct it, or remove that variable.")
                if not cleaning.impute:
                    refused = missing & (fates == KEPT)[:, None]
                    self._refuse(first, values, refused, "Fill it in, or remove that variable.")
                fates[(gaps == n) & (fates == KEPT)] = EMPTY
                values, means = fill_with_means(values, missing)
        if cleaning.min_maf is not None or cleaning.min_mac is not None:
            key = "mac" if cleaning.min_maf is None else "maf"
            refused = (values < 0) | (values > 2)
            self._refuse(first, values, refused, f"filter.{key} needs allele counts from 0 to 2.")
            fates = np.where(fates == KEPT, cleaning.fates(means, out[:, MISSING], n), fates)
        residuals, scales = self.space.residuals(values)
        fates[(scales == 0) & (fates != GAPPY) & (fates != EMPTY)] = CONSTANT
        out[:, MEAN], out[:, SCALE], out[:, FATE] = means, scales, fates
        out[:, SIGNATURE] = np.abs(residuals @ self._signature_probe) / np.where(scales, scales, 1)
        if len(self.space.basis):
            out[:, RAW_NORM] = norms(values.astype(np.float64))
        else:
            out[:, RAW_NORM] = np.hypot(scales, means * np.sqrt(n))

    def _refuse(self, first: int, values: Array, refused: Array, fix: str) -> None:
        if refused.any():
            variable, sample = np.argwhere(refused)[0].tolist()
            stored = sample if self.samples is None else int(self.samples[sample])
            raise BadValue(first + variable, stored, float(values[variable, sample]), fix)

    def standardised(self, records: Array) -> Floats:
        values = self.values(records)
        missing = np.isnan(values)
        if missing.any():
            values, _ = fill_with_means(values, missing)
        return self.space.standardise(values)


def fill_with_means(values: Array, missing: Array) -> tuple[Floats, Floats]:
    # Averaging differences from a member keeps a constant column exactly constant.
    member = values[np.arange(len(values)), missing.argmin(axis=1)].astype(np.float64)
    member[np.isnan(member)] = 0
    filled = values - member[:, None]
    filled[missing] = 0
    means = member + filled.sum(axis=1) / np.maximum(values.shape[1] - missing.sum(axis=1), 1)
    np.copyto(filled, values)
    np.copyto(filled, means[:, None], where=missing)
    return filled, means


class Variables:
    """The variables of a run. An id is a position in the user's input, gaps and all."""

    def __init__(self, raw: RawVariables, summaries: Matrix, p: int) -> None:
        self.raw, self.summaries, self.space = raw, summaries, raw.space
        self.p = p  # those that are kept
        self.span = range(len(raw.matrix))

    @property
    def stride(self) -> int:
        """Columns for one scan task: whole chunks, and enough of them to outweigh its overhead."""
        chunk = self.raw.matrix.stride
        return chunk * max(1, min((1 << 25) // self.space.n, len(self.span) // 8) // chunk)

    def columns(self, ids: Ids, group: int = 0) -> Floats:
        """Standardised, in float64. All experiments, the scan's groups, share these."""
        columns = np.empty((len(ids), self.space.n))
        size = max(1, EXACT_ENTRIES // self.raw.stored_samples)
        for batch, out in zip(batches(ids, size), batches(columns, size), strict=True):
            out[:] = self.raw.standardised(self.raw.matrix.take(batch))
        return columns

    def kept(self, span: range) -> Ids:
        return span.start + np.flatnonzero(read(self.summaries, span)[:, FATE] == KEPT)

    def kept_at(self, places: Ids, with_pruned: bool = False) -> Ids:
        """The variables at these ascending places among the kept."""
        ids, passed = [NO_IDS], 0
        for span in split(self.span, 1 << 18):
            fates = read(self.summaries, span)[:, FATE]
            kept = span.start + np.flatnonzero(fates >= KEPT if with_pruned else fates == KEPT)
            ids.append(kept[places[(places >= passed) & (places < passed + len(kept))] - passed])
            passed += len(kept)
        return np.concatenate(ids)

    def count_with_pruned(self) -> int:
        spans = split(self.span, 1 << 18)
        return sum(int((read(self.summaries, span)[:, FATE] >= KEPT).sum()) for span in spans)

    def scales(self, ids: Ids) -> Floats:
        """The lengths that `columns` divides by."""
        return self.summaries.take(ids)[:, SCALE]

    def tiles(self, span: range, size: int) -> Iterator[tuple[Ids, Floats]]:
        """The kept variables of the span in order, standardised."""
        for piece in split(span, self.raw.matrix.stride):
            for ids in batches(self.kept(piece), size):
                yield ids, self.columns(ids)

    def _fastest_encoding(self) -> Encoding:
        entries = len(self.span) * self.raw.stored_samples
        if self.raw.encoding == "genotypes" and entries >= WORTH_COMPILING:
            with suppress(ImportError):  # numba is an extra
                from trexflow.method.matrix.compiled import CompiledGenotypes

                return CompiledGenotypes()
        return ENCODINGS[self.raw.encoding]

    def suspects(self, span: range, probes: dict[int, Floats]) -> dict[int, Ids]:
        """Every kept variable whose product with a probe may reach 1, and few others."""
        edges = np.cumsum([0, *map(len, probes.values())])
        found = {group: [NO_IDS] for group in probes}
        vectors = np.concatenate(list(probes.values()))
        for ids, products, summaries, errors in self.raw_products(span, vectors):
            sizes, limits = np.abs(products.T, order="C"), summaries[:, SCALE] - errors
            kept = summaries[:, FATE] == KEPT
            for hits, start, stop in zip(found.values(), edges, edges[1:], strict=False):
                hits.append(ids[~(sizes[start:stop].max(axis=0) < limits) & kept])
        return {group: np.concatenate(hits) for group, hits in found.items()}

    def products(self, span: range, vectors: Floats) -> Iterator[tuple[Ids, Floats, Floats]]:
        """Kept variables, their products with vectors of the space, and how wrong those may be."""
        for ids, products, summaries, errors in self.raw_products(span, vectors):
            kept = summaries[:, FATE] == KEPT
            rows = slice(None) if kept.all() else kept
            scales = summaries[rows, SCALE]
            with np.errstate(all="ignore"):  # what isn't finite is left to the exact check
                products, errors = products[rows] / scales[:, None], errors[rows] / scales
            yield ids[rows], products, errors

    def raw_products(
        self, span: range, vectors: Floats
    ) -> Iterator[tuple[Ids, Array, Floats, Floats]]:
        """In tiles, and in the stored precision: ids, products, summaries and bounds on error."""
        longest = float(norms(vectors).max())
        # Samples that aren't analysed get no weight, which spares picking out the others.
        spread = np.zeros((self.raw.stored_samples, len(vectors)))
        spread[slice(None) if self.raw.samples is None else self.raw.samples] = vectors.T
        encoding = self._fastest_encoding()
        for first, records in self.raw.matrix.chunks(span):
            size = max(24, min(8192, (1 << 19) // len(vectors), (1 << 22) // records.shape[1]))
            summaries = read(self.summaries, range(first, first + len(records)))
            error = rounding_error(records, len(spread)) * longest
            underflow = len(spread) * float(np.finfo(working_type(records)).tiny) * (1 + longest)
            errors = error * summaries[:, RAW_NORM] + underflow
            kept = summaries[:, FATE] == KEPT
            for tile in split(range(len(records)), size):
                rows: slice | Ids = slice(tile.start, tile.stop)
                positions = np.arange(tile.start, tile.stop)
                if kept[rows].mean() < 0.5:
                    rows = positions = positions[kept[rows]]
                products = encoding.products(records[rows], summaries[rows, MEAN], spread)
                yield first + positions, products, summaries[rows], errors[rows]
