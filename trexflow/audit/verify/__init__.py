"""Checking a run's files and rows against one another, and against a fresh computation."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from trexflow.audit.verify import files, selection, studies, traits
from trexflow.audit.verify.subject import Audit
from trexflow.errors import DamageError, TrexflowError
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.records import is_cis
from trexflow.workflow.runs.results import Document
from trexflow.workflow.runs.scheduler import require_data

_MOST_PROBLEMS = 20  # from one check
_OF_A_RESULT = (schema.results, schema.selections, schema.signals, schema.groups)
_WITHOUT_DATA = "that the result follows from the data: the run was packed without it"
Check = Callable[[Audit], Iterator[str]]


def verify(
    store: Store,
    reference: str,
    replay: bool,
    digest: str | None,
    study_files: studies.StudyFiles,
    reporter: Reporter,
    further: Sequence[Check] = (),
) -> Document:
    run, problems = store.ledger.run(reference), list[str]()
    verdict = {"run_id": run["run_id"], "verified": False, "finished": run["status"] == "finished"}
    try:
        audit = Audit(store, run, reporter)
    except DamageError as error:
        verdict |= {"checked": [], "edited_tables": [], "unvouched": []}
        return verdict | {"problems": [str(error)]}
    if replay:
        require_data(audit.run, "`--replay`")
    checks, edited = list(further), files.check_seal(audit)
    if digest is not None:
        checks.append(partial(files.check_digest, files.as_digest(digest)))
    if audit.has_data:
        checks.append(files.check_data)
    else:
        audit.unvouched.append(_WITHOUT_DATA)
    if audit.run["kind"] == "run":
        checks += _checks_of_a_selection(audit, replay)
    else:
        of_kind = traits if is_cis(audit.run) else studies
        checks += [studies.check_checksums, of_kind.check_rows]
        if replay:
            checks.append(of_kind.replay)
    if audit.run["kind"] == "study" and audit.finished and not edited:
        checks.append(partial(studies.check_study_files, study_files))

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
        "finished": audit.finished,
        "checked": audit.checked,
        "unvouched": audit.unvouched,
        "problems": problems,
        "edited_tables": edited,
    }


def _checks_of_a_selection(audit: Audit, replay: bool) -> Iterator[Check]:
    """In order: the first loads the saved state, which the next two use."""
    if audit.has_data:
        yield files.check_states
    yield selection.check_rows
    has_rows = any(audit.tables[t] for t in _OF_A_RESULT)
    if audit.has_data and (audit.finished or has_rows):
        yield selection.derive
    if replay and audit.run["n"]:
        yield from (files.replay_components, files.replay_preparation, selection.replay)
