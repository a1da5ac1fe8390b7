"""The space in which the columns live: orthogonal to the intercept and the covariates."""

from typing import Any

import numpy as np
import scipy

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import InputError
from trexflow.method.spec import constants

MIN_DIMENSION = 4  # with fewer, no fit leaves a residual to test against


class Space:
    """The orthogonal complement of the intercept and the covariates, among n samples.

    With *strata*, such as pairs, each has an intercept of its own. They aren't in the `basis`, as
    they may be thousands.
    """

    def __init__(self, n: int, covariates: Floats | None = None, strata: Ids | None = None) -> None:
        """`covariates` has one a row, and redundant ones are harmless. `strata` counts from 0."""
        self.n, self.strata = n, strata
        self.basis: Floats = np.empty((0, n))
        self.dimension = n - 1
        if strata is not None:
            counts = np.bincount(strata)
            self._averaging = scipy.sparse.csr_array((1 / counts[strata], (strata, np.arange(n))))
            self.dimension = n - len(counts)
        if covariates is not None and len(covariates):
            _, sizes, directions = np.linalg.svd(self.standardise(covariates), full_matrices=False)
            self.basis = directions[sizes > constants.DEPENDENT]
        self.dimension -= len(self.basis)
        if self.dimension < MIN_DIMENSION:
            rank = n - 1 - self.dimension
            raise InputError(
                f"too few samples: n_samples = {n}"
                + (f" with {rank} covariates" if rank else "")
                + f", and at least {MIN_DIMENSION + 1 + rank} are needed. "
                "Add samples, or check that samples and variables are not swapped."
            )

    @property
    def only_centres(self) -> bool:
        return self.dimension == self.n - 1

    def beside(self, covariates: Floats) -> "Space":
        return Space(self.n, np.vstack([self.basis, covariates]), self.strata)

    def project(self, columns: Floats) -> Floats:
        """Remove the intercept and the covariates, in place."""
        columns -= columns.mean(axis=1, keepdims=True)
        self._remove_covariates(columns)
        return columns

    def residuals(self, raw: Array) -> tuple[Floats, Floats]:
        """The projected columns and their lengths; 0 for a column with nothing left."""
        columns = np.array(raw, dtype=np.float64, order="C")
        # Subtracting a member first is exact, so a huge mean costs no precision.
        columns -= columns[:, :1].copy()
        columns -= columns.mean(axis=1, keepdims=True)
        lengths = norms(columns)
        if not self.only_centres:
            self._remove_covariates(columns)
            left = norms(columns)
            lengths = np.where(left > constants.DEPENDENT * lengths, left, 0.0)
        return columns, lengths

    def standardise(self, raw: Array) -> Floats:
        """Projected columns of unit length, or of zeros where nothing is left."""
        columns, lengths = self.residuals(raw)
        columns /= np.where(lengths > 0, lengths, np.inf)[:, None]
        return columns

    def share_reaching(self, correlation: Any) -> Any:
        """The share of random unit columns whose correlation with a given one is as large."""
        squared_sine = np.maximum(1 - correlation**2, 0)
        return scipy.special.betainc((self.dimension - 1) / 2, 0.5, squared_sine)

    def correlation_reached_by(self, share: Any) -> Any:
        """Return the size of correlation that this share of random unit columns reaches."""
        return np.sqrt(1 - scipy.special.betaincinv((self.dimension - 1) / 2, 0.5, share))

    def _remove_covariates(self, columns: Floats) -> None:
        if self.strata is not None:
            columns -= (self._averaging @ columns.T).T.take(self.strata, axis=1)
        if len(self.basis):
            columns -= (columns @ self.basis.T) @ self.basis


def norms(columns: Floats) -> Floats:
    """Euclidean lengths, also of columns whose squares overflow or underflow."""
    lengths: Floats = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    extreme = np.flatnonzero((lengths < 1e-140) | (lengths > 1e140))
    if len(extreme):
        peaks = np.abs(columns[extreme]).max(axis=1)
        shrunk = columns[extreme] / np.where(peaks > 0, peaks, 1.0)[:, None]
        lengths[extreme] = peaks * np.linalg.norm(shrunk, axis=1)
    return lengths
