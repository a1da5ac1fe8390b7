"""Checking a run's files and rows against one another, and against a fresh computation."""

from itertools import islice

from trexflow.audit.verify import experiments, files, selection, trials
from trexflow.audit.verify.subject import Audit
from trexflow.errors import TrexflowError
from trexflow.store.store import Store
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.results import Document

_MOST_PROBLEMS = 20  # from one check


def verify(store: Store, reference: str, replay: bool, reporter: Reporter) -> Document:
    run = store.ledger.run(reference)
    finished = run["status"] == "finished"
    if run["kind"] == "run":
        checks = [files.check_data, files.check_states, experiments.check_rows]
        checks += [selection.derive] * finished
        checks += [files.replay_components, files.replay_preparation, experiments.replay] * (
            replay and bool(run["n"])
        )
    else:
        checks = [files.check_data, trials.check_rows] + [trials.replay] * replay

    audit, problems = Audit(store, run, reporter), list[str]()
    for check in checks:
        try:
            found = check(audit)
            problems += islice(found, _MOST_PROBLEMS)
            if more := sum(1 for _ in found):
                problems.append(f"and {more:,} more of this kind")
        except TrexflowError as error:
            if not str(error).startswith(tuple(problems)):  # a damaged file is met again and again
                problems.append(str(error))
    return {
        "run_id": run["run_id"],
        "verified": not problems,
        "finished": finished,
        "checked": audit.checked,
        "problems": problems,
    }
