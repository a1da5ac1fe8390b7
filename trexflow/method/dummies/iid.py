"""An independent matrix for each experiment: `iid`, or those that the caller of `select` gives."""

from collections.abc import Sequence

import numpy as np

from trexflow.compute import streams
from trexflow.compute.arrays import Array, Ids
from trexflow.method.dummies.base import MatrixDummies
from trexflow.method.variables.space import Space


class Independent(MatrixDummies):
    """Dummies from a separate stream of normals for each experiment."""

    name = "iid"

    def draw(self, k: int, ids: Ids) -> Array:
        return self._normals(streams.stream_key(self.seed, "iid", k), ids)


class Given(MatrixDummies):
    """Dummies from one (n, L) matrix for each experiment."""

    name = "given"

    def __init__(self, matrices: Sequence[Array], p: int, space: Space) -> None:
        super().__init__(0, p, space)
        self._matrices = matrices

    def draw(self, k: int, ids: Ids) -> Array:
        return self.space.standardise(np.asarray(self._matrices[k - 1])[:, ids].T)
