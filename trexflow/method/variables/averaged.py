"""A matrix in which each subject's replicates are averaged as they are read."""

from collections.abc import Iterator

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, Ids, batches, ids_of, split
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import RawVariables


def averaged(values: Array, subjects: Ids) -> Floats:
    """Return (m, n) values as (m, subjects) means, over the replicates that have a value.

    `subjects` numbers each sample's from 0. Equal replicates give exactly their own value.
    """
    order, counts = np.argsort(subjects, kind="stable"), np.bincount(subjects)
    values, starts = values.take(order, axis=1).astype(np.float64), np.cumsum(counts) - counts
    highest, present = np.fmax.reduceat(values, starts, axis=1), ~np.isnan(values)
    with np.errstate(all="ignore"):
        below = np.where(present, values - highest.repeat(counts, axis=1), 0)
        means = highest + np.add.reduceat(below, starts, 1) / np.add.reduceat(present, starts, 1)
    return np.where(np.isinf(highest), highest, means)


def with_averaged_replicates(raw: RawVariables, subjects: Ids, space: Space) -> RawVariables:
    firsts = np.unique(subjects, return_index=True)[1]
    origins = firsts if raw.samples is None else raw.samples[firsts]
    return RawVariables(_Averaged(raw, subjects), space.n, space, origins=origins)


class _Averaged:
    def __init__(self, raw: RawVariables, subjects: Ids) -> None:
        self._raw, self._subjects = raw, subjects
        self.stride = tuning.held_columns(raw.stored_samples)

    def __len__(self) -> int:
        return len(self._raw.matrix)

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        return ((piece.start, self.take(ids_of(piece))) for piece in split(span, self.stride))

    def take(self, ids: Ids) -> Array:
        raw, pieces = self._raw, list(batches(ids, self.stride)) or [ids]
        values = (raw.values(raw.matrix.take(piece)) for piece in pieces)
        return np.concatenate([averaged(each, self._subjects) for each in values])
