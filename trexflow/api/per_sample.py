"""A caller's y and covariates, for the samples that have them all."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from trexflow.api.arguments import as_labels, as_matrix, as_numbers_with_gaps, is_labelled
from trexflow.api.response_arguments import Wanted, coded_response, for_analysis
from trexflow.compute.arrays import Array, Floats
from trexflow.errors import InputError, a_few
from trexflow.method.variables.space import Space
from trexflow.problem.overlap import overlap_warnings


class PerSample(NamedTuple):
    """y and the covariates as numbers, for the samples that are analysed."""

    rows: Array  # marks those of X that have y and every covariate
    y: Floats
    covariates: Floats | None  # one a row
    warnings: list[str]


def per_sample(
    X: Any, n: int, y: Any, covariates: Any, gaps_allowed: bool, wanted: Wanted
) -> PerSample:
    """Code y and the covariates. A sample is left out if pandas says that it lacks a value."""
    values, given, is_uncompared, warnings = coded_response(y, wanted)
    may_lack = gaps_allowed or any(map(is_labelled, given.values()))
    columns = [as_matrix(np.where(is_uncompared, 0, values.T).T, "y", n, may_lack)]
    coded = [] if covariates is None else _coded(covariates)
    if covariates is not None:
        given["covariates"] = covariates
        whole = np.column_stack([c for _, c in coded]) if coded else np.empty((len(covariates), 0))
        columns.append(as_matrix(whole, "covariates", n, gaps_allowed or is_labelled(covariates)))
    is_lacking = np.isnan(np.hstack(columns).astype(float)).any(axis=1)
    warnings += [
        f"{name}'s index has X's labels in another order, but rows are matched by position. "
        f"Pass {name}.loc[X.index]."
        for name, each in given.items()
        if is_labelled(X) and is_labelled(each) and not X.index.equals(each.index)
        if set(X.index) == set(each.index)
    ]
    warnings += [
        f"X has a column {name!r}, like y. If it is y or a part of it, it will be found as a "
        "signal, so drop it from X."
        for name in _names_of(y, wanted.event)
        if name in getattr(X, "columns", ())
    ]
    if lacking := int(is_lacking.sum()):
        warnings.append(f"{lacking:,} of {n:,} samples lack y or a covariate, and were left out.")
    rows = ~is_lacking & ~is_uncompared
    response = for_analysis(values[rows], wanted.transform)
    if covariates is None:
        return PerSample(rows, response, None, warnings)
    adjusted_for = columns[1][rows].T
    by_name = {name: np.atleast_2d(each[rows].T).astype(np.float64) for name, each in coded}
    warnings += overlap_warnings(response, by_name, Space(len(response), adjusted_for))
    return PerSample(rows, response, adjusted_for, warnings)


def _names_of(y: Any, event: Any) -> list[Any]:
    """Those of y's columns, however they were given."""
    if hasattr(y, "columns"):
        return [name for name in y.columns if isinstance(name, str)]
    parts = [*y.values()] if isinstance(y, Mapping) else [y, event]
    fields = getattr(getattr(y, "dtype", None), "names", None) or ()
    return [*fields, *(part.name for part in parts if isinstance(getattr(part, "name", 0), str))]


def _coded(covariates: Any, name: str = "") -> list[tuple[str, Array]]:
    """Return each covariate's name and numbers, with indicators for labels and NaN for gaps."""
    if hasattr(covariates, "columns") and is_labelled(covariates):
        return [each for key, column in covariates.items() for each in _coded(column, str(key))]
    labels = as_labels(covariates)
    values = np.asarray(covariates) if labels else as_numbers_with_gaps(covariates, "covariates")
    if values.ndim == 2:
        return [each for j, one in enumerate(values.T) for each in _coded(one, f"in column {j}")]
    if values.ndim != 1:
        raise InputError(
            f"covariates has shape {values.shape}. Give it one row for each sample, and one column "
            "for each covariate."
        )
    name = name or str(getattr(covariates, "name", None) or "in column 0")
    return [(name, _indicators(*labels) if labels else values)]


def _indicators(texts: Array, gaps: Array) -> Floats:
    kinds = np.unique(texts[~gaps]).tolist()
    if len(kinds) > max(len(texts) // 2, 2):
        raise InputError(
            f"a covariate has {len(kinds):,} categories ({a_few(kinds)}), too many for "
            f"{len(texts):,} samples. Leave it out, or correct it if it should be numbers."
        )
    return np.where(gaps[:, None], np.nan, texts[:, None] == np.array(kinds or [""]))
