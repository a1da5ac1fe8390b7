"""`neighbours`: a variable's group is those whose correlation with it reaches a level.

Of all the variables without a vote only the most correlated one matters, so one pass finds it for
each voted variable, and no p by p matrix is needed.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Floats, Ids, batches
from trexflow.compute.parallel import Task
from trexflow.method.calibration.dependence.base import Rule, penalty
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables, correlations

_NOBODY = -1  # in place of a neighbour: none has been found


class Neighbours(Rule):
    """Groups a variable with those whose correlation with it reaches each level of a grid.

    The memory has each surveyed variable's nearest neighbour among the others, and how near it is.
    """

    latest_divisor_serves_all = True

    def learn(self, correlation: float | None) -> None:
        self._grid = np.linspace(0, 1, min(constants.GRID_LEVELS, self._variables.p))
        self.levels = self._grid.tolist()
        for name, empty in (("surveyed", NO_IDS), ("nearest", NO_IDS), ("closeness", np.empty(0))):
            self._memory.setdefault(name, empty)
        self._known: Ids = NO_IDS
        self._among_known: Floats = np.empty((0, 0))

    def anticipate(self, ids: list[int]) -> None:
        memory, variables = self._memory, self._variables
        surveyed = np.union1d(memory["surveyed"], np.array(ids, np.int64))
        if len(surveyed) == len(memory["surveyed"]):
            return
        nearest, closeness = np.full(len(surveyed), _NOBODY), np.full(len(surveyed), np.nan)
        valid = ~np.isin(memory["nearest"], surveyed)
        rows = np.searchsorted(surveyed, memory["surveyed"][valid])
        nearest[rows], closeness[rows] = memory["nearest"][valid], memory["closeness"][valid]
        unknown = np.flatnonzero(np.isnan(closeness))
        for rows in batches(unknown, 4 * tuning.held_columns(variables.space.n)):
            key = hashlib.sha256(surveyed.tobytes() + rows.tobytes()).hexdigest()
            task = _Nearest(variables, surveyed[rows], surveyed)
            found = variables.sweep(self._sweeper, "Finding neighbours", key, task)
            nearest[rows], closeness[rows] = found
        memory.update(surveyed=surveyed, nearest=nearest, closeness=closeness)

    def divisors(self, voted: Ids, votes: Ids, experiments: int) -> Ids:
        surveyed = self._memory["surveyed"]
        self._correlate(np.union1d(surveyed, voted))
        rows = np.searchsorted(self._known, voted)
        all_votes = np.zeros(len(self._known), np.int64)
        all_votes[rows] = votes
        closeness = np.full((len(voted), experiments + 1), -1.0)
        among = self._among_known[rows]
        for count in np.unique(all_votes):
            closeness[:, count] = among[:, all_votes == count].max(axis=1)
        outside = np.zeros(len(self._known))  # a guess, for variables that only a guess has met
        outside[np.searchsorted(self._known, surveyed)] = self._memory["closeness"]
        closeness[:, 0] = np.maximum(closeness[:, 0], outside[rows])
        return penalty(closeness >= self._grid[:, None, None] - constants.SAME_CORRELATION, votes)

    def _correlate(self, ids: Ids) -> None:
        new = np.setdiff1d(ids, self._known)
        if len(new):
            known = np.union1d(self._known, new)
            old_rows, new_rows = np.searchsorted(known, self._known), np.searchsorted(known, new)
            table = np.empty((len(known), len(known)))
            table[np.ix_(old_rows, old_rows)] = self._among_known
            table[new_rows] = np.abs(correlations(self._variables, new, known))
            table[:, new_rows] = table[new_rows].T
            np.fill_diagonal(table, -1)
            self._known, self._among_known = known, table


class _Neighbour(NamedTuple):
    """Each target's most correlated variable, and the size of that correlation."""

    nearest: Ids
    closeness: Floats


class _Nearest(Task[_Neighbour]):
    """For each target, the most correlated variable that isn't excluded."""

    findings = _Neighbour

    def __init__(self, variables: Variables, targets: Ids, excluded: Ids) -> None:
        self._variables, self._excluded = variables, excluded
        self._targets = variables.columns(targets)

    def __call__(self, span: range) -> _Neighbour:
        count = len(self._targets)
        best = _Neighbour(np.full(count, _NOBODY), np.full(count, -1.0))
        size = min(256, tuning.held_columns(self._variables.space.n))
        for ids, tile in self._variables.tiles(span, size):
            table = np.abs(self._targets @ tile.T)
            table[:, np.isin(ids, self._excluded)] = -1
            rows = table.argmax(axis=1)
            best = self.merge(best, _Neighbour(ids[rows], table[np.arange(count), rows]))
        return best

    def merge(self, first: _Neighbour, second: _Neighbour) -> _Neighbour:
        nearest = np.where(second.closeness > first.closeness, second.nearest, first.nearest)
        return _Neighbour(nearest, np.maximum(first.closeness, second.closeness))
