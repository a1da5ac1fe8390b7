"""Checks of the run as a whole: its seal, and a digest that someone holds."""

import re
from collections.abc import Iterator

from trexflow.audit.verify.subject import Audit
from trexflow.errors import InputError, counted
from trexflow.store.ledger import schema, seals
from trexflow.workflow.digests import run_digest, salt_of
from trexflow.workflow.documents import describe

_UNDERIVED = "its config, inputs, exclusions, attempts and log"


def check_seal(audit: Audit) -> list[str]:
    """Returns the tables in which the run's rows were edited."""
    if audit.run["seal"] is None:
        audit.unvouched.append(f"{_UNDERIVED}: the release that made it sealed no runs")
    else:
        rows = counted(sum(map(len, audit.tables.values())), "ledger row")
        audit.checked.append(f"the seal over {rows}")
        if not all(map(seals.is_sealing, audit.tables[schema.attempts])):
            why = "the release that began it sealed no runs"
            audit.unvouched.append(f"{_UNDERIVED} from before it was sealed: {why}")
    return seals.broken_tables(audit.tables)


def as_digest(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{16,64}", digest := "".join(text.split()).lower()):
        raise InputError(
            "--digest should be the run digest that a result or a report gives, or its first 16 "
            "or more characters."
        )
    return digest


def check_digest(wanted: str, audit: Audit) -> Iterator[str]:
    found = run_digest(audit.tables, salt_of(audit.store.ledger, audit.tables))
    if found.startswith(wanted):
        audit.checked.append("that this is the run with the given digest")
    elif audit.has_data and _result_digest(audit).startswith(wanted):
        audit.checked.append("that it has the given digest as its result digest")
        audit.unvouched.append(
            "that it is the same run: a result digest covers only the experiments and the selection"
        )
    else:
        yield f"this is not the run with the digest {wanted}: its own is {found}"


def _result_digest(audit: Audit) -> str:
    return describe(audit.store, audit.run["run_id"])["result_digest"] or ""
