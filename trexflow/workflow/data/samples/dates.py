"""Covariates that are dates."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from trexflow.errors import InputError
from trexflow.method.arrays import Floats, Ids
from trexflow.readers.base import Fact
from trexflow.readers.names import is_among
from trexflow.workflow.config.keys import CovariateSource
from trexflow.workflow.data.samples.columns import Column
from trexflow.workflow.data.sources.log import ImportLog

_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., ]*(\d{1,2}|[a-z]{3,9})[-/., ]*(\d{1,4})"
    r"(?:[ t]\d\d?:\d\d[\d:.]*(?: ?[ap]m|z|[+-][\d:]+)?)?"
)
_PART = re.compile(r"\d+|[a-z]+")
_ORDERS = ["%Y %m %d"] + [
    f"{order} {year}"
    for order in ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d")
    for year in ("%Y", "%y")
]
_FEWEST_IN_A_BATCH = 10  # samples to a date on average, from which each date is a category


def days_of(column: Column, rows: Ids, source: CovariateSource, log: ImportLog) -> Floats | None:
    """Return a column of dates as days; or None if it isn't one, or is a few dates of batches."""
    if column.plain is not None or is_among(column.name, source.categorical):
        return None
    cells = [column.cells[row].strip().lower() for row in rows.tolist()]
    parts = {cell: _parts(cell) for cell in set(cells)}
    if 2 * sum(map(bool, parts.values())) <= len(parts):
        return None
    if len(cells) >= _FEWEST_IN_A_BATCH * len(parts) and not is_among(column.name, source.numeric):
        log.note(
            f"{column.name} is a date, and as it has few values each is taken for a batch. For a "
            "trend over the days, list it in the covariates' key `numeric`."
        )
        return None
    readings = [{cell: _day(text, order) for cell, text in parts.items()} for order in _ORDERS]
    best = max(readings, key=lambda days: sum(map(bool, days.values())))
    if not any(best.values()):
        return None
    fix = "Write the dates as YYYY-MM-DD, or list the column in `categorical`."
    for row, cell in zip(rows.tolist(), cells, strict=True):
        if not best[cell]:
            raise InputError(f"{column.place(row)}: {cell!r} isn't a date like the others. {fix}")
    if any(all(days.values()) and days != best for days in readings):
        raise InputError(
            f"{column.place(int(rows[0]))}: {cells[0]!r} is a date, but nothing shows whether the "
            f"day or the month comes first. {fix}"
        )
    log.describe(column.path, [Fact("covariate", f"{column.name!r}, as days", "its cells")])
    log.note(f"{column.name} is a date, and is adjusted for as a number of days.")
    return np.array([best[cell] for cell in cells], np.float64)


def _parts(cell: str) -> str:
    """The day, month and year in the cell's own order; or nothing if it has no such three."""
    parts = _PART.findall(cell)[:3] if _DATE.fullmatch(cell) else []
    return " ".join(parts) if len(parts) == 3 else ""


def _day(parts: str, order: str) -> int:
    """Counted from the year 1; or 0 if there is no such date."""
    with suppress(ValueError):
        return datetime.strptime(parts, order).toordinal()
    return 0
