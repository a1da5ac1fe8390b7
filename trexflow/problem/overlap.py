"""Covariates that are y itself in another form, and so leave nothing to find."""

from collections.abc import Mapping

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.errors import a_few
from trexflow.method.variables.space import Space
from trexflow.problem.labels import normal_scores

COPY_OF_Y, COPY_TOGETHER = 0.95, 0.99  # the R² of one covariate, or of all, that is warned of
_FEWEST_SPARE = 10  # samples beyond the covariates; with fewer, chance may explain y as well
_ADVICE = (
    "so little is left for any variable to explain. If that is y in another form, or follows from "
    "y, take it out of the covariates."
)


def overlap_warnings(y: Floats, covariates: Mapping[str, Floats], space: Space) -> list[str]:
    """`covariates` has the (k, n) rows of each by its name, and `space` has them all."""
    if space.dimension < _FEWEST_SPARE:
        return []
    columns = [column for column in y.reshape(len(y), -1).T[:2] if np.ptp(column)]
    warnings = [
        f"The covariate {name} explains nearly all of y, {_ADVICE}"
        for name, rows in covariates.items()
        if any(_copies(column, rows) for column in columns)
    ]
    if warnings or not any(_explained(c, space) >= COPY_TOGETHER for c in columns):
        return warnings
    return [f"The covariates {a_few(covariates, 8)} together explain nearly all of y, {_ADVICE}"]


def _copies(y: Floats, rows: Floats) -> bool:
    """Whether a covariate gives y: as it is, in another scale, or by a threshold."""
    n, low = len(y), y == y.min()
    if _explained(y, Space(n, rows)) >= COPY_OF_Y:
        return True
    if len(rows) > 1:
        return False
    if len(np.unique(y)) == 2:
        first, second = sorted((rows[0, low], rows[0, ~low]), key=np.max)
        return bool(min(len(first), len(second)) >= _FEWEST_SPARE and first.max() < second.min())
    ranks = Space(n, normal_scores(rows[0])[None])
    return _explained(normal_scores(y), ranks) >= COPY_OF_Y


def _explained(y: Floats, space: Space) -> float:
    """Return the adjusted R² of the space's covariates."""
    _, (left,) = space.residuals(y[None])
    _, (whole,) = Space(space.n).residuals(y[None])
    return float(1 - (left / whole) ** 2 * (space.n - 1) / space.dimension)
