"""Reading a run's experiments and its result back from the ledger."""

from typing import Any

import sqlalchemy as sa

from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store

Document = dict[str, Any]
_RESULT_FIELDS = [c.name for c in schema.results.c if c.name not in ("run_id", "fdp_hat")]


def selection_document(store: Store, run: Row) -> Document:
    counting = sa.select(sa.func.count().label("rows")).where(
        schema.experiments.c.run_id == run["run_id"]
    )
    document: Document = {"selected": [], **dict.fromkeys(_RESULT_FIELDS)}
    document["experiment_rows"] = store.ledger.query(counting)[0]["rows"]
    for result in store.ledger.rows(schema.results, run["run_id"]):
        document |= {name: result[name] for name in _RESULT_FIELDS}
        rows = store.ledger.rows(schema.selections, run["run_id"])
        document["selected"] = [_variable(row, result["true_variables"]) for row in rows]
    return document | {
        "warnings": _warnings(document["selected"], run["config"]["selector"]["fdr"])
    }


def _variable(row: Row, true_variables: list[int] | None) -> Document:
    variable = {"index": row.pop("variable_index"), **row}
    effect = row["effect"]
    variable["direction"] = None if not effect else "positive" if effect > 0 else "negative"
    if true_variables is not None:
        variable["true"] = variable["index"] in true_variables
    return variable


def _warnings(selected: list[Document], fdr: float) -> list[str]:
    if selected and selected[0]["confirmed"] is None:
        return ["The selection is too large to refit, so no variable could be confirmed."]
    failed = sum(not variable["confirmed"] for variable in selected)
    if failed >= 3 and failed > max(0.25, 1.5 * fdr) * len(selected):
        return [
            f"{failed} of the {len(selected)} selected variables failed confirmation, so the "
            "target FDR may not hold on this data. Correlated variables do that. "
            "`trexflow check CONFIG` measures the FDR on your own variables."
        ]
    return []


def experiments_in_force(store: Store, run: Row) -> list[Row]:
    """The (L, T, k) rows, less those of lazy dummies at an L where `iid` had to take over."""
    rows = store.ledger.rows(schema.experiments, run["run_id"])
    wanted = run["config"]["selector"]["dummies"]
    replaced = {row["num_dummies"] for row in rows if row["dummies"] != wanted}
    rows = [row for row in rows if row["dummies"] != wanted or row["num_dummies"] not in replaced]
    return sorted(rows, key=lambda row: (row["num_dummies"], row["t"], row["k"]))
