"""Saving the engine's progress as it goes, and loading it again."""

import hashlib
import json
import time
from contextlib import suppress

from trexflow.compat.stored import without_first_version
from trexflow.errors import DamageError, counted
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.paths import Experiment, Round
from trexflow.method.solvers.state import State
from trexflow.store.files import durable, feather
from trexflow.store.files.checkpoints import read_state, write_state
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.runs.job import Job
from trexflow.workflow.runs.records import as_recorded, with_candidates

# Saving takes at most a fiftieth of the time, within these bounds on the pause between saves.
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 30.0
STEPPING = "Steps on the paths"
_KEPT_STATES = 2  # so that a damaged file costs only the work since the one before


def subject_of(run: Row) -> str:
    """Names all that the paths depend on. The target isn't among it."""
    selector = without_first_version(run["config"]["selector"])
    selector.pop("fdr", None)
    facts = [run["dataset"], run["samples"], run["prepared"], run["fingerprint"], selector]
    if run["components"]:
        facts += [run["components"], run["config"]["data"].get("relatedness")]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def open_checkpoint(store: Store, run: Row, checkpoint: Row) -> State:
    path = store.root / checkpoint["path"]
    durable.check_file(path, checkpoint["checksum"])
    state, subject = read_state(path)
    if subject != subject_of(run):
        raise DamageError(f"{path} was saved for other data or settings than the run's config has")
    return state


def recorded_experiments(store: Store, run_id: str) -> list[Experiment]:
    rows = with_candidates(store.ledger.rows(schema.experiments, run_id))
    return [Experiment(*(row[name] for name in Experiment._fields)) for row in rows]


class Recorder(Monitor):
    def __init__(self, job: Job) -> None:
        self._job, self._store = job, job.store
        self._recorded = {row[:4]: row for row in recorded_experiments(job.store, job.run_id)}
        self._checked: set[tuple[str, int, int]] = set()
        self._checkpoints: list[Row] = []
        self._steps, self._changed = 0, False
        self.state = self._load() or self._inherit() or State()
        self._next_save = time.monotonic() + SHORTEST_PAUSE

    def _load(self) -> State | None:
        job, state = self._job, None
        for checkpoint in self._store.ledger.rows(schema.checkpoints, job.run_id):
            try:
                state = open_checkpoint(self._store, job.run, checkpoint)
                self._checkpoints.append(checkpoint)
            except DamageError as error:
                job.warn(f"The state file {error}. What it held will be recomputed.")
                with job.attempt.transaction() as transaction:
                    transaction.delete(schema.checkpoints, number=checkpoint["number"])
                self._remove(checkpoint)
        if state:
            job.note(
                f"Reusing {_inventory(state)}, and "
                f"{counted(len(self._recorded), 'experiment row')}."
            )
        return state

    def _inherit(self) -> State | None:
        """A run made by `reselect` starts from its parent's paths."""
        parent = self._job.run["parent_id"]
        for checkpoint in reversed(self._store.ledger.rows(schema.checkpoints, parent or "")):
            try:
                state = open_checkpoint(self._store, self._job.run, checkpoint)
            except DamageError as error:
                self._job.warn(f"The state file {error}. What it held will be recomputed.")
                continue
            state.sweeps.clear()
            state.concluded.clear()  # they were for another target
            self._job.note(f"Reusing {_inventory(state)} from run {parent}.")
            return state
        return None

    def progress(self, activity: str, done: int, total: int) -> None:
        # Only a sweep changes the state as it goes; any other stage finds it changed at its start.
        self._changed |= bool(self.state.sweeps) or not done
        if self._changed and time.monotonic() >= self._next_save:
            self.save()
        self._job.progress(activity, done, total)

    def stepped(self) -> None:
        self._steps += 1
        self._job.progress(STEPPING, self._steps, 0)

    def guessed(self) -> None:
        self._job.attempt.check()
        self._changed = True
        if time.monotonic() >= self._next_save:
            self.save()

    def proved(self, rounds: list[Round]) -> None:
        new = []
        unchecked = [round_ for round_ in rounds if round_.key not in self._checked]
        for experiment in (row for round_ in unchecked for row in round_.experiments()):
            if self._recorded.setdefault(experiment[:4], experiment) is experiment:
                new.append(experiment)
            elif self._recorded[experiment[:4]] != experiment:
                raise DamageError(
                    f"the ledger's row for L = {experiment.num_dummies}, T = {experiment.t}, "
                    f"k = {experiment.k} differs from that experiment's path. Start a new run."
                )
        self._checked.update(round_.key for round_ in rounds)
        if new:
            self.save(new)

    def save(self, experiments: list[Experiment] | None = None, complete: bool = False) -> None:
        """The file first, then the rows that name it, and only then away with older files."""
        job, start = self._job, time.monotonic()
        number = self._checkpoints[-1]["number"] + 1 if self._checkpoints else 1
        stem = f"state-{job.attempt.number}-{number}"
        path = write_state(
            self._store.run_folder(job.run_id), stem, self.state, subject_of(job.run)
        )
        checkpoint = {
            "number": number,
            "path": path.relative_to(self._store.root).as_posix(),
            "checksum": feather.checksum_in_name(path),
            "complete": complete,
        }
        kept = [checkpoint] if complete else [*self._checkpoints, checkpoint][-_KEPT_STATES:]
        stale = [old for old in self._checkpoints if old not in kept]
        with job.attempt.transaction() as transaction:
            transaction.insert(schema.checkpoints, [checkpoint | {"saved_at": transaction.now}])
            rows = (as_recorded(row) | {"attempt": job.attempt.number} for row in experiments or [])
            transaction.insert(schema.experiments, rows)
            for old in stale:
                transaction.delete(schema.checkpoints, number=old["number"])
        self._checkpoints, self._changed = kept, False
        for old in stale:
            self._remove(old)
        pause = min(max(50 * (time.monotonic() - start), SHORTEST_PAUSE), LONGEST_PAUSE)
        self._next_save = time.monotonic() + pause

    def _remove(self, checkpoint: Row) -> None:
        name = checkpoint["path"].rpartition("/")[2]  # whatever the row says, only in this folder
        with suppress(OSError):  # on Windows a reader may have it open; `gc` will get it
            (self._store.run_folder(self._job.run_id) / name).unlink()


def _inventory(state: State) -> str:
    steps = sum(path.proven for path in state.paths.values())
    scan = ", part of a scan" if state.sweeps else ""
    return f"the working set{scan} and {counted(steps, 'proven T-LARS step')}"
