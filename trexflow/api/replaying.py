"""Filling and transforming new samples as a selection's own were."""

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import InputError
from trexflow.method.variables.transforms import Measured
from trexflow.problem.analysed import Analysed
from trexflow.problem.log import DataLog
from trexflow.problem.transforming import NO_LOGARITHM, refuse_empty


class LearntRecoding:
    """What some columns of X need for that. It holds their values in the known samples."""

    def __init__(self, analysed: Analysed, columns: Ids) -> None:
        given, recoding = analysed.given, analysed.samples.recoding
        assert recoding
        self._recoding, self._columns = recoding, columns
        values = given.values(given.matrix.take(columns)).astype(np.float64)
        self._known = Measured(values, given.analysed(recoding.sizes))
        self._means = np.nanmean(recoding.of(self._known, self._known), axis=1, keepdims=True)

    def __call__(self, X: Array) -> Floats:
        """Return those columns of (k, p) values, as they would have been analysed."""
        if self._recoding.is_logarithm and (X < 0).any():
            i, j = np.argwhere(X < 0)[0].tolist()
            raise InputError(f"X[{i}, {j}] is {X[i, j]:g}. {NO_LOGARITHM.partition('.')[0]}.")
        sizes = np.empty((0, len(X)))
        if sizer := self._recoding.sizer:
            sizes = sizer(X[:, sizer.records].T)
            empty = np.flatnonzero(np.isnan(sizes).any(axis=0))
            refuse_empty([f"row {row}" for row in empty], DataLog("X", for_arrays=True))
        new = Measured(X[:, self._columns].T.astype(np.float64), sizes)
        values = self._recoding.of(new, self._known)
        return np.where(np.isnan(values), self._means, values).T
