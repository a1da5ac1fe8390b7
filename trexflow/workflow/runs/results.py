"""Reading a run's experiments and its result back from the ledger."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa

from trexflow.method.cautions import cautions
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store

Document = dict[str, Any]
_RESULT_FIELDS = [c.name for c in schema.results.c if c.name not in ("run_id", "fdp_hat")]


def selection_document(store: Store, run: Row) -> Document:
    counting = sa.select(sa.func.count().label("rows")).where(
        schema.experiments.c.run_id == run["run_id"]
    )
    document: Document = {"signals": None, "selected": [], **dict.fromkeys(_RESULT_FIELDS)}
    document["experiment_rows"] = store.ledger.query(counting)[0]["rows"]
    for result in store.ledger.rows(schema.results, run["run_id"]):
        document |= {name: result[name] for name in _RESULT_FIELDS}
        true = result["true_variables"]
        rows = store.ledger.rows(schema.selections, run["run_id"])
        document["selected"] = [_variable(row, true) for row in rows]
        if result["diagnostics"] is not None:
            document["signals"] = _signals(store, run["run_id"], true)
    confirmed = [variable["confirmed"] for variable in document["selected"]]
    signals = len(document["signals"] or [])
    warnings = cautions(run["config"]["selector"], confirmed, signals, document["diagnostics"])
    return document | {"warnings": warnings}


def _indexed(row: Row) -> Document:
    return {"index": row.pop("variable_index"), **row}


def _variable(row: Row, true_variables: list[int] | None) -> Document:
    variable, effect = _indexed(row), row["effect"]
    variable["direction"] = None if not effect else "positive" if effect > 0 else "negative"
    if true_variables is not None:
        variable["true"] = variable["index"] in true_variables
    return variable


def _signals(store: Store, run_id: str, true_variables: list[int] | None) -> list[Document]:
    members = defaultdict(list)
    for row in store.ledger.rows(schema.members, run_id):
        del row["rank"]
        members[row.pop("signal")].append(_indexed(row))
    signals = []
    for row in store.ledger.rows(schema.signals, run_id):
        own = members[row.pop("number")]
        signals.append(_indexed(row) | {"members": own})
        if true_variables is not None:
            signals[-1]["true"] = any(member["index"] in true_variables for member in own)
    return signals


def experiments_in_force(store: Store, run: Row) -> list[Row]:
    """The (L, T, k) rows, less those of lazy dummies at an L where `iid` had to take over."""
    rows = store.ledger.rows(schema.experiments, run["run_id"])
    wanted = run["config"]["selector"]["dummies"]
    replaced = {row["num_dummies"] for row in rows if row["dummies"] != wanted}
    rows = [row for row in rows if row["dummies"] != wanted or row["num_dummies"] not in replaced]
    return sorted(rows, key=lambda row: (row["num_dummies"], row["t"], row["k"]))
