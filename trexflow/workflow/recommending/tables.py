"""The keys that suit a table of measurements: its transform, its filter and its filling."""

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.problem.assays import assay_of, has_a_detection_limit
from trexflow.readers.base import Reader
from trexflow.readers.names import is_among
from trexflow.workflow.recommending.draft import Draft

_LOOKED_AT = 5_000_000  # entries
_FEWEST_READ = 64  # variables or samples, however long each is
_DETECTED = 0.1


def choose_for_a_table(draft: Draft, reader: Reader, p: int) -> None:
    values = _first_values(reader, draft.config().data.named_in_x)
    has_gaps = bool(np.isnan(values).any())
    if assay := assay_of(values, max(p, len(values))):
        reason = f"x holds {assay.holds}, and this {assay.does}"
        draft.choose("data.transform", assay.transform, reason)
        if np.mean(values > 0, axis=1).min() < _DETECTED:
            reason = "a variable that is nearly always zero or missing can show little"
            draft.choose("data.filter", {"detected": _DETECTED}, reason)
    if has_gaps and has_a_detection_limit(values):
        reason = "x's gaps seem to lie below a detection limit, so each gets its variable's minimum"
        draft.choose("data.missing", "minimum", reason)
    elif has_gaps:
        reason = "x has missing values, and each gets its variable's mean"
        draft.choose("data.missing", "mean", reason)


def _first_values(reader: Reader, named: tuple[str, ...]) -> Floats:
    """(variables, samples), from the start of the file, without y or any covariate."""
    size = max(_LOOKED_AT // max(reader.record_length, 1), _FEWEST_READ)
    if (block := next(reader.blocks(0, size), None)) is None:
        return np.empty((0, 1))
    values = np.asarray(block.values, np.float64)
    names = (reader.entry_labels if reader.by_sample else block.labels).get("name")
    values = values.T if reader.by_sample else values
    return values[[not is_among(name, named) for name in names]] if names and named else values
