"""Checking a run's files and rows against one another, and against a fresh computation."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from trexflow.audit.verify import experiments, files, seal, selection, trials
from trexflow.audit.verify.study_files import StudyFiles, check_study_files
from trexflow.audit.verify.subject import Audit
from trexflow.errors import DamageError, TrexflowError
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.results import Document
from trexflow.workflow.runs.scheduler import require_data

_MOST_PROBLEMS = 20  # from one check
Check = Callable[[Audit], Iterator[str]]


def verify(
    store: Store,
    reference: str,
    replay: bool,
    digest: str | None,
    study_files: StudyFiles,
    reporter: Reporter,
) -> Document:
    run, problems = store.ledger.run(reference), list[str]()
    verdict = {"run_id": run["run_id"], "verified": False, "finished": run["status"] == "finished"}
    try:
        audit = Audit(store, run, reporter)
    except DamageError as error:
        return verdict | {
            "checked": [],
            "edited_tables": [],
            "unvouched": [],
            "problems": [str(error)],
        }
    run, finished = audit.run, audit.finished
    if replay:
        require_data(run, "`--replay`")
    checks, edited = list[Check](), seal.check_seal(audit)
    if digest is not None:
        checks.append(partial(seal.check_digest, seal.as_digest(digest)))
    checks.append(files.check_data if audit.has_data else files.lacks_data)
    if run["kind"] == "run":
        checks += [files.check_states] * audit.has_data + [experiments.check_rows]
        has_result = finished or any(
            audit.tables[t] for t in (schema.results, schema.selections, schema.signals)
        )
        checks += [selection.derive] * (has_result and audit.has_data)
        checks += [files.replay_components, files.replay_preparation, experiments.replay] * (
            replay and bool(run["n"])
        )
    else:
        checks += [trials.check_rows] + [trials.replay] * replay
        checks += [partial(check_study_files, study_files)] * (
            run["kind"] == "study" and finished and not edited
        )

    for check in checks:
        try:
            found = check(audit)
            problems += islice(found, _MOST_PROBLEMS)
            if more := sum(1 for _ in found):
                problems.append(f"and {more:,} more of this kind")
        except TrexflowError as error:
            if not str(error).startswith(tuple(problems)):  # a damaged file is met again and again
                problems.append(str(error))
        except Exception:  # it may come of an edit or of damage that is already named
            if not (problems or edited):
                raise
    if edited and not problems:
        problems.append(f"the run's rows in the table {', '.join(edited)} don't fit its seal")
    return verdict | {
        "verified": not problems,
        "finished": finished,
        "checked": audit.checked,
        "unvouched": audit.unvouched,
        "problems": problems,
        "edited_tables": edited,
    }
