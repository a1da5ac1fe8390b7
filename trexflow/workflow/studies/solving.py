"""A trial's selection. A long one saves its state, so that a kill loses little of it."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from trexflow.compute.budget import Budget
from trexflow.compute.pools import Pool
from trexflow.errors import DamageError
from trexflow.method.calibration.search import Calibration
from trexflow.method.conclusion import conclude
from trexflow.method.problem import Problem
from trexflow.method.results.result import Result
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.rounds import Experiment
from trexflow.method.solvers.shared_scans import SharingPool
from trexflow.method.solvers.state import State
from trexflow.method.spec.settings import Selector
from trexflow.store.files import durable
from trexflow.store.files.checkpoints import read_state, write_state

STATES = "states"  # the folder in a run's, until the run is finished
PAUSE_SECONDS = 15.0


class Solved(NamedTuple):
    result: Result
    calibration: Calibration
    experiments: list[Experiment]


def solve(
    problem: Problem, settings: Selector, budget: Budget, pool: Pool | None, states: Path | None
) -> Solved:
    """`states` is a folder for this selection alone."""
    saver = _Saver(states, pool) if states else None
    state = saver.state if saver else None
    engine = Engine(problem, settings, budget, state=state, monitor=saver, pool=pool)
    calibration, experiments = engine.run()
    return Solved(conclude(engine.work, calibration, experiments), calibration, experiments)


class _Saver(Monitor):
    """It may be on a worker, which has no ledger. Any whole state of this selection will do."""

    def __init__(self, folder: Path, pool: Pool | None) -> None:
        self._folder, self._pool, self.state = folder, pool, State()
        self._saved = sorted(folder.glob("state-*"))
        for path in self._saved:
            with suppress(DamageError):
                self.state = read_state(path)[0]
        self._next_save = time.monotonic() + PAUSE_SECONDS

    def progress(self, activity: str, done: int, total: int) -> None:
        self.guessed()

    def stepped(self) -> None:
        if isinstance(self._pool, SharingPool):
            self._pool.check()

    def guessed(self) -> None:
        self.stepped()
        if time.monotonic() >= self._next_save:
            folder = durable.make_folder(self._folder)
            path = write_state(folder, f"state-{time.time_ns()}", self.state, folder.name)
            for old in self._saved:
                old.unlink(missing_ok=True)
            self._saved, self._next_save = [path], time.monotonic() + PAUSE_SECONDS
