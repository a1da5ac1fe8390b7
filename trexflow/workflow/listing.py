"""A line for each run. This imports little, so that `list` is instant."""

import json

import sqlalchemy as sa

from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import status_of
from trexflow.store.store import Store
from trexflow.workflow.runs.results import Document
from trexflow.workflow.studies.responses import label_of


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
        responses = _responses_with(store, variable)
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


def _responses_with(store: Store, variable: str) -> dict[str, list[str]]:
    """For each study, its cells that selected the variable or have it in a signal's set."""
    trials, found = schema.trials, dict[str, dict[str, None]]()
    mentions = (
        sa.cast(column, sa.Text).icontains(json.dumps(variable), autoescape=True)
        for column in (trials.c.outcome, trials.c.result)
    )
    for trial in store.ledger.query(
        trials.select().where(sa.or_(*mentions)).order_by(*trials.primary_key)
    ):
        header, *members = (trial["result"] or {}).get(schema.members.name, [[]])
        names = trial["outcome"].get("names", []) + [row[header.index("name")] for row in members]
        if variable.lower() in map(str.lower, names):
            found.setdefault(trial["run_id"], {})[label_of(trial)] = None
    return {run_id: list(labels) for run_id, labels in found.items()}
