"""What the ledger says of a run, study or check, as the JSON documents that commands print."""

from trexflow.method.results.cautions import inflation_remark
from trexflow.store.ledger import schema, seals
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import live_owner
from trexflow.store.store import Store
from trexflow.workflow.digests import run_digest, salt_of, until_finished
from trexflow.workflow.listing import heading
from trexflow.workflow.messages import in_brief, note_of, without_examples
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import (
    Document,
    require_a_selection,
    selection_document,
    stand_in_note,
)
from trexflow.workflow.studies.responses import label_of, overview_of
from trexflow.workflow.studies.summaries import summarise

EDITED = (
    "This run was edited in the ledger, so what is shown may not be what it found. See `trexflow "
    "verify`."
)


def describe(store: Store, reference: str) -> Document:
    document = heading(store, store.ledger.run(reference))
    tables = store.ledger.tables(document["run_id"])
    (run,) = tables[schema.runs]
    events = until_finished(tables[schema.events], tables[schema.attempts])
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
    document["left_out"] = list(map(in_brief, tables[schema.exclusions]))
    document["config"] = run["config"]
    is_edited = bool(seals.broken_tables(tables))
    if responses := _responses(tables, is_edited):
        document["responses"] = responses
        public = without_examples(tables[schema.events])
        overview = {each["cell"]: overview_of(each, public) for each in responses}
        numbers = sorted({row["cell"] for row in tables[schema.trials]})
        for number, cell in zip(numbers, document["cells"], strict=True):
            cell |= overview.get(number, {})
    return _with_log(document, events, is_edited)


def _with_log(document: Document, events: list[Row], is_edited: bool) -> Document:
    """Add every event to a document's notes, and those about the data to its warnings."""
    notes = list(map(note_of, events))
    warnings = list(dict.fromkeys(str(note) for note in notes if note.is_warning))
    if is_edited:
        warnings.insert(0, EDITED)
    if warnings:
        document["warnings"] = warnings + document.get("warnings", [])
    return document | {"notes": list(dict.fromkeys(map(str, notes)))}


def _responses(tables: seals.Tables, is_edited: bool) -> list[Document]:
    trials = [row for row in tables[schema.trials] if row["trial"] == 1]
    if not all(row["result"] for row in trials):  # another kind of study, or an old one
        return []
    (study,), cells = tables[schema.runs], {row["cell"]: row for row in tables[schema.study_cells]}
    events = {row["number"]: row for row in tables[schema.events]}
    return [_response(study, cells[row["cell"]], row, events, is_edited) for row in trials]


def _response(
    study: Row, cell: Row, trial: Row, events: dict[int, Row], is_edited: bool
) -> Document:
    """The fields in which a run of its own would differ from the study."""
    record = Record.of_response(study, cell, trial)
    account = cell["account"] or {"events": [], "left_out": []}  # old cells have none
    response = {"response": label_of(trial), "cell": trial["cell"], "left_out": account["left_out"]}
    response |= {key: record.run[key] for key in ("n", "p", "config")}
    response |= {"fdr": record.run["config"]["selector"]["fdr"]} | selection_document(record)
    response = _with_log(response, [events[number] for number in account["events"]], is_edited)
    remark = inflation_remark(response["diagnostics"])
    if remark and remark not in response["warnings"]:
        response["notes"].append(remark)
    if response["dummies"] != (wanted := response["config"]["selector"]["dummies"]):
        response["notes"].append(
            stand_in_note(response["dummies"], wanted, response["num_dummies"])
        )
    return response


def as_a_run(study: Document, response: Document) -> Document:
    shared = {key: study[key] for key in study if key not in ("cells", "trials", "responses")}
    return shared | response | {"kind": "run", "status": "finished"}


def selections_of(document: Document, purpose: str) -> list[Document]:
    """A run's own, or that of each response of a study."""
    if "responses" in document:
        return [as_a_run(document, response) for response in document["responses"]]
    require_a_selection(document, purpose)
    return [document]
