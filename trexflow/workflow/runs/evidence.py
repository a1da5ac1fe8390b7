"""Each variable's own test, for a finished run. It follows from the stored data, and isn't kept."""

from collections.abc import Iterator

from trexflow.errors import InputError
from trexflow.method.associations import Tests, associations
from trexflow.method.budget import Budget
from trexflow.store.store import Store
from trexflow.workflow.config.keys import stored_config
from trexflow.workflow.data.problem import Prepared
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.results import Document
from trexflow.workflow.runs.scheduler import require_data


def data_of(store: Store, document: Document, purpose: str) -> Prepared:
    if document["kind"] != "run":
        raise InputError(f"{document['run_id']} is a {document['kind']}. {purpose} needs a run.")
    require_data(run := store.ledger.run(document["run_id"]), purpose)
    return Prepared.open(store.catalogue, run)


def tests_of(prepared: Prepared, document: Document, reporter: Reporter) -> Iterator[Tests]:
    config, done = stored_config(document["config"]), 0
    threads = Budget(config.compute.memory).scan_threads
    for tests in associations(prepared.problem(config.data), document["heritability"], threads):
        reporter.progress("Testing each variable", done := done + len(tests.ids), document["p"])
        yield tests
