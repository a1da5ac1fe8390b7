"""The run under audit. Each check takes an Audit, and yields what is wrong."""

from functools import cached_property
from typing import Any

from trexflow.compute.budget import Budget
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.state import State
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Config, stored_config
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.messages import Reporter


class Audit(Monitor):
    """A run's rows at one moment, and what the checks have vouched for so far."""

    def __init__(self, store: Store, run: Row, reporter: Reporter) -> None:
        self.store = store
        self._reporter = reporter
        self.tables = store.ledger.tables(run["run_id"])
        self.run = run = self.tables[schema.runs][0]
        self.has_data = run["unpacked"] != schema.WITHOUT_DATA
        self.finished = run["status"] == "finished"
        self.state = State()  # the latest intact one, once the state files have been checked
        self.checked: list[str] = []
        self.unvouched: list[str] = []

    @cached_property
    def config(self) -> Config:
        return stored_config(self.run["config"])

    @cached_property
    def budget(self) -> Budget:
        return Budget(self.config.compute.memory)  # with this machine's cores

    @cached_property
    def prepared(self) -> StoredData:
        return StoredData.open(self.store.catalogue, self.run)

    def rows(self, table: Any) -> list[Row]:
        return self.store.ledger.rows(table, self.run["run_id"])

    def progress(self, activity: str, done: int, total: int) -> None:
        self._reporter.progress(activity, done, total)
