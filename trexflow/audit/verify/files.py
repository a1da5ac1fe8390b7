"""Checks of the stored files, of the run's seal, and of a digest that someone holds."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from trexflow.audit.verify.subject import Audit
from trexflow.compute import streams
from trexflow.compute.arrays import Floats
from trexflow.compute.parallel import Threads
from trexflow.compute.records import read
from trexflow.errors import DamageError, InputError, counted
from trexflow.method.mixed_model.relatives import Relatives
from trexflow.problem.ancestry import ComponentSearch, Pieces
from trexflow.problem.builder import InMemory
from trexflow.problem.log import DataLog
from trexflow.problem.preparation import Preparation
from trexflow.store.files import feather
from trexflow.store.files.catalogue import SCORES, SHELVES
from trexflow.store.files.folders import Folder
from trexflow.store.ledger import schema, seals
from trexflow.workflow.data.folders import read_scores
from trexflow.workflow.data.importer import COLUMN_OF_SHELF
from trexflow.workflow.digests import run_digest, salt_of
from trexflow.workflow.documents import describe
from trexflow.workflow.runs.recorder import open_checkpoint


def check_data(audit: Audit) -> Iterator[str]:
    digests = {shelf: audit.run[column] for shelf, column in COLUMN_OF_SHELF.items()}
    folders = {f"{shelf}/{digest}" for shelf, digest in digests.items() if digest}
    folders |= {row["path"] for row in audit.rows(schema.holdings)}
    paths = []
    for name in sorted(name for name in folders if name.partition("/")[0] in SHELVES):
        try:
            paths += Folder(audit.store.root / name).paths()
        except DamageError as error:
            yield str(error)
    for done, problem in enumerate(Threads(audit.budget.threads).map(_damage_of, paths), 1):
        audit.progress("Checking files", done, len(paths))
        if problem:
            yield problem
    audit.checked.append(f"the checksums of {counted(len(paths), 'data file')}")


def _damage_of(path: Path) -> str | None:
    try:
        feather.check(path)
    except DamageError as error:
        return str(error)
    return None


def check_states(audit: Audit) -> Iterator[str]:
    checkpoints = audit.rows(schema.checkpoints)
    remedy = f"`trexflow resume {audit.run['run_id']}` recomputes it"
    for checkpoint in checkpoints:
        try:
            audit.state = open_checkpoint(audit.store, audit.run, checkpoint)
        except DamageError as error:
            if checkpoint in audit.rows(schema.checkpoints):  # or else a live run has moved on
                yield f"the state file {error}. {remedy}"
    if audit.finished and not checkpoints:
        yield f"the final state file has no row. {remedy}"
    audit.checked.append(f"the checksums of {counted(len(checkpoints), 'state file')}")


def replay_preparation(audit: Audit) -> Iterator[str]:
    stored, start = audit.prepared, 0
    held = [row["path"] for row in audit.rows(schema.holdings) if row["path"].startswith(SCORES)]
    scores = read_scores(Folder(audit.store.root / held[0])) if held else None
    preparation = Preparation(stored, audit.config.data, scores)
    for new in preparation.run(audit.budget, audit.progress, DataLog(), Pieces()):
        old = read(stored.summaries, range(start, start + len(new)))
        agree = np.isclose(old, new, rtol=1e-7, atol=1e-9).all(axis=1)
        for row in np.flatnonzero(~agree).tolist():
            yield f"the preparation of variable {start + row} differs from its replay"
        start += len(new)
    audit.checked.append("the scales, filters and pruning, recomputed from the data")


def replay_components(audit: Audit) -> Iterator[str]:
    """Eigenvectors of close eigenvalues turn with rounding, so compare what they add up to."""
    prepared = audit.prepared
    if prepared.ancestry is None:
        return
    steps, config = InMemory(audit.budget, progress=audit.progress), audit.config
    ancestry = steps.ancestry(
        ComponentSearch(prepared, config.data, config.selector.method, steps.pairs)
    )
    fresh, relatives = ancestry.components(), ancestry.relatives(n := prepared.raw.space.n)
    probe = streams.uniforms(streams.stream_key("replay"), n)
    old, new = (
        (each.vectors @ probe * each.values) @ each.vectors + each.rest
        for each in (prepared.ancestry.components(), fresh)
    )
    if not np.linalg.norm(old - new) <= 1e-6 * np.linalg.norm(new):
        yield "the components of x differ from their replay"
    audit.checked.append(f"{counted(len(fresh.values), 'component')}, recomputed from the data")
    if relatives:
        stored = prepared.ancestry.relatives(n)
        if not (stored and _are_the_same(stored, relatives, probe)):
            yield "the families differ from their replay"
        audit.checked.append(
            f"{counted(len(relatives.pairs.first), 'pair')} of relatives, found again"
        )


def _are_the_same(stored: Relatives, fresh: Relatives, probe: Floats) -> bool:
    def times_probe(each: Relatives) -> Floats:
        product = each.alone * probe
        for members, relationships in each.stacks:
            product[members] = np.vecdot(relationships, probe[members][:, None])
        return product + (each.ancestry @ probe) @ each.ancestry

    old, new = times_probe(stored), times_probe(fresh)
    is_close = np.linalg.norm(old - new) <= 1e-5 * np.linalg.norm(new)
    return bool(is_close) and np.array_equal(stored.pairs, fresh.pairs)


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
