"""The rows of one selection: a run's own, or those that a study keeps for one of its responses."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from trexflow.method.solvers.paths import Experiment, follow
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.ledger.seals import Tables
from trexflow.store.store import Store

_MOST_LISTED = 256


def is_cis(run: Mapping[str, Any]) -> bool:
    """Whether a run's row, or its document, is of a study with a window for each trait."""
    return run["kind"] == "study" and bool((run["config"].get("study") or {}).get("cis"))


class Record:
    def __init__(self, run: Row, tables: Tables) -> None:
        """`run` is a run's row, or what a response has in place of one."""
        self.run, self._tables = run, tables

    @classmethod
    def of(cls, store: Store, document: Mapping[str, Any]) -> "Record":
        run = store.ledger.run(document["run_id"])
        if "cell" not in document:
            return cls(run, store.ledger.tables(run["run_id"]))
        if is_cis(run):
            (trait,), trials = (
                store.ledger.rows(table, run["run_id"], cell=document["cell"])
                for table in (schema.traits, schema.trials)
            )
            return cls.of_trait(run, trait, trials[0]["result"] if trials else {})
        (cell,), (trial, *_) = (
            store.ledger.rows(table, run["run_id"], cell=document["cell"])
            for table in (schema.study_cells, schema.trials)
        )
        return cls.of_response(run, cell, trial)

    @classmethod
    def of_response(cls, study: Row, cell: Row, trial: Row) -> "Record":
        from trexflow.workflow.config.keys import stored_config  # slow to import
        from trexflow.workflow.config.loading import with_changes

        kept, outcome = trial["result"], trial["outcome"]
        config = stored_config(with_changes(study["config"] | {"study": None}, trial["settings"]))
        own = {"kind": "run", "config": config.as_json(), "n": outcome["n"], "p": outcome["p"]}
        return cls(study | cell | own, _tables_in(kept))

    @classmethod
    def of_trait(cls, study: Row, trait: Row, kept: Row) -> "Record":
        """`kept` is empty for a trait that didn't pass."""
        own = {"kind": "run", "p": trait["variables"], "window": trait}
        return cls(study | own, _tables_in(kept))

    def rows(self, table: sa.Table) -> list[Row]:
        return [
            {k: v for k, v in row.items() if k != "run_id"} for row in self._tables.get(table, [])
        ]

    def experiments_in_force(self) -> list[Row]:
        """The (L, T, k) rows, less those of lazy dummies at an L where `iid` had to take over."""
        rows, wanted = self._tables[schema.experiments], self.run["config"]["selector"]["dummies"]
        replaced = {row["num_dummies"] for row in rows if row["dummies"] != wanted}
        rows = [r for r in rows if r["dummies"] != wanted or r["num_dummies"] not in replaced]
        return with_candidates(sorted(rows, key=lambda r: (r["num_dummies"], r["t"], r["k"])))


def _tables_in(kept: Row) -> Tables:
    tables = {schema.metadata.tables[name]: rows for name, rows in spelled_out(kept).items()}
    for row in tables.setdefault(schema.experiments, []):
        row |= {key: tables[schema.results][0][key] for key in ("dummies", "num_dummies")}
    return tables


def as_recorded(experiment: Experiment) -> Row:
    """Its row. Long lists of candidates are left out, as they would grow with their square."""
    row = experiment._asdict()
    return row if len(experiment.candidates) <= _MOST_LISTED else row | {"candidates": None}


def with_candidates(rows: list[Row]) -> list[Row]:
    """Fill in the candidates that were left out, from the steps. Each path's rows come by T."""
    if all(row.get("candidates") is not None for row in rows):
        return rows
    active: dict[tuple[str, int, int], set[int]] = defaultdict(set)
    filled = []
    for row in rows:
        due = follow(active[row["dummies"], row["num_dummies"], row["k"]], str(row["steps"]))
        filled.append(row | {"candidates": due} if row.get("candidates") is None else row)
    return filled


def for_a_response(tables: Tables, experiments: list[Experiment]) -> Row:
    """A result's rows as JSON, with a header for each table. Only the final L is kept."""
    (result,) = tables[schema.results]
    final = result["dummies"], result["num_dummies"]
    tables = tables | {
        schema.cells: [row for row in tables[schema.cells] if row["num_dummies"] == final[1]],
        schema.experiments: [
            {"t": row.t, "k": row.k, "steps": row.steps} for row in experiments if row[:2] == final
        ],
    }
    kept = {}
    for table, rows in tables.items():
        header = [name for name in table.c.keys() if rows and name in rows[0]]  # noqa: SIM118
        kept[table.name] = [header, *([row[name] for name in header] for row in rows)]
    return kept


def spelled_out(kept: Row) -> dict[str, list[Row]]:
    return {
        name: [dict(zip(header, row, strict=True)) for row in rows]
        for name, (header, *rows) in kept.items()
    }
