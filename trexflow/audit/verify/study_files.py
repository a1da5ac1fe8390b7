"""The check of a study's tables and plots, which another release may have written."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest

from trexflow.audit.verify.subject import Audit
from trexflow.store.ledger import schema
from trexflow.workflow.digests import until_finished
from trexflow.workflow.documents import describe
from trexflow.workflow.messages import counted
from trexflow.workflow.runs.job import software
from trexflow.workflow.runs.results import Document

StudyFiles = Callable[[Document], Mapping[str, bytes]]
_FORMULA_GUARD = re.compile(r"""'(?=[\s"]*[=+@-]|[\t\r])""")


def check_study_files(derive: StudyFiles, audit: Audit) -> Iterator[str]:
    run_id, attempts = audit.run["run_id"], audit.tables[schema.attempts]
    folder, same = audit.store.run_folder(run_id), 0
    then, now = until_finished(attempts, attempts)[-1]["software"], software()
    same_release = then.get("trexflow") == now["trexflow"]
    draws_alike = same_release and then.get("matplotlib") == now["matplotlib"]
    remedy = f"`trexflow resume {run_id}` writes it again"
    for name, derived in derive(describe(audit.store, run_id)).items():
        if not (folder / name).exists():
            continue
        stored, is_table = (folder / name).read_bytes(), name.endswith(".csv")
        if stored == derived or (is_table and not same_release and _agree(stored, derived)):
            same += 1
        elif draws_alike or is_table:
            yield f"{folder / name} differs from what the ledger gives. {remedy}"
        else:
            audit.unvouched.append(
                f"{name}, which other versions may have drawn otherwise. {remedy}"
            )
    audit.checked.append(f"{counted(same, 'file')} of the study, derived again from the ledger")


def _agree(stored: bytes, derived: bytes) -> bool:
    """A later release may add columns, and put more apostrophes before formulas."""
    return set() < _columns(stored) <= _columns(derived)


def _columns(table: bytes) -> set[tuple[str | None, ...]]:
    text = _FORMULA_GUARD.sub("", table.decode(errors="replace"))
    limit = csv.field_size_limit(2**31 - 1)  # one cell lists every selected name
    try:
        return set(zip_longest(*csv.reader(io.StringIO(text, newline=""))))
    finally:
        csv.field_size_limit(limit)
