"""`ar1` and `equi`: the rules that assume one correlation, between neighbours or between all."""

import math
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids, ids_of, split
from trexflow.compute.parallel import Task
from trexflow.method.calibration.dependence.base import Rule, one_hot, others_from_counts, penalty
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables


class Autoregressive(Rule):
    """Groups a variable with those so near that an AR(1) correlation isn't negligible."""

    def learn(self, correlation: float | None) -> None:
        variables = self._variables
        if correlation is None:
            total = self._summed("adjacent", "Correlating neighbours", "ar1", _Adjacent(variables))
            correlation = float(total[0]) / max(variables.p - 1, 1)
        size = min(max(abs(correlation), constants.NEGLIGIBLE), 1 - 1e-12)
        self.levels = [correlation]
        self._reach = math.ceil(math.log(constants.NEGLIGIBLE) / math.log(size))
        spans = split(variables.span, tuning.SUMMARIES_AT_ONCE)
        left_out = [np.setdiff1d(ids_of(s), variables.kept(s), assume_unique=True) for s in spans]
        self._left_out = np.concatenate(left_out)

    def divisors(self, voted: Ids, votes: Ids, experiments: int) -> Ids:
        places = voted - np.searchsorted(self._left_out, voted)
        first = np.maximum(places - self._reach, 0)
        stop = np.minimum(places + self._reach + 1, self._variables.p)
        running = np.cumsum(one_hot(np.append(-1, votes), experiments), axis=0)
        members = running[np.searchsorted(places, stop)] - running[np.searchsorted(places, first)]
        return penalty(others_from_counts(members, stop - first, votes), votes)[None]


class _Stretch(NamedTuple):
    """The sum of adjacent correlations in a run of variables, and the columns at its ends."""

    sum: Floats  # of the correlations within it
    first: Floats  # its first and last columns, which are empty if it has none
    last: Floats


class _Adjacent(Task[_Stretch]):
    """Sums the correlation of each variable with the next."""

    findings = _Stretch

    def __init__(self, variables: Variables) -> None:
        self._variables = variables

    def __call__(self, span: range) -> _Stretch:
        total = _Stretch(np.zeros(1), np.empty(0), np.empty(0))
        for _, tile in self._variables.tiles(span, tuning.EXACT_ENTRIES // self._variables.space.n):
            within = np.einsum("ij,ij->", tile[:-1], tile[1:])[None]
            total = self.merge(total, _Stretch(within, tile[0], tile[-1]))
        return total

    def merge(self, first: _Stretch, second: _Stretch) -> _Stretch:
        if not len(first.last) or not len(second.first):
            return first if len(first.last) else second
        total = first.sum + second.sum + first.last @ second.first
        return _Stretch(total, first.first, second.last)


class Equicorrelated(Rule):
    """Puts all the variables in one group, unless their mean correlation is negligible."""

    def learn(self, correlation: float | None) -> None:
        variables, p = self._variables, self._variables.p
        if correlation is None:
            # Its squared length is the sum of all p² correlations.
            total = self._summed("sum", "Averaging correlations", "equi", _Sum(variables))
            correlation = float(total @ total - p) / max(p * (p - 1), 1)
        self.levels = [correlation]
        self._penalise = abs(correlation) > constants.NEGLIGIBLE

    def divisors(self, voted: Ids, votes: Ids, experiments: int) -> Ids:
        if not self._penalise:
            return super().divisors(voted, votes, experiments)
        members = np.tile(one_hot(votes, experiments).sum(axis=0), (len(votes), 1))
        sizes = np.full(len(votes), self._variables.p)
        return penalty(others_from_counts(members, sizes, votes), votes)[None]


class _Total(NamedTuple):
    """A sum of standardised columns, (n,)."""

    sum: Floats


class _Sum(Task[_Total]):
    """Adds up the standardised columns."""

    findings = _Total

    def __init__(self, variables: Variables) -> None:
        self._variables = variables

    def __call__(self, span: range) -> _Total:
        total = np.zeros(self._variables.space.n)
        for _, tile in self._variables.tiles(span, tuning.EXACT_ENTRIES // len(total)):
            total += tile.sum(axis=0)
        return _Total(total)

    def merge(self, first: _Total, second: _Total) -> _Total:
        return _Total(first.sum + second.sum)
