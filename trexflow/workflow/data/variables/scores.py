"""The imputation quality that x's files state, for filter.info."""

from typing import Any

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.compute.budget import Budget
from trexflow.compute.sweeps import Progress
from trexflow.readers.base import Reader
from trexflow.store.files.catalogue import SCORES
from trexflow.store.files.folders import Draft, Folder
from trexflow.workflow.data.folders import seal


def build_scores(
    readers: list[Reader], p: int, draft: Draft, _: Budget, progress: Progress
) -> tuple[str, dict[str, Any]]:
    """Store the score that the files state for each of a dataset's p records, or NaN."""
    scores, done = np.full(p, np.nan), 0
    for reader in readers:
        batches = reader.scores()
        if batches is None and reader is not readers[-1]:
            done += _variables_in(reader)
        for batch in batches or ():
            scores[done : done + len(batch)] = batch
            done += len(batch)
            progress("Reading imputation scores", done, p)
    return seal(draft, {SCORES: {"values": scores}}, {}), {}


def _variables_in(reader: Reader) -> int:
    if reader.by_sample:
        return reader.record_length
    if reader.count is not None:
        return reader.count
    return sum(
        len(block.values) for block in reader.blocks(0, 1 + (1 << 20) // reader.record_length)
    )


def read_scores(folder: Folder) -> Floats:
    return folder.open(SCORES).array("values")
