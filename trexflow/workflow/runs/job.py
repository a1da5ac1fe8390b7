"""One attempt at a run, as the code that does the work sees it."""

import os
import platform
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata

from trexflow.compute.parallel import Pool
from trexflow.errors import counted
from trexflow.notes import Note
from trexflow.problem.log import merged
from trexflow.store.files.catalogue import DRAFTS, Receipt
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row, Transaction
from trexflow.store.ownership import Attempt
from trexflow.store.store import Store
from trexflow.version import __version__
from trexflow.workflow.config.keys import Config
from trexflow.workflow.data.importer import COLUMN_OF_SHELF, Importer, Keeper
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import Input, paths_of
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.messages import Reporter, as_event
from trexflow.workflow.runs.memory import overrun, peak_memory
from trexflow.workflow.runs.records import is_cis

_MEMORY_SECONDS = 5.0


def software() -> dict[str, str]:
    import scipy

    versions = {"trexflow": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in ("numpy", "pyarrow", "sqlalchemy")}
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    return versions | {
        "scipy": scipy.__version__,
        "matplotlib": metadata.version("matplotlib"),
        "ledger": schema.REVISION,
        "sqlite": sqlite3.sqlite_version,
        "system": system,
    }


class Job(Reporter):
    """Passes messages on to the caller's reporter, and records them in the ledger and the log."""

    def __init__(
        self, store: Store, config: Config, attempt: Attempt, reporter: Reporter, cache: FileCache
    ) -> None:
        self.store, self.config, self.attempt, self.run_id = store, config, attempt, attempt.run_id
        # Read now: the last owner may have got further since this attempt's first look.
        self.run = store.ledger.run(self.run_id)
        self.budget = config.compute.budget
        self._reporter, self.cache = reporter, cache
        self.told: list[int] = []  # the numbers of the events, repeats included
        self._numbers: dict[tuple[str, Note], int] = {}
        self._peak_before = peak_memory() if reporter.owns_the_process else None
        self._next_look = time.monotonic() + _MEMORY_SECONDS

    def note(self, message: str) -> None:
        self.tell(Note(message))

    def warn(self, message: str) -> None:
        """About this attempt, and so not shown with the result."""
        self.tell(Note(message, is_warning=True), kind="warning")

    def tell(self, note: Note, kind: str = "") -> None:
        """Once, though each response of a study may give rise to it."""
        if (kind, note) not in self._numbers:
            self._reporter.tell(note)
            self._numbers[kind, note] = self._record(note, kind)
        self.told.append(self._numbers[kind, note])

    def progress(self, activity: str, done: int, total: int) -> None:
        self.attempt.check()
        amount = f"{100 * done // total}%" if total else f"{done:,}"
        self.attempt.activity = f"{activity}: {amount}"
        self._reporter.progress(activity, done, total)
        if time.monotonic() >= self._next_look:
            self.check_memory()

    def check_memory(self) -> None:
        """Warns once. It isn't recorded, as it is about this machine and not about the run."""
        self._next_look = time.monotonic() + _MEMORY_SECONDS
        if self._peak_before is None:
            return
        if text := overrun(self.budget.memory, self._peak_before):
            self._reporter.warn(text)
            self._peak_before = None

    def _record(self, note: Note, kind: str) -> int:
        event = as_event(note) | ({"kind": kind} if kind else {})
        with self.attempt.transaction() as transaction:
            number = transaction.next_number(schema.events)
            event |= {"number": number, "at": transaction.now, "attempt": self.attempt.number}
            transaction.insert(schema.events, [event])
        log = self.store.run_folder(self.run_id) / "log"
        with suppress(OSError), log.open("a", encoding="utf-8") as file:  # the ledger has it too
            print(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} [{os.getpid()}] {note}", file=file)
        return number

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.attempt.timings[phase] = round(time.perf_counter() - start, 3)

    def import_data(self, config: Config, known: Row, keeper: Keeper, needs_y: bool = True) -> Row:
        """Make the folders that `known` lacks, from the files as they were when the run began."""
        data, version = config.data, config.selector.method
        rows = self.store.ledger.rows(schema.inputs, self.run_id)
        inputs = [Input(*(row[name] for name in Input._fields)) for row in rows]
        if self.run["kind"] == "study":  # whose cells may each have other files
            paths = {str(path) for path, _, _ in paths_of(data)}
            inputs = [file for file in inputs if file.path in paths]
        catalogue = self.store.catalogue
        importer = Importer(catalogue, data, version, inputs, self.budget, self, self.cache, keeper)
        return importer.complete(known, needs_y)

    def prepare(self, needs_y: bool = True) -> StoredData:
        """The run's data, imported and prepared as far as that is still to do."""
        with self.timed("import"):
            self.run |= self.import_data(self.config, self.run, RunKeeper(self), needs_y)
            self.cache.forget()
        catalogue = self.store.catalogue
        prepared = StoredData.open(catalogue, self.run).with_rounded_copy(catalogue, self.run)
        if self.run["n"] is None:
            n, p = prepared.n, prepared.variables.p
            with self.attempt.transaction() as transaction:
                transaction.update(schema.runs, {"n": n, "p": p})
            self.note(f"Analysing {counted(n, 'sample')} and {counted(p, 'variable')}.")
        return prepared

    @contextmanager
    def cluster(self) -> Iterator[Pool | None]:
        """The Dask workers, if the config names a scheduler."""
        if self.config.compute.scheduler is None:
            yield None
            return
        from trexflow.workflow.runs.cluster import cluster

        with cluster(self.config.compute, self.store.run_folder(self.run_id), self) as pool:
            yield pool


class RunKeeper(Keeper):
    """Records in the ledger what a run needs, so that `gc` leaves it alone."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.exclusions: list[Row] = []  # of all the folders so far

    def building(self, key: str) -> None:
        with self._job.attempt.transaction() as transaction:
            _hold(transaction, f"{DRAFTS}/{key}")

    def ready(self, key: str, receipt: Receipt) -> None:
        inputs = self._job.store.ledger.rows(schema.inputs, self._job.run_id)
        known = {row["path"]: row["description"] for row in inputs}
        exclusions = receipt.details.get("exclusions", [])
        self.exclusions += exclusions
        with self._job.attempt.transaction() as transaction:
            transaction.delete(schema.holdings, path=f"{DRAFTS}/{key}")
            _hold(transaction, f"{receipt.shelf}/{receipt.digest}")
            for path, sha256 in receipt.details.get("sha256", {}).items():
                transaction.update(schema.inputs, {"sha256": sha256}, path=path)
            for path, facts in receipt.details.get("files", {}).items():
                description = merged({path: known.get(path) or []}, {path: facts})[path]
                transaction.update(schema.inputs, {"description": description}, path=path)
            if self._job.run["kind"] != "study" or is_cis(self._job.run):  # or else each cell does
                if column := COLUMN_OF_SHELF.get(receipt.shelf):
                    transaction.update(schema.runs, {column: receipt.digest})
                transaction.insert(schema.exclusions, exclusions)


def _hold(transaction: Transaction, path: str) -> None:
    transaction.delete(schema.holdings, path=path)
    transaction.insert(schema.holdings, [{"path": path}])
