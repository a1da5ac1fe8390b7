"""Checks of the experiment rows."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from trexflow.audit.verify.subject import Audit
from trexflow.errors import counted
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.paths import PathKey
from trexflow.method.solvers.rounds import Round, follow
from trexflow.workflow.runs.recorder import recorded_experiments
from trexflow.workflow.runs.scheduler import require_same_stream


def check_rows(audit: Audit) -> Iterator[str]:
    """Each row, against the one before it and against the saved path."""
    rows = recorded_experiments(audit.store, audit.run["run_id"])
    due = {
        (row.dummies, row.num_dummies, t, k)
        for row in {row[:3]: row for row in rows}.values()
        for t in (max(row.t - 1, 1), row.t)
        for k in range(1, audit.config.selector.experiments + 1)
    }
    for key in sorted(due - {row[:4] for row in rows}):
        yield f"{_name(key)} is missing from the ledger"
    active: dict[PathKey, set[int]] = defaultdict(set)
    for row in rows:
        experiment = PathKey(row.dummies, row.num_dummies, row.k)
        path = audit.state.path(experiment)
        if follow(active[experiment], str(row.steps)) != row.candidates:
            yield f"{_name(row)} was edited: its candidates don't follow from its steps"
        elif path.is_proven_at(row.t) and Round(row.t, [path]).experiments() != [row]:
            yield f"{_name(row)} was edited: it differs from the saved T-LARS state"
    against = "the T-LARS states" if audit.has_data else "one another"
    audit.checked.append(f"{counted(len(rows), 'experiment row')}, against {against}")


def replay(audit: Audit) -> Iterator[str]:
    require_same_stream(audit.run)
    problem = audit.prepared.problem(audit.config.data, audit.config.selector.method)
    _, fresh = Engine(problem, audit.config.selector, audit.budget, monitor=audit).run()
    replayed = {row[:4]: row for row in fresh}
    for row in recorded_experiments(audit.store, audit.run["run_id"]):
        if replayed.pop(row[:4], row) != row:
            yield f"{_name(row)} differs from its replay"
    if audit.finished:
        yield from (f"{_name(key)} is in the replay, but not in the ledger" for key in replayed)
    audit.checked.append(f"{counted(len(fresh), 'experiment')}, recomputed from data and seed")


def _name(row: tuple[Any, ...]) -> str:
    return f"the experiment row L = {row[1]}, T = {row[2]}, k = {row[3]}"
