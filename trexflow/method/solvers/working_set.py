"""The working set: the few columns that are held in memory, and the scans that restock it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from trexflow.compute.arrays import Ids
from trexflow.compute.budget import Budget
from trexflow.compute.sweeps import Findings, Sweeper
from trexflow.method.problem import Problem
from trexflow.method.solvers.backends import Backend, backend_for
from trexflow.method.solvers.scan import ProvingTask
from trexflow.method.solvers.state import State
from trexflow.method.spec.settings import Selector
from trexflow.method.variables.panels import Panel


@dataclass(frozen=True)
class Workspace:
    """A problem, and all that a solver has to work on it with."""

    problem: Problem
    settings: Selector
    budget: Budget
    state: State
    sweeper: Sweeper

    @cached_property
    def backend(self) -> Backend:
        return backend_for(self.problem.variables)

    def affordable(self, wanted: int) -> int:
        """How many of so many real variables a working set has the memory for."""
        return self.budget.working_variables(self.backend.bytes_per_variable, wanted)

    def panel(self, ids: Ids, room: float | None = None) -> Panel:
        """Return a panel of these ascending ids, which is held if it fits in `room` bytes."""
        room = self.budget.panel_bytes if room is None else room
        return self.backend.panel(self.problem.variables, ids, room, self.budget.threads)

    def sweep(
        self, activity: str, scan: ProvingTask[Findings], span: range, guess: object
    ) -> Findings:
        """Run a scan over the span, and return its findings.

        `guess` describes the knots, so that an interrupted scan is known when it comes again.
        """
        known = [ids.tolist() for ids in scan.known]
        key = hashlib.sha256(repr((activity, span, guess, known)).encode()).hexdigest()
        chunks = max(min(scan.chunks_per_task, len(span) // (4 * scan.source.stride)), 1)
        return self.sweeper.sweep(activity, key, scan, span, chunks * scan.source.stride)
