"""A line for each run. This imports little, so that `list` is instant."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

import sqlalchemy as sa

from trexflow.errors import InputError, counted
from trexflow.naming import goes_by
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import status_of
from trexflow.store.store import Store
from trexflow.workflow.runs.records import is_cis
from trexflow.workflow.runs.results import Document
from trexflow.workflow.studies.across import passing, target_across
from trexflow.workflow.studies.responses import label_of


def heading(store: Store, run: Row) -> Document:
    return {
        "run_id": run["run_id"],
        "status": status_of(store, run),
        **{key: run[key] for key in ("kind", "name", "created_at", "finished_at", "n", "p")},
        "fdr": run["config"]["selector"]["fdr"],
    }


def subject_of(config: Row) -> Document:
    """What a stored config analyses, in a few words: its files of x, outcome and covariates."""
    data, study = config.get("data", {}), config.get("study") or {}
    x = [os.path.basename(path) for path in data.get("x") or []]
    sources = data.get("covariates") or []
    covariates = [
        name
        for source in (sources if isinstance(sources, list) else [sources])
        for name in _columns_of(source)
    ]
    covariates += [counted(data["pcs"], "PC")] if data.get("pcs") else []
    return {"x": x or ["simulated"], "outcome": _outcome(data, study), "covariates": covariates}


def _columns_of(source: Row) -> list[str]:
    """The covariates that a source names; or else its file, all of whose columns are."""
    if source.get("file") and not source.get("columns"):
        return [os.path.basename(source["file"])]
    keys = "columns", "categorical", "numeric"
    return list(dict.fromkeys(name for key in keys for name in source.get(key) or []))


def _outcome(data: Row, study: Row) -> str:
    y = data.get("y") or {}
    if (responses := study.get("responses")) and responses != ["all"]:
        names = [each if isinstance(each, str) else each["event"] for each in responses]
        return ", ".join(names) if len(names) <= 3 else counted(len(names), "response")
    if y.get("traits") and not y.get("column"):
        return f"the traits of {os.path.basename(y['file'])}"
    if summary := data.get("summary"):
        return f"the summary statistics of {os.path.basename(summary['file'])}"
    if data.get("simulate"):
        return "simulated"
    name = y.get("column") or os.path.basename(y.get("file") or "") or "x's own phenotype"
    if y.get("time"):
        name = f"{y['time']} to {y['event']}"
    case, control = (" or ".join(y.get(key) or []) for key in ("case", "control"))
    if case or control:
        name += f": {case or 'the rest'} against {control or 'the rest'}"
    return f"{y['transform']} of {name}" if y.get("transform") else name


def list_runs(
    store: Store, variable: str | None = None, data: Path | None = None, deleted: bool = False
) -> list[Document]:
    """Newest first. `variable` and `data` narrow the list, and `data` implies `deleted`."""
    runs, responses = store.ledger.runs(), dict[str, list[str]]()
    gone = deleted_runs(store) if (deleted or data) and variable is None else []
    if variable is not None:
        responses = _responses_with(store, variable)
        wanted = _runs_with(store, variable) | set(responses)
        runs = [run for run in runs if run["run_id"] in wanted]
    if data:
        readers, digest = _runs_that_read(store, data)
        runs = [run for run in runs if run["run_id"] in readers]
        gone = [run for run in gone if digest in (each["sha256"] for each in run["inputs"])]
    documents = _lines(store, runs)
    for document in documents:
        if document["run_id"] in responses:
            document["responses"] = responses[document["run_id"]]
    return sorted(documents + gone, key=lambda run: run["created_at"], reverse=True)


def _lines(store: Store, runs: list[Row]) -> list[Document]:
    selected, signals = (_counts(store, table) for table in (schema.selections, schema.signals))
    with_signals = _counts(store, schema.results, schema.results.c.diagnostics.is_not(None))
    documents = []
    for run in runs:
        run_id, has_selection = run["run_id"], (run["kind"], run["status"]) == ("run", "finished")
        counts = {
            "num_selected": selected.get(run_id, 0) if has_selection else None,
            "num_signals": signals.get(run_id, 0) if run_id in with_signals else None,
        }
        documents.append(heading(store, run) | counts | subject_of(run["config"]))
    return documents


def summary_of(store: Store, run: Row) -> Document:
    """What stays of a deleted run. It names no sample, and no variable that was found."""
    inputs = store.ledger.rows(schema.inputs, run["run_id"])
    files = [{"name": os.path.basename(row["path"]), "sha256": row["sha256"]} for row in inputs]
    results = store.ledger.query(
        sa.select(schema.results.c.result_digest).filter_by(run_id=run["run_id"])
    )
    summary = {"inputs": files, "selector": run["config"]["selector"], "result_digest": None}
    return _lines(store, [run])[0] | summary | (results[0] if results else {})


def deleted_runs(store: Store) -> list[Document]:
    return [
        row["summary"] | {"status": "deleted", "deleted_at": row["deleted_at"]}
        for row in store.ledger.query(sa.select(schema.deletions))
    ]


def _runs_that_read(store: Store, path: Path) -> tuple[set[str], str]:
    """The runs that read a file with this content, and its SHA-256."""
    if not path.is_file():
        raise InputError(
            f"--data {path}: there is no such file. Name one that a run may have read."
        )
    with path.open("rb") as file:
        digest, status = hashlib.file_digest(file, "sha256").hexdigest(), path.stat()
    inputs = schema.inputs.c
    # A run that was stopped in its import knows the file only by its size and dates.
    is_unread = sa.and_(
        inputs.sha256.is_(None),
        inputs.size == status.st_size,
        inputs.modified_ns == status.st_mtime_ns,
        inputs.changed_ns == status.st_ctime_ns,
    )
    rows = store.ledger.query(sa.select(inputs.run_id).where((inputs.sha256 == digest) | is_unread))
    return {row["run_id"] for row in rows}, digest


def _runs_with(store: Store, variable: str) -> set[str]:
    """The runs that selected the variable, or have it in a signal's set."""
    mentions = (
        sa.select(table.c.run_id, table.c.name).where(
            table.c.name.icontains(variable, autoescape=True)
        )
        for table in (schema.selections, schema.members)
    )
    rows = (row for mention in mentions for row in store.ledger.query(mention))
    return {row["run_id"] for row in rows if goes_by(row["name"], variable)}


def _counts(store: Store, table: sa.Table, *where: sa.ColumnElement[bool]) -> dict[str, int]:
    counting = sa.select(table.c.run_id, sa.func.count().label("count")).where(*where)
    rows = store.ledger.query(counting.group_by(table.c.run_id))
    return {row["run_id"]: row["count"] for row in rows}


def _responses_with(store: Store, variable: str) -> dict[str, list[str]]:
    """For each study, its cells that selected the variable or have it in a signal's set."""
    trials, found = schema.trials, dict[str, dict[str, None]]()
    mentions = (
        sa.cast(column, sa.Text).icontains(json.dumps(variable)[1:-1], autoescape=True)
        for column in (trials.c.outcome, trials.c.result)
    )
    for trial in store.ledger.query(
        trials.select().where(sa.or_(*mentions)).order_by(*trials.primary_key)
    ):
        header, *members = (trial["result"] or {}).get(schema.members.name, [[]])
        names = trial["outcome"].get("names", []) + [row[header.index("name")] for row in members]
        if any(goes_by(name, variable) for name in names):
            found.setdefault(trial["run_id"], {})[label_of(trial)] = None
    reported = {run_id: _that_pass(store, run_id, labels) for run_id, labels in found.items()}
    return {run_id: labels for run_id, labels in reported.items() if labels}


def _that_pass(store: Store, run_id: str, labels: Iterable[str]) -> list[str]:
    """Under `study.fdr`, a response that doesn't pass has a result that isn't reported."""
    run, trials = store.ledger.run(run_id), schema.trials
    if is_cis(run) or not target_across(run["config"]) or run["status"] != "finished":
        return list(labels)
    rows = store.ledger.query(
        sa.select(trials.c.settings, trials.c.outcome).filter_by(run_id=run_id)
    )
    passed = set(map(label_of, passing(run["config"], [row | row["outcome"] for row in rows])))
    return [label for label in labels if label in passed]
