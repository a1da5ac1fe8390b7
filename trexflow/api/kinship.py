"""A caller's `kinship`, as pairs of X's rows."""

from typing import Any

import numpy as np
import scipy

from trexflow.api.frames import as_numbers, is_labelled
from trexflow.errors import InputError, a_few
from trexflow.method.mixed_model.relatives import Pairs
from trexflow.method.spec import constants


def pairs_from(X: Any, kinship: Any, n: int) -> Pairs | None:
    """Take an n × n matrix in any scale, or a table of two samples and their kinship."""
    if kinship is None:
        return None
    shape = getattr(kinship, "shape", None) or np.asarray(kinship, object).shape
    if shape == (n, n):
        return _of_a_matrix(kinship)
    if len(shape) != 2 or shape[1] != 3:
        raise InputError(
            f"kinship should be a matrix of {n} by {n} samples, or a table whose three columns are "
            f"two samples and their kinship, but it has shape {shape}."
        )
    cells = np.asarray(kinship, object)
    places = {name: row for row, name in enumerate(X.index if is_labelled(X) else range(n))}
    if len(places) < n:
        raise InputError("X's index repeats, so kinship can't name its samples. Give a matrix.")
    rows = np.array([places.get(name, -1) for name in cells[:, :2].ravel()], int).reshape(-1, 2)
    if len(rows) and (rows < 0).any(axis=1).all():
        raise InputError(
            f"kinship names no pair of X's samples: it has {a_few(cells[0, :2])}, and X has "
            f"{a_few(places, 3)}. Make them agree."
        )
    values = as_numbers(cells[:, 2], "kinship")
    if not (np.abs(values) <= 0.75).all():
        raise InputError(
            f"kinship has {values[~(np.abs(values) <= 0.75)][0]:g}, but a kinship is 0.25 for "
            "siblings and 0.5 for twins. Halve coefficients of relationship, and remove any NaN."
        )
    kept = (rows >= 0).all(axis=1) & (values >= constants.THIRD_DEGREE)
    return Pairs(rows[kept, 0], rows[kept, 1], values[kept]).renumbered(np.arange(n))


def _of_a_matrix(kinship: Any) -> Pairs:
    is_sparse = scipy.sparse.issparse(kinship)
    matrix = scipy.sparse.coo_array(kinship if is_sparse else as_numbers(kinship, "kinship"))
    own = float(matrix.diagonal().mean())
    if not (np.isfinite(matrix.data).all() and own > 0):
        raise InputError(
            "kinship should be finite, with each sample's own value on its diagonal, as that gives "
            "its scale."
        )
    values = matrix.data / (2 * own)
    kept = values >= constants.THIRD_DEGREE
    return Pairs(matrix.row[kept], matrix.col[kept], values[kept]).renumbered(
        np.arange(matrix.shape[0])
    )
