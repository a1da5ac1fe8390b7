"""What the ledger says of a run, study or check, as the JSON documents that commands print."""

import sqlalchemy as sa

from trexflow.method.cautions import inflation_remark
from trexflow.store.ledger import schema, seals
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import live_owner, status_of
from trexflow.store.store import Store
from trexflow.workflow.digests import run_digest, salt_of, until_finished
from trexflow.workflow.messages import DOUBT, in_brief
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import Document, require_a_selection, selection_document
from trexflow.workflow.studies.responses import label_of, overview_of, responses_with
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
    runs, responses = store.ledger.runs(), dict[str, list[str]]()
    if variable is not None:
        namings = (
            sa.select(table.c.run_id).where(sa.func.lower(table.c.name) == sa.func.lower(variable))
            for table in (schema.selections, schema.members)
        )
        wanted = {row["run_id"] for naming in namings for row in store.ledger.query(naming)}
        responses = responses_with(store, variable)
        runs = [run for run in runs if run["run_id"] in wanted | set(responses)]
    selected, signals = (_counts(store, table) for table in (schema.selections, schema.signals))
    with_signals = _counts(store, schema.results, schema.results.c.diagnostics.is_not(None))
    documents = []
    for run in runs:
        run_id, has_selection = run["run_id"], (run["kind"], run["status"]) == ("run", "finished")
        counts = {
            "num_selected": selected.get(run_id, 0) if has_selection else None,
            "num_signals": signals.get(run_id, 0) if run_id in with_signals else None,
        }
        found = {"responses": responses[run_id]} if run_id in responses else {}
        documents.append(heading(store, run) | counts | found)
    return documents


def _counts(store: Store, table: sa.Table, *where: sa.ColumnElement[bool]) -> dict[str, int]:
    counting = sa.select(table.c.run_id, sa.func.count().label("count")).where(*where)
    rows = store.ledger.query(counting.group_by(table.c.run_id))
    return {row["run_id"]: row["count"] for row in rows}


def describe(store: Store, reference: str) -> Document:
    document = heading(store, store.ledger.run(reference))
    tables = store.ledger.tables(document["run_id"])
    (run,), events = (
        tables[schema.runs],
        until_finished(tables[schema.events], tables[schema.attempts]),
    )
    document |= {"parent_id": run["parent_id"], "error": run["error"]}
    if run["kind"] == "run":
        document |= selection_document(Record(run, tables))
    else:
        document |= summarise(run, tables[schema.trials])
    if owner := live_owner(store, run):
        document["owner"] = {key: owner[key] for key in ("host", "pid", "activity", "heartbeat_at")}
    document["run_digest"] = run_digest(tables, salt_of(store.ledger, tables))
    document["files"] = [
        {key: row[key] for key in ("path", "role", "description")} for row in tables[schema.inputs]
    ]
    document |= {
        "left_out": list(map(in_brief, tables[schema.exclusions])),
        "config": run["config"],
    }
    is_edited = bool(seals.broken_tables(tables))
    if responses := _responses(tables, is_edited):
        document["responses"] = responses
        overview = {each["cell"]: overview_of(each) for each in responses}
        numbers = sorted({row["cell"] for row in tables[schema.trials]})
        for number, cell in zip(numbers, document["cells"], strict=True):
            cell |= overview.get(number, {})
    return _with_log(document, events, is_edited)


def _with_log(document: Document, events: list[Row], is_edited: bool) -> Document:
    doubts = list(dict.fromkeys(event["message"] for event in events if event["kind"] == DOUBT))
    if doubts := [EDITED] * is_edited + doubts:
        document["warnings"] = doubts + document.get("warnings", [])
    return document | {"notes": list(dict.fromkeys(event["message"] for event in events))}


def _responses(tables: seals.Tables, is_edited: bool) -> list[Document]:
    """For each, the fields in which its own run would differ from the study."""
    trials = [row for row in tables[schema.trials] if row["trial"] == 1]
    if not all(row["result"] for row in trials):  # another kind of study, or one that 1.0.0 began
        return []
    cells = {row["cell"]: row for row in tables[schema.study_cells]}
    events, responses = {row["number"]: row for row in tables[schema.events]}, []
    for trial in trials:
        record = Record.of_response(tables[schema.runs][0], cell := cells[trial["cell"]], trial)
        account = cell["account"] or {"events": list(events), "left_out": []}
        response = {"response": label_of(trial), "cell": trial["cell"]}
        response |= {key: record.run[key] for key in ("n", "p", "config")}
        response |= {
            "fdr": record.run["config"]["selector"]["fdr"],
            "left_out": account["left_out"],
        }
        own = [events[number] for number in account["events"]]
        responses.append(
            response := _with_log(response | selection_document(record), own, is_edited)
        )
        if (remark := inflation_remark(response["diagnostics"])) not in (
            None,
            *response["warnings"],
        ):
            response["notes"].append(remark)
    return responses


def as_a_run(study: Document, response: Document) -> Document:
    shared = {
        key: value for key, value in study.items() if key not in ("cells", "trials", "responses")
    }
    return shared | response | {"kind": "run", "status": "finished"}


def selections_of(document: Document, purpose: str) -> list[Document]:
    """A run's own, or that of each response of a study."""
    if "responses" in document:
        return [as_a_run(document, response) for response in document["responses"]]
    require_a_selection(document, purpose)
    return [document]
