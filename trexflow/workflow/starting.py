"""Starting a run of any kind: anew, or by going on with the same work."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from trexflow.compute import tuning
from trexflow.errors import InputError
from trexflow.notes import Note
from trexflow.store.cleanup import remove_runs
from trexflow.store.files import locks
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import Busy, live_owner
from trexflow.store.store import NoStore, Store, locate
from trexflow.workflow.config.keys import Check, Config, Study
from trexflow.workflow.data.importer import Importer
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import Input, list_inputs
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs import scheduler
from trexflow.workflow.runs.job import Job
from trexflow.workflow.runs.plan import make_plan, require_room
from trexflow.workflow.runs.same_work import Comparison, Work
from trexflow.workflow.studies.grid import cells_of
from trexflow.workflow.studies.preflight import checked_study, require_traits

PathLike = str | os.PathLike[str]
_LOOK_SECONDS = 0.25  # between looks at a run that another process has


def finish(
    store: Store,
    reference: str,
    changes: Mapping[str, Any],
    reporter: Reporter,
    cache: FileCache | None = None,
) -> str:
    """Bring a run of any kind to its end, and return its id."""
    os.environ[tuning.SPARE_CACHE] = str(store.root)  # which worker processes inherit
    return scheduler.resume(store, reference, changes, reporter, _work, cache or FileCache())


def _work(job: Job) -> None:
    # Slow to import, and a finished run needs none of them.
    from trexflow.workflow.runs.selection import select
    from trexflow.workflow.studies.check import check
    from trexflow.workflow.studies.study import study

    {"run": select, "check": check, "study": study}[job.run["kind"]](job)


def checked_inputs(
    config: Config,
    store: Path,
    reporter: Reporter,
    cache: FileCache,
    needs_y: bool,
    force: bool = False,
) -> list[Input]:
    """The config's files, once it is clear that they can be read and that the disk has room."""
    inputs = list_inputs(config.data)
    estimate = make_plan(config, inputs, store, cache, needs_y, force, before_a_run=True)
    require_room(estimate.disk_bytes, store)
    for suggestion in estimate.suggestions:
        reporter.note(f"Tip: {suggestion}")
    return inputs


@dataclass
class Start:
    """A config, on its way to a finished run of some kind."""

    kind: str
    config: Config
    config_path: PathLike | None
    store: PathLike | None
    reporter: Reporter
    before_work: Callable[[], object] = lambda: None  # called unless the run is finished already
    _cache: FileCache = field(default_factory=FileCache)
    _warnings: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.kind == "check" and self.config.check is None:
            self.config = self.config.model_copy(update={"check": Check()})
        self._path = os.path.abspath(self.config_path) if self.config_path else None

    def anew(self) -> str:
        """Create a run, whatever the store has, and bring it to its end. Returns its id."""
        inputs = self._checked()
        with Store(self.store, create=True) as store:
            self._point_to_twins(store)
            return self._finish(store, self._create(store, inputs), {})

    def resuming(self) -> str:
        """Bring the run of the same work to its end, or create one. Returns its id."""
        work, found = Work(self.kind, self.config, self._path, self.inputs(), self.reporter), None
        with suppress(NoStore), Store(self.store) as store:
            found = work.run_in(store)
        if not found:  # so reuse is spared the checks, which may read all of x
            inputs = self._checked()
            work = replace(work, config=self.config, inputs=inputs)
        with Store(self.store, create=not found) as store:
            while True:
                run = self._taken_up(store, found) if found else self._found_or_new(store, work)
                with suppress(Busy):
                    if self._outlasts_its_owner(store, run):
                        compute = {"compute": self.config.compute.model_dump()}
                        return self._finish(store, run["run_id"], compute)
                found = work.run_in(store)

    def inputs(self) -> list[Input]:
        """The files that the work reads, without a look at their content."""
        configs = [self.config]
        if self.kind == "study":
            grid = (self.config.study or Study()).model_copy(
                update={"responses": (), "classes": {}}
            )
            whole = self.config.model_copy(update={"study": grid})
            configs = [cell.config for cell in cells_of(whole, str(self._path))]
        files = (
            file for data in dict.fromkeys(c.data for c in configs) for file in list_inputs(data)
        )
        return list({file.path: file for file in files}.values())

    def _checked(self) -> list[Input]:
        """Refuse what can't be run, spell out a study's responses, and return the inputs."""
        study, store = self.config.study or Study(), locate(self.store)
        if self.kind == "study" and study.cis:
            require_traits(self.config, str(self._path))
            return checked_inputs(self.config, store, self.reporter, self._cache, needs_y=False)
        if self.config.data.has_many_traits and not (self.kind == "study" and study.responses):
            self._doubt_many_traits()
        if self.kind == "study":
            checked = checked_study(self.config, str(self._path), self._cache)
            self.config, self._warnings = checked.config, checked.warnings
            for warning in self._warnings:
                self.reporter.tell(warning)
            return checked.inputs
        if self.config.study and self.kind == "run":
            self.reporter.note("The config's study section is ignored; `trexflow study` runs it.")
        return checked_inputs(self.config, store, self.reporter, self._cache, self.kind == "run")

    def _doubt_many_traits(self) -> None:
        if self.kind != "check":
            raise InputError(
                "data.y is a BED of many traits. `trexflow study` with study.cis tests each in its "
                "window. For one of them against all of x, add --set data.y.column=NAME."
            )
        self.reporter.warn("`check` plants its causes in all of x, and not in each trait's window.")

    def _create(self, store: Store, inputs: list[Input]) -> str:
        return scheduler.create(store, self.kind, self.config, self._path, inputs, self._warnings)

    def _found_or_new(self, store: Store, work: Work) -> Row:
        """Under a lock, so that two commands at once make one run."""
        with locks.holding(store.root / locks.LOCKS / "starting.lock"):
            if found := work.run_in(store):
                return self._taken_up(store, found)
            self.reporter.note(f"This is new work. {work.nearest_in(store)}")
            return store.ledger.run(self._create(store, work.inputs))

    def _taken_up(self, store: Store, found: Comparison) -> Row:
        run = found.run
        if run["status"] == "finished":
            self.reporter.note(f"Run {run['run_id']} has finished this work, so it is reused.")
            return run
        self.reporter.note(f"Run {run['run_id']} began this work, so it is continued.")
        if found.touched:  # the rest of its import must know the files as they are now
            with store.ledger.transaction(run["run_id"]) as transaction:
                for file in found.touched:
                    transaction.update(schema.inputs, file._asdict(), path=file.path)
        return run

    def _outlasts_its_owner(self, store: Store, run: Row) -> bool:
        """Wait while another process has the run, or its lease. Returns whether it still exists."""
        is_told = False
        while rows := store.ledger.rows(schema.runs, run["run_id"]):
            if not (owner := live_owner(store, run | rows[0])):
                return True
            if not is_told:
                self.reporter.note(
                    f"Waiting for process {owner['pid']} on {owner['host']}, which has that run."
                )
                self.before_work()
            is_told = True
            time.sleep(_LOOK_SECONDS)
        return False

    def _finish(self, store: Store, run_id: str, changes: Mapping[str, Any]) -> str:
        if store.ledger.run(run_id)["status"] != "finished":
            self.before_work()
        try:
            return finish(store, run_id, changes, self.reporter, self._cache)
        except InputError:
            # The input has to change, so the run could never be resumed; and it holds no work.
            work = schema.checkpoints, schema.traits, schema.trials
            if not any(store.ledger.rows(table, run_id) for table in work):
                remove_runs(store, [store.ledger.run(run_id)])
            raise

    def _point_to_twins(self, store: Store) -> None:
        flag = "With --resume, this command would"
        for run_id, status in scheduler.unfinished_twins(store, self.kind, self.config)[:3]:
            if status == "running":
                self.reporter.warn(
                    f"Run {run_id} of this config is still running. Starting another. {flag} wait "
                    "for it."
                )
            else:
                self.reporter.warn(
                    f"Run {run_id} of this config is unfinished ({status}). This starts a new one; "
                    f"`trexflow resume {run_id}` would continue that one. {flag} find it by itself."
                )


def import_data(config: Config, store: PathLike | None, reporter: Reporter, force: bool) -> Row:
    """Import a config's data with no run. Returns the digests, n and p."""
    cache = FileCache()
    inputs = checked_inputs(config, locate(store), reporter, cache, needs_y=False, force=force)
    with Store(store, create=True) as opened:
        budget, version = config.compute.budget, config.selector.method
        importer = Importer(
            opened.catalogue, config.data, version, inputs, budget, reporter, cache, force=force
        )
        with importer.held(needs_y=config.data.y is not None) as digests:
            prepared = StoredData.open(opened.catalogue, digests)
            return digests | {"n": prepared.n, "p": prepared.variables.p}
