"""Numbers that look like codes for missing, or lie far from all the others."""

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import counted
from trexflow.problem.columns import Column
from trexflow.problem.log import DataLog

_OUTLYING = 15  # robust standard deviations
NINES = np.array([10.0**digits - 1 for digits in range(1, 10)])
_CODES = np.concatenate(
    [NINES, -NINES, [77, 88, 777, 888, 7777, 8888, -77, -88, -777, -888, -99.9, -999.9, 999.9]]
)
_NO_ANSWERS = (-1, -3, -7, -8, -9, -10, -121, -818)  # as surveys and biobanks code them


def warn_of_outliers(
    y: Floats, name: str, ids: list[str], is_transformed: bool, log: DataLog
) -> None:
    """If a few values would outweigh all the others."""
    if rows := np.flatnonzero(outlying(y[None])[0]).tolist():
        examples = ", ".join(f"{y[row]:g} for {ids[row]}" for row in rows[:3])
        fix = "" if is_transformed else ", or set data.y.transform: rank if y is skewed"
        log.warn(
            f"{name} has {counted(len(rows), 'value')} far from all the others. Write NA for "
            f"one that means missing{fix}.",
            examples,
        )


def outlying(values: Array) -> Array:
    distances = np.abs(values - np.median(values, axis=1, keepdims=True))
    spreads = 1.48 * np.median(distances, axis=1, keepdims=True)
    return (distances > _OUTLYING * spreads) & (spreads > 0)


def codes_in(values: Array, margin: float = 1.0) -> list[float]:
    """Numbers such as -9 or 999 that stand apart, by so many times the range of the others."""
    kinds, counts = np.unique(values[~np.isnan(values)].astype(float).round(4), return_counts=True)
    is_code = np.isin(kinds, _CODES)
    negative, rest = kinds[kinds < 0], kinds[~is_code]
    if len(rest) < 2:
        return []
    is_continuous = len(rest) > max(counts.sum() / 2, 10) and (rest % 1 != 0).mean() > 0.8
    found = []
    for code, count in zip(kinds[is_code], counts[is_code], strict=True):
        gap = max(rest[0] - code, code - rest[-1]) / (rest[-1] - rest[0])
        is_apart = gap > (margin if abs(code) < 10 else margin / 2)
        if is_apart or (is_continuous and count > 2 and code < 0):
            found.append(code)
    is_scale = len(set(np.diff(kinds[: len(negative) + 2]))) == 1
    if len(kinds) >= len(negative) + 2 and np.isin(negative, _NO_ANSWERS).all() and not is_scale:
        found += negative.tolist()
    return sorted(set(map(float, found)))


def warn_of_codes(column: Column, rows: Ids, ids: list[str], log: DataLog) -> bool:
    values = column.numbers[rows].round(4)
    codes = codes_in(values) if len(np.unique(values)) > 2 else []
    if codes:
        coded = np.isin(values, codes)
        amount = f" ({counted(int(coded.sum()), 'value')})"
        if not any(values[~coded].min() < code < values[~coded].max() for code in codes):
            amount += ", far from all the others"
        first = int(coded.argmax())
        example = f"{values[first]:.10g} for {ids[first]}"
        log.warn(codes_warning(codes, column.name, log, amount), example)
    return bool(codes)


def codes_warning(codes: list[float], name: str, log: DataLog, amount: str = "") -> str:
    listed = ", ".join(f"{code:.10g}" for code in codes)
    fix = log.fix(
        f"add it to data.na, as in na: [{listed}]", 'make it NaN, and pass missing="mean"'
    )
    return (
        f"{name} has {listed}{amount}, which is read as a number but looks like a "
        f"code for missing. If it is one, {fix}."
    )
