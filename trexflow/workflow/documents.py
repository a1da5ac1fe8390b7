"""What the ledger says of a run, study or check, as the JSON documents that commands print."""

import sqlalchemy as sa

from trexflow.store.ledger import schema, seals
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import live_owner, status_of
from trexflow.store.store import Store
from trexflow.workflow.digests import run_digest, salt_of, until_finished
from trexflow.workflow.messages import DOUBT
from trexflow.workflow.runs.results import Document, selection_document
from trexflow.workflow.studies.summaries import summarise

EDITED = (
    "This run was edited in the ledger, so what is shown may not be what it found. See `trexflow "
    "verify`."
)


def heading(store: Store, run: Row) -> Document:
    return {
        "run_id": run["run_id"],
        "status": status_of(store, run),
        **{key: run[key] for key in ("kind", "name", "created_at", "finished_at", "n", "p")},
        "fdr": run["config"]["selector"]["fdr"],
    }


def list_runs(store: Store, variable: str | None = None) -> list[Document]:
    """Newest first; with a name, only the runs that selected it or have it in a signal's set."""
    runs = store.ledger.runs()
    if variable is not None:
        namings = (
            sa.select(table.c.run_id).where(sa.func.lower(table.c.name) == sa.func.lower(variable))
            for table in (schema.selections, schema.members)
        )
        wanted = {row["run_id"] for naming in namings for row in store.ledger.query(naming)}
        runs = [run for run in runs if run["run_id"] in wanted]
    selected, signals = (_counts(store, table) for table in (schema.selections, schema.signals))
    with_signals = _counts(store, schema.results, schema.results.c.diagnostics.is_not(None))
    documents = []
    for run in runs:
        run_id, has_selection = run["run_id"], (run["kind"], run["status"]) == ("run", "finished")
        counts = {
            "num_selected": selected.get(run_id, 0) if has_selection else None,
            "num_signals": signals.get(run_id, 0) if run_id in with_signals else None,
        }
        documents.append(heading(store, run) | counts)
    return documents


def _counts(store: Store, table: sa.Table, *where: sa.ColumnElement[bool]) -> dict[str, int]:
    counting = sa.select(table.c.run_id, sa.func.count().label("count")).where(*where)
    rows = store.ledger.query(counting.group_by(table.c.run_id))
    return {row["run_id"]: row["count"] for row in rows}


def describe(store: Store, reference: str) -> Document:
    run = store.ledger.run(reference)
    document = heading(store, run)
    if document["status"] != run["status"]:
        run = store.ledger.run(run["run_id"])
    document |= {"parent_id": run["parent_id"], "error": run["error"]}
    if run["kind"] == "run":
        document |= selection_document(store, run)
    else:
        document |= summarise(run, store.ledger.rows(schema.trials, run["run_id"]))
    if owner := live_owner(store, run):
        document["owner"] = {key: owner[key] for key in ("host", "pid", "activity", "heartbeat_at")}
    tables = store.ledger.tables(run["run_id"])
    document["run_digest"] = run_digest(tables, salt_of(store.ledger, tables))
    exclusions = [
        {key: row[key] for key in ("kind", "reason", "count")} for row in tables[schema.exclusions]
    ]
    events = until_finished(tables[schema.events], tables[schema.attempts])
    notes = list(dict.fromkeys(event["message"] for event in events))
    doubts = list(dict.fromkeys(e["message"] for e in events if e["kind"] == DOUBT))
    if doubts := [EDITED] * bool(seals.broken_tables(tables)) + doubts:
        document["warnings"] = doubts + document.get("warnings", [])
    document["files"] = [
        {"path": row["path"], "role": row["role"], "description": row["description"]}
        for row in tables[schema.inputs]
    ]
    return document | {"left_out": exclusions, "notes": notes, "config": run["config"]}
