"""Rows of (start, stop], which cut a subject's follow-up into pieces. They aren't modelled."""

import re
from collections.abc import Iterable

import numpy as np

from trexflow.errors import InputError
from trexflow.problem.columns import Column

START = re.compile(r"t?start|entry|begin|t0|time[._]?[01]|start[._ ]?(time|days?)", re.IGNORECASE)
_FEWEST_PAIRS = 8  # of consecutive rows, which another column would hardly fit by chance


def refuse_intervals(time: Column, subjects: list[str], starts: Iterable[Column]) -> None:
    """Refuse a column by which each of a subject's rows begins once the one before has ended."""
    if len(set(subjects)) == len(subjects) or len(subjects) != len(time.values):
        return
    owners, stops = np.unique(subjects, return_inverse=True)[1], time.numbers
    order = np.lexsort((stops, owners))
    order = order[~np.isnan(stops[order])]
    follows = np.diff(owners[order]) == 0
    earlier, later = order[:-1][follows], order[1:][follows]
    for start in starts:
        begins = start.numbers
        fits = (begins[later] >= stops[earlier]) & (begins[later] < stops[later])
        if fits.sum() >= max(0.9 * len(later), 1 if START.fullmatch(start.name) else _FEWEST_PAIRS):
            raise InputError(
                f"{time.path} has rows of (start, stop] intervals, in {start.name!r} and "
                f"{time.name!r}. Delayed entry and time-varying covariates aren't modelled, and "
                "each row would count from time 0. Keep one row for each subject: the first with "
                "an event, or else the last."
            )


def delayed_entry(time: Column, starts: Iterable[Column]) -> str | None:
    """What to say of a column that is named like a start, and that lies between 0 and the times."""
    for start in (column for column in starts if START.fullmatch(column.name)):
        if (start.numbers > 0).any() and not (start.numbers > time.numbers).any():
            return (
                f"{start.name} and {time.name} look like (start, stop] intervals. Delayed entry "
                "isn't modelled, so every time counts from 0"
            )
    return None
