"""Checks of the trials of a study or a check."""

from collections.abc import Iterator

from trexflow.audit.verify.agreement import ONLY_ESSENTIALS, Tolerance, differences, essentials
from trexflow.audit.verify.subject import Audit
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.workflow.messages import counted
from trexflow.workflow.runs.records import spelled_out
from trexflow.workflow.runs.scheduler import require_same_stream
from trexflow.workflow.studies import check, study
from trexflow.workflow.studies.dispatch import side_by_side
from trexflow.workflow.studies.trials import Trial, checksum_of


def check_rows(audit: Audit) -> Iterator[str]:
    rows = {(row["cell"], row["trial"]): row for row in audit.rows(schema.trials)}
    for (cell, number), row in rows.items():
        if checksum_of(row) != row["checksum"]:
            yield f"trial {number} of cell {cell} was edited"
    if audit.finished and audit.has_data:
        for trial in _planned(audit):
            if trial.key not in rows:
                yield f"trial {trial.number} of cell {trial.cell} is missing from the ledger"
    if audit.run["kind"] == "check" and audit.run["n"] and audit.has_data:
        size = {"n": audit.prepared.raw.space.n, "p": audit.prepared.variables.p}
        yield from differences("the check", audit.run, size)
    audit.checked.append(f"the checksums of {counted(len(rows), 'trial row')}")


def replay(audit: Audit) -> Iterator[str]:
    require_same_stream(audit.run)
    stored = {(row["cell"], row["trial"]): row for row in audit.rows(schema.trials)}
    trials = [trial for trial in _planned(audit) if trial.key in stored] if stored else []
    outcomes = side_by_side(trials, audit.budget, None)
    for done, (trial, outcome) in enumerate(zip(trials, outcomes, strict=True), 1):
        audit.progress("Replaying trials", done, len(trials))
        name = f"trial {trial.number} of cell {trial.cell}"
        yield from _compare(audit, name, stored[trial.key], outcome)
    audit.checked.append(f"{counted(len(trials), 'trial')}, recomputed from data and seed")


def _compare(audit: Audit, name: str, row: Row, outcome: Row) -> list[str]:
    # An older release recorded fewer fields, and the checksum shows that none was taken out.
    recorded = {key: value for key, value in outcome.items() if key in row["outcome"]}
    found = list(differences(name, row["outcome"], recorded))
    if not row["result"]:
        return found
    derived = spelled_out(outcome["result"])
    # A table that an older release lacked is empty.
    kept = {table: list[Row]() for table in derived} | spelled_out(row["result"])
    tolerance = Tolerance.of(derived, outcome["n"])
    for table, rows in derived.items():
        found += differences(name, kept, {table: rows}, tolerance.for_table(table))
    if found and tolerance.leaves_only_essentials:
        audit.unvouched.append(f"in {name}, {ONLY_ESSENTIALS}")
        return list(differences(name, essentials(kept), essentials(derived)))
    return found


def _planned(audit: Audit) -> list[Trial]:
    kind = study if audit.run["kind"] == "study" else check
    return kind.trials_of(audit.store, audit.run, audit.budget)
