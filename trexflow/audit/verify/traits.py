"""Checks of a study with `cis`: its traits' tests, and which of them have signals."""

from collections.abc import Iterator

from trexflow.audit.verify.studies import compare_trial
from trexflow.audit.verify.subject import Audit, differences
from trexflow.errors import counted
from trexflow.problem.log import DataLog
from trexflow.store.ledger import schema
from trexflow.workflow.data.stored import window_in
from trexflow.workflow.runs.scheduler import require_same_stream
from trexflow.workflow.studies.across import passing, targets_within
from trexflow.workflow.studies.cis import Runner, planned_windows, runner_of


def check_rows(audit: Audit) -> Iterator[str]:
    rows = {row["cell"]: row for row in audit.tables[schema.traits]}
    solved = {row["cell"] for row in audit.tables[schema.trials]}
    passed = {row["cell"] for row in passing(audit.run["config"], list(rows.values()))}
    for cell in sorted(solved - passed):
        yield f"trait {cell} has signals, but its q-value misses the target"
    for cell in sorted(passed - solved) if audit.finished else ():
        yield f"trait {rows[cell]['trait']} passes, but its signals are missing from the ledger"
    audit.checked.append(f"which of {counted(len(rows), 'trait')} pass, from their p-values")
    if not (audit.has_data and audit.run["prepared"]):
        return
    for window in planned_windows(audit.prepared, audit.config, DataLog()):
        if row := rows.pop(window.cell, None):
            yield from differences(f"trait {window.trait}", row, window._asdict())
        elif audit.finished:
            yield f"trait {window.trait} is missing from the ledger"
    yield from (f"trait {row['trait']} has no window in the data" for row in rows.values())
    audit.checked.append("each trait's window, placed again from the data")


def replay(audit: Audit) -> Iterator[str]:
    require_same_stream(audit.run)
    if audit.tables[schema.traits]:
        with runner_of(audit.store, audit.run, audit.prepared, audit.budget) as runner:
            yield from _replay(audit, runner)


def _replay(audit: Audit, runner: Runner) -> Iterator[str]:
    rows, trials = ({r["cell"]: r for r in audit.tables[t]} for t in (schema.traits, schema.trials))
    for done, row in enumerate(runner.tests(list(map(window_in, rows.values()))), 1):
        audit.progress("Replaying tests", done, len(rows))
        yield from differences(f"trait {row['trait']}", rows[row["cell"]], row)
    solved = [window_in(rows[cell]) for cell in trials if cell in rows]
    targets = targets_within(audit.run["config"], list(rows.values()))
    for done, (window, outcome) in enumerate(runner.signals(solved, targets), 1):
        audit.progress("Replaying signals", done, len(solved))
        yield from compare_trial(audit, f"trait {window.trait}", trials[window.cell], outcome)
    audit.checked.append(
        f"the tests of {counted(len(rows), 'trait')} and the signals of {len(solved):,}, "
        "recomputed from data and seed"
    )
