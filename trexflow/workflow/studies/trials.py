"""What studies and checks share: solving a trial, and recording trials in batches."""

import hashlib
import json
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from trexflow import stopping
from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Pool
from trexflow.errors import DamageError, TrexflowError, counted
from trexflow.method.calibration.search import Calibration
from trexflow.method.conclusion import conclude
from trexflow.method.mixed_model.left_out import OtherChromosomes
from trexflow.method.problem import Problem
from trexflow.method.results.result import Result
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.paths import Experiment
from trexflow.method.solvers.shared_scans import SharingPool
from trexflow.method.solvers.state import State
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec.settings import Selector
from trexflow.method.spec.versions import Version
from trexflow.store.files import durable
from trexflow.store.files.checkpoints import read_state, write_state
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.workflow.runs.job import Job
from trexflow.workflow.studies.scores import Outcome

SAVE_SECONDS = 2.0


@dataclass(frozen=True)
class Work(ABC):
    """What one trial computes. It must survive pickling, to reach a worker."""

    budget: Budget
    states: Path | None  # where it may save its progress

    @abstractmethod
    def __call__(self, pool: Pool | None = None) -> Outcome: ...


@dataclass(frozen=True)
class Trial:
    cell: int  # from 1, like the trial's number
    number: int
    settings: dict[str, Any]  # what sets its cell apart
    work: Work

    @property
    def key(self) -> tuple[int, int]:
        return self.cell, self.number


@lru_cache(maxsize=1)
def shared_kinships(dataset: str, components: str | None) -> dict[Version, OtherChromosomes]:
    """Where a process keeps `loco`'s decompositions for its next trial with these two digests."""
    return {}


def checksum_of(row: Row) -> str:
    content = [row[name] for name in ("cell", "trial", "settings", "outcome")]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def complete(
    job: Job, trials: list[Trial], execute: Callable[[list[Trial]], Iterator[Outcome]]
) -> None:
    """Execute the trials that the ledger lacks, and finish the run."""
    done = {(row["cell"], row["trial"]) for row in job.store.ledger.rows(schema.trials, job.run_id)}
    states = job.store.run_folder(job.run_id) / STATES
    pending = [
        replace(trial, work=replace(trial.work, states=states / "-".join(map(str, trial.key))))
        for trial in trials
        if trial.key not in done
    ]
    if done:
        job.note(f"Reusing {counted(len(done), 'finished trial')} of {len(trials):,}.")
    with job.timed("trials"), closing(execute(pending)) as outcomes:  # type: ignore[type-var]
        rows = (
            trial_row(job, *trial.key, trial.settings, outcome)
            for trial, outcome in zip(pending, outcomes, strict=True)
        )
        record(job, schema.trials, rows, "Trials", range(len(done), len(trials)))
    shutil.rmtree(states, ignore_errors=True)
    with job.attempt.transaction() as transaction:
        job.attempt.end(transaction, "finished")


def trial_row(job: Job, cell: int, number: int, settings: Row, outcome: Outcome) -> Row:
    row: Row = {"cell": cell, "trial": number, "settings": settings}
    row |= {"result": outcome.pop("result", None), "outcome": outcome}
    return row | {"checksum": checksum_of(row), "attempt": job.attempt.number}


def record(job: Job, table: sa.Table, rows: Iterable[Row], activity: str, counts: range) -> None:
    """Save the rows every few seconds, and on any way out. `counts` runs from done to total."""
    unsaved: list[Row] = []

    def save() -> None:
        with stopping.uninterrupted:
            with job.attempt.transaction() as transaction:
                transaction.insert(table, unsaved)
            unsaved.clear()

    next_save = time.monotonic() + SAVE_SECONDS
    job.progress(activity, counts.start, counts.stop)
    try:
        with stopping.on_stop(save):
            for done, row in enumerate(rows, counts.start + 1):
                unsaved.append(row)
                if time.monotonic() >= next_save:
                    save()
                    next_save = time.monotonic() + SAVE_SECONDS
                job.progress(activity, done, counts.stop)
    except BaseException:
        with suppress(TrexflowError, OSError):
            save()
        raise
    finally:
        shared_kinships.cache_clear()
    save()


STATES = "states"  # the folder in a run's, until the run is finished
PAUSE_SECONDS = 2.0  # between a trial's saves, at least
WORK_PER_SAVE = 50  # times as long as saving a state took, before the next is saved


class Solved(NamedTuple):
    result: Result
    calibration: Calibration
    experiments: list[Experiment]
    work: Workspace


def solve(
    problem: Problem, settings: Selector, budget: Budget, pool: Pool | None, states: Path | None
) -> Solved:
    """`states` is a folder for this selection alone."""
    saver = _Saver(states, pool) if states else None
    state = saver.state if saver else None
    engine = Engine(problem, settings, budget, state=state, monitor=saver, pool=pool)
    calibration, experiments = engine.run()
    result = conclude(engine.work, calibration, experiments)
    return Solved(result, calibration, experiments, engine.work)


class _Saver(Monitor):
    """Saves a trial's state to files alone, as a worker has no ledger. Any whole one will do."""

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
        if (start := time.monotonic()) >= self._next_save:
            folder = durable.make_folder(self._folder)
            path = write_state(folder, f"state-{time.time_ns()}", self.state, folder.name)
            for old in self._saved:
                old.unlink(missing_ok=True)
            self._saved, now = [path], time.monotonic()
            self._next_save = now + max(PAUSE_SECONDS, WORK_PER_SAVE * (now - start))
