"""What the mixed model needs from a covariance of the samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.method.spec import constants
from trexflow.method.variables.variables import LocalWhitening

Which = list[int] | slice
Variances = tuple[float, ...]  # a covariance's parameters; with all at 0, samples are independent


class Covariance(ABC):
    """V, for any values of its variances. By default there is one: h, in V ∝ hG + (1 − h)I.

    V is scaled so that its whitening W, with WVWᵀ = I, leaves a typical variable no longer than it
    was. It must survive pickling, and so must what `whitening` returns. Only two methods are
    needed; the others have defaults for a symmetric W and one h.
    """

    @abstractmethod
    def whitening(self, variances: Variances) -> Callable[[Floats], Floats]:
        """A function that multiplies each of (m, n) rows by W, and leaves them unchanged."""

    @abstractmethod
    def log_determinant(self, variances: Variances) -> float:
        """Return log det V, in the scale of `whitening`."""

    def transposed_whitening(self, variances: Variances) -> Callable[[Floats], Floats] | None:
        """The same for Wᵀ; or None if W is symmetric."""
        return None

    def low_rank_loss(self, variances: Variances) -> Floats | None:
        """A few rows R, (r, n), for which V⁻¹ = AᵀA − RᵀR; or None if there are no such.

        With them, a whitened variable's length follows from its products, without decoding it.
        """
        return None

    def local_whitening(self, variances: Variances) -> LocalWhitening | None:
        """The sparse whitening A within families and blocks, or None if there are none."""
        return None

    def weigh(self, rows: Floats) -> "WeightedRows":
        return WeightedRows(self, rows)

    def best_fit(
        self, deviance: Callable[[Variances], float], near: Variances | None = None
    ) -> Variances:
        """Return the variances of least deviance on a grid, so that all machines agree."""
        best = 500  # thousandths
        for step in (100, 20, 4, 1):
            tried = np.clip(best + step * np.arange(-5, 6), 0, constants.MOST_HERITABILITY)
            best = min(set(tried.tolist()), key=lambda h: deviance((h / 1000,)) + 1e-9 * h)
        return (best / 1000,)

    def is_refitted_at(self, leads: int) -> bool:
        """Whether to estimate the variances again once so many leads are fixed."""
        return True

    def heritability(self, variances: Variances) -> float | None:
        return variances[0]

    def facts(self, variances: Variances) -> dict[str, Any]:
        """Return what a result's diagnostics say of this model, besides its heritability."""
        return {}


class WeightedRows:
    """Unit vectors, (m, n), whose products by way of V⁻¹ are wanted for many variances."""

    def __init__(self, covariance: Covariance, rows: Floats) -> None:
        self._covariance, self.rows = covariance, rows

    def solved(self, variances: Variances, which: Which) -> Floats:
        """Return some of the rows times V⁻¹."""
        whiten = self._covariance.whitening(variances)
        transposed = self._covariance.transposed_whitening(variances) or whiten
        return transposed(whiten(self.rows[which]))

    def products(self, variances: Variances, which: list[int], others: Which) -> Floats:
        """Return aᵀV⁻¹b for some rows a (down) and others b (across)."""
        return self.solved(variances, which) @ self.rows[others].T

    def squares(self, variances: Variances) -> Floats:
        """Return aᵀV⁻¹a for each row a, (m,)."""
        return np.vecdot(self.solved(variances, slice(None)), self.rows)
