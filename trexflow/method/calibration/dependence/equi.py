"""`equi`: every variable is in one group."""

from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids
from trexflow.compute.sweeps import Task
from trexflow.method.calibration.dependence.base import Rule, one_hot, others_from_counts, penalty
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables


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
