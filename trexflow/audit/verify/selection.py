"""Replaying the experiments, and deriving the calibration and the selection from their rows."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from trexflow.audit.verify.subject import ONLY_ESSENTIALS, Audit, Tolerance, differences, essentials
from trexflow.compat.stored import finished_without_signals, without_later_diagnostics
from trexflow.compute.parallel import blas_threads
from trexflow.errors import DamageError, counted
from trexflow.method.calibration.dependence import make_rule
from trexflow.method.calibration.search import calibrate
from trexflow.method.conclusion import conclude
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.paths import Experiment, PathKey, Round, follow
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.workflow.runs.recorder import recorded_experiments
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.scheduler import require_same_stream
from trexflow.workflow.runs.selection import rows_of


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


_LABELS = {
    schema.results: "the result",
    schema.selections: "the selection's variable {name!r}",
    schema.signals: "signal {number} ({name!r})",
    schema.members: "member {rank} of signal {signal} ({name!r})",
    schema.groups: "group {number} ({name!r})",
    schema.cells: "the calibration cell L = {num_dummies}, T = {t}, v = {voting_level}",
}


def derive(audit: Audit) -> Iterator[str]:
    prepared, settings = audit.prepared, audit.config.selector
    n, p = prepared.n, prepared.variables.p
    yield from differences("the run", audit.run, {"n": n, "p": p})
    rounds, used = _rounds(audit), list[Experiment]()

    def candidates(num_dummies: int, t: int) -> list[list[int]]:
        rows = rounds.pop((num_dummies, t), [])
        if len(rows) != settings.experiments:
            raise DamageError(
                f"the calibration needs {settings.experiments} experiment rows at L = "
                f"{num_dummies}, T = {t}, and the ledger has {len(rows)}"
            )
        used.extend(rows)
        return [row.candidates for row in rows]

    problem = prepared.problem(audit.config.data, settings.method)
    work = Engine(problem, settings, audit.budget, monitor=audit).work
    with blas_threads(1):
        rule = make_rule(settings, work.problem.variables, work.sweeper, audit.state.correlations)
        rule.anticipate([j for rows in rounds.values() for row in rows for j in row.candidates])
    calibration = calibrate(candidates, settings, n, p, rule)
    for num_dummies, t in rounds:
        yield f"the experiment rows at L = {num_dummies}, T = {t} are no part of the calibration"

    derived = rows_of(conclude(work, calibration, used), calibration, prepared)
    tolerance = Tolerance.of({table.name: rows for table, rows in derived.items()}, n)
    for row, stored_row in zip(derived[schema.results], audit.rows(schema.results), strict=False):
        row["diagnostics"] = without_later_diagnostics(
            row["diagnostics"], stored_row["diagnostics"]
        )
    if finished_without_signals(audit.rows(schema.attempts)):
        derived |= {schema.signals: [], schema.members: []}
        derived[schema.results][0]["diagnostics"] = None
    found = [
        problem
        for table, rows in derived.items()
        for problem in _compare(audit, table, rows, tolerance.for_table(table.name))
    ]
    if found and tolerance.leaves_only_essentials:
        stored = essentials({table.name: audit.rows(table) for table in derived})
        due = essentials({table.name: rows for table, rows in derived.items()})
        found = list(differences("the result", stored, due))
        audit.unvouched.append(ONLY_ESSENTIALS)
    yield from found
    what = "the selection with its signals" if derived[schema.signals] else "the selection"
    audit.checked.append(f"the calibration and {what}, derived again from those rows")


def _rounds(audit: Audit) -> dict[tuple[int, int], list[Experiment]]:
    rounds, indices = defaultdict(list), audit.prepared.variables.span
    for row in Record(audit.run, audit.tables).experiments_in_force():
        members = row["candidates"]
        if isinstance(members, list) and all(type(j) is int and j in indices for j in members):
            experiment = Experiment(*(row[field] for field in Experiment._fields))
            rounds[experiment.num_dummies, experiment.t].append(experiment)
    return rounds


def _compare(audit: Audit, table: Any, derived: list[Row], tolerance: Tolerance) -> Iterator[str]:
    label = _LABELS[table]
    keys = [column.name for column in table.primary_key if column.name != "run_id"]
    stored = {tuple(row[key] for key in keys): row for row in audit.rows(table)}
    for row in derived:
        if found := stored.pop(tuple(row[key] for key in keys), None):
            yield from differences(label.format(**row), found, row, tolerance)
        else:
            yield f"{label.format(**row)} follows from the experiments, but isn't in the ledger"
    for row in stored.values():
        yield f"{label.format(**row)} is in the ledger, but doesn't follow from the experiments"
