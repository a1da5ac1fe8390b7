"""A caller's arrays, Series and DataFrames as numbers. pandas is known by its ways alone."""

from contextlib import suppress
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.errors import InputError, a_few

GAPS = ("None", "nan", "<NA>", "NaT")  # as Python, NumPy and pandas print them


def is_labelled(values: Any) -> bool:
    return hasattr(values, "iloc")


def as_numbers(values: Any, name: str) -> Array:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them in, or remove them.")
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if array.dtype.kind == "O" and is_labelled(values):
            array = values.to_numpy(na_value=np.nan)
        if array.dtype.kind == "O" or (array.dtype.kind in "iuf" and array.itemsize > 2):
            return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        kinds = values.dtypes.items() if hasattr(values, "columns") else ()
        texts = [column for column, kind in kinds if getattr(kind, "kind", "O") not in "biuf"]
        fix = f" Drop {a_few(texts)}, or pass them as covariates." if texts and name == "X" else ""
        raise InputError(f"{name} should hold only numbers: {error}.{fix}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} should hold real numbers, but holds {array.dtype}.")
    return array


def as_matrix(values: Array, name: str, n: int, gaps_allowed: bool = False) -> Array:
    """Check that there is a finite row for each of n samples, and return them as (n, m)."""
    if values.ndim not in (1, 2) or len(values) != n:
        raise InputError(
            f"X has {n} samples (rows), but {name} has shape {values.shape}. "
            f"Give {name} one row for each sample, or transpose X."
        )
    if (bad := np.isinf(values) if gaps_allowed else ~np.isfinite(values)).any():
        place = np.argwhere(bad)[0].tolist()
        raise InputError(
            f"{name}{place} is {values[tuple(place)]}, and NaN or infinity can't be analysed. "
            "Fill it in, or remove that sample."
        )
    return values[:, None] if values.ndim == 1 else values


def as_labels(values: Any, declared_count: bool = True) -> tuple[Array, Array] | None:
    """Return the values as text, with a mark on each gap; or None if they are numbers.

    With `declared_count`, numbers are labels too if pandas declares them to be categories.
    """
    is_declared = str(getattr(values, "dtype", "")) == "category"
    if np.ma.is_masked(values) or hasattr(values, "toarray"):
        return None
    try:
        cells = np.asarray(values)
    except ValueError:
        return None
    if cells.ndim not in (1, 2) or not (is_declared or cells.dtype.kind in "OUS"):
        return None
    texts, gaps = _texts_and_gaps(cells)
    if not (is_declared and declared_count):
        with suppress(TypeError, ValueError):
            cells[~gaps].astype(object).astype(np.float64)
            return None
    return texts, gaps


def as_numbers_with_gaps(values: Any, name: str) -> Array:
    """As `as_numbers`, for values that `as_labels` takes for numbers, though they may be text."""
    if np.ma.is_masked(values) or hasattr(values, "toarray"):
        return as_numbers(values, name)
    with suppress(TypeError, ValueError):
        if (cells := np.asarray(values)).dtype.kind in "OUS":
            gaps = _texts_and_gaps(cells)[1]
            return np.where(gaps, np.nan, cells.astype(object)).astype(np.float64)
    return as_numbers(values, name)


def _texts_and_gaps(cells: Array) -> tuple[Array, Array]:
    texts = np.array([str(cell) for cell in cells.ravel()], str).reshape(cells.shape)
    is_text = np.array([isinstance(cell, str) for cell in cells.ravel()], bool)
    return texts, np.isin(texts, GAPS) & ~is_text.reshape(cells.shape)
