"""The working set: the few columns that are held in memory, and the scans that restock it."""

import hashlib
from dataclasses import dataclass
from typing import Protocol

from trexflow.method.arrays import Ids, NamedArrays
from trexflow.method.budget import Budget
from trexflow.method.matrix.problem import Problem
from trexflow.method.matrix.sweeps import Sweeper, Task
from trexflow.method.settings import Selector
from trexflow.method.solvers.scan import Answer, Scan, Source
from trexflow.method.solvers.state import REAL, State


class Sweep(Task, Protocol):
    known: list[Ids]  # each group's working set

    @property
    def source(self) -> Source: ...


@dataclass(frozen=True)
class Workspace:
    """A problem, and all that a solver has to work on it with."""

    problem: Problem
    settings: Selector
    budget: Budget
    state: State
    sweeper: Sweeper

    def room(self, group: int) -> int:
        """The size of a group's working set."""
        n = self.problem.space.n
        if group == REAL and self.settings.solver == "greedy":
            # One path can afford more columns than K paths of LARS.
            return self.budget.working_variables(n, min(max((1 << 22) // n, 1024), 8192))
        if group == REAL:
            # It doubles with each proof, since the copies of a few strong variables can fill it.
            held = self.state.shortlists[REAL]
            wanted = 2 * len(held.ids) if len(held.pinned) else 0
            return self.budget.working_variables(n, min(max(wanted, 1024), 4096))
        return self.budget.working_dummies(n, self.settings.experiments)

    def sweep(self, activity: str, scan: Sweep, span: range, guess: object) -> NamedArrays:
        """`guess` describes the knots, so that an interrupted scan is known when it comes again."""
        known = [ids.tolist() for ids in scan.known]
        key = hashlib.sha256(repr((activity, span, guess, known)).encode()).hexdigest()
        return self.sweeper.sweep(activity, key, scan, span, scan.source.stride)

    def scan(self, activity: str, scan: Scan, span: range, guess: object) -> dict[int, Answer]:
        return scan.answers(self.sweep(activity, scan, span, guess))

    def restock(self, answers: dict[int, Answer]) -> None:
        """Bring the most promising columns of a scan into the working set."""
        self.state.pin_entered()
        for group, answer in answers.items():
            self.state.shortlists[group].promote(answer.promising, self.room(group))
