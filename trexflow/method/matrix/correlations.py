"""Correlations among a few chosen variables, without holding them all in memory."""

import numpy as np

from trexflow.method.arrays import Floats, Ids, split
from trexflow.method.matrix.variables import Variables

_HELD_ENTRIES = 1 << 21


def held_columns(variables: Variables) -> int:
    return max(8, min(2048, _HELD_ENTRIES // variables.space.n))


def correlations(variables: Variables, rows: Ids, columns: Ids) -> Floats:
    table = np.empty((len(rows), len(columns)))
    size = held_columns(variables)
    for down in split(range(len(rows)), size):
        left = variables.columns(rows[down.start : down.stop])
        for across in split(range(len(columns)), size):
            right = variables.columns(columns[across.start : across.stop])
            table[down.start : down.stop, across.start : across.stop] = left @ right.T
    return table
