"""What the ledger says of a run, study or check, as the JSON documents that commands print."""

from trexflow.method.results.cautions import inflation_remark
from trexflow.store.ledger import schema, seals
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import live_owner
from trexflow.store.store import Store
from trexflow.workflow.digests import run_digest, salt_of, until_finished
from trexflow.workflow.listing import heading
from trexflow.workflow.messages import in_brief, note_of, without_examples
from trexflow.workflow.runs.records import Record, is_cis
from trexflow.workflow.runs.results import (
    Document,
    require_a_selection,
    selection_document,
    stand_in_note,
)
from trexflow.workflow.studies.across import target_across, verdicts
from trexflow.workflow.studies.responses import find_response, label_of, overview_of
from trexflow.workflow.studies.summaries import summarise
from trexflow.workflow.studies.traits import traits_document

EDITED = (
    "This run was edited in the ledger, so what is shown may not be what it found. See `trexflow "
    "verify`."
)
_OF_THE_STUDY = "cells", "trials", "responses", "traits", "passing"
_SMALL_TABLES = schema.attempts, schema.events, schema.exclusions, schema.inputs
_SOON_READ = 1000  # traits


def describe(store: Store, reference: str) -> Document:
    # The status comes first, or a run that ends meanwhile would be finished without its rows.
    head = heading(store, store.ledger.run(reference))
    tables = store.ledger.tables(head["run_id"])
    is_edited = bool(seals.broken_tables(tables))
    (run,) = tables[schema.runs]
    if run["kind"] == "run":
        found = selection_document(Record(run, tables))
    else:
        found = traits_document(tables) if is_cis(run) else _of_trials(tables, is_edited)
    digest = run_digest(tables, salt_of(store.ledger, tables))
    return _document(store, tables, head | found, digest, is_edited)


def describe_response(store: Store, reference: str, name: str, at_once: bool = False) -> Document:
    """One response, as if it were a run.

    With `at_once`, a study of thousands of traits skips its seal and digest, which need every row.
    """
    run = store.ledger.run(reference)
    if at_once and is_cis(run) and run["status"] == "finished":
        traits = store.ledger.rows(schema.traits, run["run_id"])
        cells = [row["cell"] for row in traits if row["trait"] == name]
        if cells and len(traits) > _SOON_READ:
            tables = {table: store.ledger.rows(table, run["run_id"]) for table in _SMALL_TABLES}
            tables |= {schema.runs: [run], schema.traits: traits}
            tables[schema.trials] = store.ledger.rows(schema.trials, run["run_id"], cell=cells[0])
            found = heading(store, run) | traits_document(tables, cells)
            study = _document(store, tables, found, None, False)
            return as_a_run(study, study["responses"][0])
    study = describe(store, run["run_id"])
    return as_a_run(study, find_response(study, name))


def _document(
    store: Store, tables: seals.Tables, found: Document, digest: str | None, is_edited: bool
) -> Document:
    """A heading and what was found, with the other fields that a run of any kind has."""
    (run,), responses = tables[schema.runs], found.pop("responses", None)
    document = found | {"parent_id": run["parent_id"], "error": run["error"]}
    if owner := live_owner(store, run):
        document["owner"] = {key: owner[key] for key in ("host", "pid", "activity", "heartbeat_at")}
    document["run_digest"] = digest
    document["files"] = [
        {key: row[key] for key in ("path", "role", "description")} for row in tables[schema.inputs]
    ]
    document["left_out"] = list(map(in_brief, tables[schema.exclusions]))
    document["config"] = run["config"]
    if responses is not None:
        document["responses"] = responses
    if target := run["kind"] == "study" and target_across(run["config"]):
        document["fdr_across"] = target
    events = until_finished(tables[schema.events], tables[schema.attempts])
    return _with_log(document, events, is_edited)


def _of_trials(tables: seals.Tables, is_edited: bool) -> Document:
    """Of a check, or of a study whose cells each have data of their own."""
    (run,) = tables[schema.runs]
    found = summarise(run, tables[schema.trials])
    if not (responses := _responses(tables, is_edited)):
        return found
    if run["status"] == "finished" and target_across(run["config"]):
        p_values = [row["outcome"]["p_value"] for row in tables[schema.trials]]
        for response, verdict in zip(responses, verdicts(run["config"], p_values), strict=True):
            response |= verdict | ({} if verdict["passes"] else _withheld(response))
        found["passing"] = sum(response["passes"] for response in responses)
    public = without_examples(tables[schema.events])
    overview = {each["cell"]: overview_of(each, public) for each in responses}
    numbers = sorted({row["cell"] for row in tables[schema.trials]})
    for number, cell in zip(numbers, found["cells"], strict=True):
        cell |= overview.get(number, {})
    return found | {"responses": responses}


def _withheld(response: Document) -> Document:
    """A response that doesn't pass has no discoveries, or they would spoil the FDR across all."""
    return {"selected": [], "signals": [], "groups": response["groups"] and []}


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
    shared = {key: study[key] for key in study if key not in _OF_THE_STUDY}
    if is_cis(study):  # whose data, and so whose doubts, all traits share
        doubts = [text for text in study["warnings"] if text in (EDITED, *study["notes"])]
        response = response | {"warnings": doubts + response["warnings"]}
    return shared | response | {"kind": "run", "status": "finished"}


def selections_of(document: Document, purpose: str) -> list[Document]:
    """A run's own, or that of each response of a study."""
    if "responses" in document:
        return [as_a_run(document, response) for response in document["responses"]]
    require_a_selection(document, purpose)
    return [document]
