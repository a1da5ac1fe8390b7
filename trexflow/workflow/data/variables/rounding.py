"""Storing the rounded copy of a prepared matrix, and finding it again."""

from dataclasses import replace
from typing import Any

import numpy as np

from trexflow.compute.arrays import split
from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Progress, Threads, blas_threads
from trexflow.compute.records import Submatrix
from trexflow.method.variables.rounded import Rounded, round_off, worth_rounding
from trexflow.method.variables.variables import Variables
from trexflow.store.files.catalogue import ROUNDED, recipe_key
from trexflow.store.files.folders import Draft, Folder, StoredMatrix
from trexflow.store.files.sampling import Sampled, checksums_of
from trexflow.store.ledger.rows import Row

_SERIES = "rounded"
_MOST_WRITERS = 4


def rounding_key(variables: Variables, digests: Row) -> str | None:
    """The key of the rounded copy; None if scans should read the dataset itself."""
    entry_bytes = variables.raw.record_bytes / variables.raw.stored_samples
    if not isinstance(variables.raw.matrix, Submatrix):  # it is worked out as it is read
        return None
    if not worth_rounding(variables.space.n, len(variables.span), entry_bytes):
        return None
    return recipe_key(ROUNDED, {"dataset": digests["dataset"], "prepared": digests["prepared"]})


def build_rounded(
    variables: Variables, draft: Draft, budget: Budget, progress: Progress
) -> tuple[str, dict[str, Any]]:
    size, p = variables.stride, len(variables.span)  # a file for each task of a scan

    def write(span: range) -> int:
        values, steps = round_off(variables.raw, variables.summaries, span)
        checksums = [checksums_of(records) for _, records in variables.raw.matrix.chunks(span)]
        columns = {"values": values, "step": steps, "checksum": np.concatenate(checksums)[:, None]}
        draft.write(_SERIES, span.start // size, columns)
        return span.stop

    remaining = split(range(size * len(draft.recover(_SERIES)), p), size)
    with blas_threads(1):
        for done in Threads(min(budget.scan_threads, _MOST_WRITERS)).map(write, remaining):
            progress("Rounding a copy", done, p)
    return draft.seal([_SERIES], {"p": p, "records_per_file": size}), {}


def with_rounded(variables: Variables, folder: Folder) -> Variables:
    """The same variables, for which the dataset itself is read only a record at a time."""
    values, steps, checksums = (
        StoredMatrix(folder, _SERIES, column) for column in ("values", "step", "checksum")
    )
    assert isinstance(variables.raw.matrix, Submatrix)
    raw = replace(variables.raw, matrix=Sampled(variables.raw.matrix, checksums))
    return Variables(raw, variables.summaries, variables.p, Rounded(folder.digest, values, steps))
