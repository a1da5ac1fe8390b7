"""Samples that are left out for a missing value, and that are nearly all of one kind."""

from collections import Counter

import numpy as np
import scipy

from trexflow.compute.arrays import Array
from trexflow.problem.columns import ABSENT, Column
from trexflow.problem.log import DataLog
from trexflow.problem.samples import Roster

_NEARLY_ALL = 0.9
_BY_CHANCE = 1e-5  # by Fisher's test. Many columns and reasons may be tried
_LEAST_SHARE = 0.1  # of a kind's samples, whose loss could matter


def warn_of_uneven_losses(
    losses: dict[Column, Array], described_by: list[Column], roster: Roster, log: DataLog
) -> None:
    """`losses` marks the entries that each column cost. The kinds are the other columns' values."""
    for lacking, lost in losses.items():
        for column in described_by if lost.any() else ():
            if column is not lacking and (found := _one_kind(column, lost, roster)):
                kind, count, kept = found
                log.warn(
                    f"Of the {int(lost.sum()):,} samples with no {lacking.name}, {count:,} have "
                    f"{column.name} {kind}, as only {kept:,} of the {int(roster.analysed.sum()):,} "
                    "analysed ones do. Leaving them out can bias the result. If their values are "
                    "elsewhere, as when the dead have a column of their own, join the columns."
                )
                break


def _one_kind(column: Column, lost: Array, roster: Roster) -> tuple[str, int, int] | None:
    """The value that nearly all the lost entries have, and how many of them and the kept do."""
    rows = roster.rows_of(column)
    lost_rows = rows[lost & (rows != ABSENT) & ~column.missing[rows]]
    kinds = Counter(column.cells[row] for row in lost_rows.tolist())
    kind, count = kinds.most_common(1)[0] if kinds else ("", 0)
    if count < _NEARLY_ALL * lost.sum():
        return None
    kept = sum(column.cells[row] == kind for row in rows[roster.analysed].tolist())
    everyone = len(lost_rows) + int(np.count_nonzero(roster.analysed))
    p_value = scipy.stats.hypergeom.sf(count - 1, everyone, count + kept, len(lost_rows))
    is_uneven = p_value < _BY_CHANCE and count >= _LEAST_SHARE * (count + kept)
    return (column.value_labels.get(kind, kind), count, kept) if is_uneven else None
