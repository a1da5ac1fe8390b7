"""Each variable's own test, for a finished run. It follows from the stored data, and isn't kept."""

from collections.abc import Iterator

from trexflow.compute.budget import Budget
from trexflow.method.associations import Tests, associations
from trexflow.problem.samples import Names
from trexflow.store.files.catalogue import SAMPLES
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.config.keys import stored_config
from trexflow.workflow.data.folders import read_samples
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import Document
from trexflow.workflow.runs.scheduler import require_data


def data_of(store: Store, record: Record, purpose: str) -> StoredData:
    require_data(record.run, purpose)
    return StoredData.open(store.catalogue, record.run)


def names_of(store: Store, record: Record) -> Names | None:
    """None for a run that was packed without its data, or that stored no names."""
    if record.run["unpacked"] == schema.WITHOUT_DATA:
        return None
    return read_samples(store.catalogue.open(SAMPLES, record.run["samples"])).names


def variances_of(document: Document, heritability: str = "heritability") -> tuple[float, ...]:
    """The mixed model's variances. Where there is only one, it is the field of this name."""
    stored = document | (document["diagnostics"] or {})
    return tuple(stored.get("variances", [stored.get(heritability) or 0]))


def tests_of(prepared: StoredData, document: Document, reporter: Reporter) -> Iterator[Tests]:
    config, done = stored_config(document["config"]), 0
    threads = Budget(config.compute.memory).scan_threads
    problem = prepared.problem(config.data, config.selector.method)
    for tests in associations(problem, variances_of(document), threads):
        reporter.progress("Testing each variable", done := done + len(tests.ids), document["p"])
        yield tests
