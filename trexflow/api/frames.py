"""A caller's arrays, Series and DataFrames as the builder's columns. pandas is never imported."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.errors import InputError, a_few
from trexflow.problem.columns import Column
from trexflow.readers.tables.cells import as_text

_GAPS = ("None", "nan", "<NA>", "NaT")  # as Python, NumPy and pandas print them
_FORMS = (
    'Select on one at a time. For a time to an event, pass y={"time": times, "event": events}, or '
    "scikit-survival's structured array."
)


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
    _require_rows(values, name, n)
    if (bad := np.isinf(values) if gaps_allowed else ~np.isfinite(values)).any():
        place = np.argwhere(bad)[0].tolist()
        raise InputError(
            f"{name}{place} is {values[tuple(place)]}, and NaN or infinity can't be analysed. "
            "Fill it in, or remove that sample."
        )
    return values[:, None] if values.ndim == 1 else values


def _require_rows(values: Array, name: str, n: int) -> None:
    if values.ndim not in (1, 2) or len(values) != n:
        unit = "label" if name == "blocks" else "row"
        raise InputError(
            f"X has {n} samples (rows), but {name} has shape {values.shape}. "
            f"Give {name} one {unit} for each sample, or transpose X."
        )


def as_texts(cells: Array) -> list[str]:
    """Return each cell as text, with "" for a gap and "17" for 17.0."""
    texts = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells)
    return [str(t) if isinstance(t, str) else "" if str(t) in _GAPS else as_text(t) for t in texts]


def is_in_another_order(X: Any, values: Any) -> bool:
    """Whether an index has X's labels, so that matching rows by position is likely a mistake."""
    if not (is_labelled(X) and is_labelled(values)) or X.index.equals(values.index):
        return False
    return set(X.index) == set(values.index)


class ArrayColumn(Column):
    """A column of an argument. Its `path` is the expression that gives it."""

    @property
    def where(self) -> str:
        return self.path

    def place(self, row: int) -> str:
        return f"{self.path}[{row}]"


def columns_of(values: Any, argument: str, n: int, gaps_allowed: bool) -> list[Column]:
    """Split an argument into columns.

    A gap in a bare array may be a computation that failed, so it counts as a missing value only
    with `gaps_allowed`. In pandas' objects it always does.
    """
    if is_labelled(values) and hasattr(values, "columns"):
        _require_rows(np.empty((len(values), 0)), argument, n)
        named = [(str(key), f"{argument}[{key!r}]", each) for key, each in values.items()]
        return [_column(each, name, path, n, True) for name, path, each in named]
    if is_labelled(values):
        name = values.name if isinstance(values.name, str) else argument
        return [_column(values, name, argument, n, True)]
    cells = _as_cells(values, argument)
    _require_rows(cells, argument, n)
    if cells.dtype.kind in "biuf":
        as_matrix(cells, argument, n, gaps_allowed)
    if cells.ndim == 1:
        return [_column(cells, argument, argument, n, gaps_allowed)]
    paths = [f"{argument}[:, {j}]" for j in range(cells.shape[1])]
    return [_column(e, path, path, n, gaps_allowed) for e, path in zip(cells.T, paths, strict=True)]


def _as_cells(values: Any, name: str) -> Array:
    if not (np.ma.is_masked(values) or hasattr(values, "toarray")):
        with suppress(ValueError):
            cells = np.asarray(values)
            if cells.dtype.kind in "US" and not isinstance(values, np.ndarray):
                return np.asarray(values, object)  # or a NaN among text would become text
            if cells.dtype.kind in "OUSTM":
                return cells
    return as_numbers(values, name)


def _column(values: Any, name: str, path: str, n: int, gaps_allowed: bool) -> Column:
    is_categorical = str(values.dtype) == "category"
    cells = _as_cells(values, path)
    _require_rows(cells, path, n)
    if cells.dtype.kind in "biuf":
        return ArrayColumn(name, cells.astype(np.float64), path, is_categorical=is_categorical)
    texts = as_texts(cells)
    if not gaps_allowed:
        is_gap = [
            not (text or isinstance(cell, str)) for text, cell in zip(texts, cells, strict=True)
        ]
        as_matrix(np.where(is_gap, np.nan, 0), path, n)
    return ArrayColumn(name, texts, path, is_categorical=is_categorical)


def is_survival(y: Any) -> bool:
    """Whether y holds both times and events."""
    names = getattr(getattr(y, "dtype", None), "names", None)
    return isinstance(y, Mapping) or bool(names) or len(getattr(y, "columns", ())) == 2


def response_parts(y: Any, event: Any) -> dict[str, Any]:
    """y, or its times and its events, by their names in messages."""
    if not is_survival(y):
        return {"y": y} if event is None else {"time": y, "event": event}
    if event is not None:
        raise InputError("y holds the events already. Leave out event, or pass the times as y.")
    names = list(y.keys() if hasattr(y, "keys") else y.dtype.names)
    events = [name for name in names if np.asarray(y[name]).dtype == bool]  # as in scikit-survival
    if len(events) != 1:
        events = [name for name in names if str(name).lower() in ("event", "status")]
    if len(names) != 2 or len(events) != 1:
        raise InputError(f"y should be one column, but has {len(names)}: {a_few(names)}. {_FORMS}")
    names.remove(events[0])
    return {str(names[0]): y[names[0]], str(events[0]): y[events[0]]}


def one_column(values: Any, argument: str, n: int, gaps_allowed: bool) -> Column:
    columns = columns_of(values, argument, n, gaps_allowed)
    if len(columns) != 1:
        fix = "Give one label for each sample." if argument == "blocks" else _FORMS
        raise InputError(f"{argument} should be one column, but has {len(columns)}. {fix}")
    return columns[0]
